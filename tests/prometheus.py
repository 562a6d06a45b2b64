"""A real Prometheus on loopback."""

import http.client
import json
import shutil
import subprocess
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from urllib.parse import urlencode

from tests.alarms import FLEET, eventually, free_port
from tests.needs import program


@dataclass
class Prometheus:
    port: int
    pid: int

    def get(self, path, **arguments):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", f"{path}?{urlencode(arguments)}")
            return connection.getresponse().read().decode()

    def api(self, path, **arguments):
        answer = json.loads(self.get(f"/api/v1/{path}", **arguments))
        assert answer["status"] == "success", answer
        return answer["data"]

    def query(self, expression):
        found = self.api("query", query=expression)["result"]
        return [(each["metric"], float(each["value"][1])) for each in found]

    def is_ready(self):
        with suppress(OSError):
            return "Ready" in self.get("/-/ready")


@contextmanager
def prometheus(folder, configuration):
    """The configuration may name rules.yml."""
    shutil.copy(FLEET / "rules.yml", folder)
    (folder / "prometheus.yml").write_text(configuration)
    port = free_port()
    command = [program("prometheus"), f"--web.listen-address=127.0.0.1:{port}"]
    command += ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", "--log.level=warn"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            server = Prometheus(port, process.pid)
            eventually(server.is_ready)
            yield server
        finally:
            process.kill()
