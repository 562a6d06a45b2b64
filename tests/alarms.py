"""The alarm job without a scheduler around it, and receivers on loopback."""

import json
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from appliance.alarms import relay_led
from appliance.ipc.status import Status
from appliance.service.alarm_job import AlarmJob
from appliance.service.jobs import JobContext
from appliance.status.alarm_state import read_alarm_state
from appliance.store import queries
from appliance.store.log import Log
from tests.needs import program
from tests.sites import SMALL_SITE, FakeClock, made_run, small_site

FLEET = Path(__file__).parents[1] / "fleet"
WELL = Status("running", instruments={"analyzer": "simulated", "rf_path": "simulated"})
RELAY, LED = 20, 21
PINS = f"[alarms]\nrelay_pin = {RELAY}\nled_pin = {LED}\nraise_after = 1\nclear_after = 1\n"

# Debian ships no IETF modules, so these declare the few names that the MIB imports.
_BASE_MODULES = {
    "SNMPv2-SMI": """
        enterprises OBJECT IDENTIFIER ::= { iso 3 6 1 4 1 }
        MODULE-IDENTITY MACRO ::= BEGIN END
        OBJECT-TYPE MACRO ::= BEGIN END
        NOTIFICATION-TYPE MACRO ::= BEGIN END
        Gauge32 ::= [APPLICATION 2] IMPLICIT INTEGER (0..4294967295)
        Unsigned32 ::= [APPLICATION 2] IMPLICIT INTEGER (0..4294967295)""",
    "SNMPv2-TC": """
        TEXTUAL-CONVENTION MACRO ::= BEGIN END
        TruthValue ::= TEXTUAL-CONVENTION STATUS current DESCRIPTION "Yes or no."
            SYNTAX INTEGER { true(1), false(2) }
        DateAndTime ::= TEXTUAL-CONVENTION DISPLAY-HINT "2d-1d-1d,1d:1d:1d.1d,1a1d:1d"
            STATUS current DESCRIPTION "A time." SYNTAX OCTET STRING (SIZE (8 | 11))""",
    "SNMPv2-CONF": """
        MODULE-COMPLIANCE MACRO ::= BEGIN END
        OBJECT-GROUP MACRO ::= BEGIN END
        NOTIFICATION-GROUP MACRO ::= BEGIN END""",
}


def base_modules(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, body in _BASE_MODULES.items():
        (folder / name).write_text(f"{name} DEFINITIONS ::= BEGIN{body}\nEND\n")
    return folder


def eventually(condition, each_time=lambda: None):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
        each_time()
    return found


# One period of each LED pattern in the manual, in seconds: lit, dark, lit, dark.
PERIODS_S = {
    "ok": (2.75, 0.25),
    "transmitter": (0.25, 0.25),
    "appliance": (0.25, 0.25, 0.25, 1.25),
    "acknowledged": (1, 1),
    "stopped": (0, 3),
}
STEP_S = relay_led.STEP_S  # The real one, before a fixture shortens it.


def blinks(pins, meaning):
    """Waits for at least two whole periods. The LED's pin is set once in each step."""
    spans = zip("1010", PERIODS_S[meaning], strict=False)
    period = "".join(level * round(seconds / STEP_S) for level, seconds in spans)
    wanted = period * max(2, 16 // len(period)) + period[0]
    pins[LED].clear()
    return eventually(lambda: wanted in "".join("01"[each] for each in pins[LED]))


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def private_ca(folder, host):
    """A CA as plain `openssl req -x509` makes it, with no key usage, and a server's certificate."""
    folder.mkdir()
    (folder / "extensions").write_text(f"subjectAltName={host}")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"req -x509 {key} -subj /CN=CA -keyout ca.key -out ca.pem",
        f"req {key} -subj /CN=hook -keyout hook.key -out hook.csr",
        "x509 -req -in hook.csr -CA ca.pem -CAkey ca.key -extfile extensions -out hook.pem",
    ):
        subprocess.run(
            [program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True
        )


class Station(ExitStack):
    """A site whose runs are made up. `start` is also a restart, with another site file if given."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.clock, self.status = folder, FakeClock(), WELL
        self.log = self.enter_context(Log(folder))
        self._running = self.enter_context(ExitStack())
        self.stop = self._running.close

    def start(self, more=None, text=SMALL_SITE):
        self.stop()
        if more is not None:
            self.site = small_site(self.folder, more, text)
        context = JobContext(self.site, self.log, self.clock)
        self._job = self._running.enter_context(closing(AlarmJob(context)))
        self.tick()
        return self

    def tick(self, seconds=0):
        self.clock.sleep(seconds)
        self._job.update(self.status)

    def store(self, transmitter="MUX1", **values):
        self.clock.sleep(60)
        return self.log.add_run(made_run(transmitter, self.clock.now(), **values))

    def run(self, *offsets_hz, transmitter="MUX1"):
        for offset_hz in offsets_hz:
            self.store(transmitter, frequency_offset=offset_hz)
            self.tick()

    @property
    def alarm_state(self):
        return read_alarm_state(self.site)

    @property
    def open(self):
        return sorted(self.alarm_state.open)

    @property
    def logged(self):
        events = queries.events(self.log, ["alarm"])
        return [(each.details["action"], each.details.get("name")) for each in events]


class Hook(ThreadingHTTPServer):
    """Keeps what it accepts in `got`, and the path and headers of every request in `calls`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _HookHandler)
        self.got, self.calls, self.status = [], [], 204
        self.answering = threading.Event()
        self.answering.set()
        self.url = f"http://127.0.0.1:{self.server_port}/hook/secret?a=1"

    @property
    def table(self):
        return f'\n[[alarms.webhook]]\nurl = "{self.url}"\n'

    @contextmanager
    def serving(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield self
        finally:
            self.answering.set()
            self.shutdown()
            self.server_close()

    def handle_error(self, request, client_address):
        """A sender that is killed hangs up."""


class _HookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
        self.server.calls.append((self.path, self.headers))
        if not self.server.answering.is_set():
            self.server.answering.wait()
            return
        if status < 300:
            self.server.got.append(json.loads(body))
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def snmptrapd(folder, port, settings):
    """Gives a function that lists the notifications so far, as Net-SNMP reads them by our MIB."""
    mibs, output = base_modules(folder / "mibs"), folder / "traps.txt"
    (folder / "snmptrapd.conf").write_text(settings, encoding="utf-8")
    command = [program("snmptrapd"), "-f", "-n", "-X", "-C", "-c", folder / "snmptrapd.conf"]
    command += ["-M", f"{mibs}:{FLEET}", "-m", "MASTWATCH-MIB", "-OQs", "-Lf", output]
    command += ["-F", "TRAP %P\t%v\n", f"udp:127.0.0.1:{port}"]

    def received():
        lines = output.read_text("utf-8").split("\n")[:-1]
        return [_notification(line) for line in lines if line.startswith("TRAP ")]

    output.write_text("")
    with subprocess.Popen(command, env={"SNMP_PERSISTENT_DIR": str(folder / "state")}) as daemon:
        try:
            eventually(lambda: "NET-SNMP version" in output.read_text("utf-8"))
            yield received
        finally:
            daemon.terminate()


def _notification(line):
    security, _, kind, *bindings = line.split("\t")
    pairs = (each.removeprefix("mastwatch").split(".0 = ", 1) for each in bindings)
    return {"security": security, "kind": kind.split(" = mastwatch")[-1], **dict(pairs)}
