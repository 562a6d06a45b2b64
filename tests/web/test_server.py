import http.client
import socket
import ssl
import subprocess
from contextlib import closing

import pytest

from appliance.store.accounts import Accounts
from tests.needs import program
from tests.sites import small_site
from tests.web.conftest import service

pytestmark = pytest.mark.long


def port_of(server):
    return int(server.stdout.readline().rstrip("/\n").rpartition(":")[2])


def get(port, certificate, path):
    trusting = ssl.create_default_context(cafile=certificate)
    with closing(http.client.HTTPSConnection("127.0.0.1", port, context=trusting)) as connection:
        connection.request("GET", path)
        return connection.getresponse()


def test_the_first_start_makes_a_password_and_a_certificate_and_keeps_both(tmp_path):
    site, certificate = small_site(tmp_path, "[web]\nhttps = true"), tmp_path / "keys" / "https.pem"
    printed = []
    for _ in range(2):
        with service(site, "web", "--port", "0") as server:
            answer = get(port_of(server), certificate, "/")
            assert answer.status == 401
            assert "Secure" in answer.getheader("Set-Cookie")
            server.terminate()
            printed.append((server.stdout.read().split(), certificate.read_bytes()))
        assert server.returncode == 0
    with Accounts(tmp_path) as accounts:
        assert accounts.authenticate("technician", printed[0][0][-1])
    assert printed[1] == ([], printed[0][1])
    assert certificate.stat().st_mode & 0o077 == 0


def test_a_supplied_certificate_is_served_and_a_silent_caller_blocks_nobody(tmp_path):
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=mast -keyout k.pem -out c.pem -addext"
    command = [program("openssl"), *request.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    site = small_site(tmp_path, '[web]\ncertificate = "c.pem"\nkey = "k.pem"')
    with service(site, "web", "--port", "0") as server:
        port = port_of(server)
        with socket.create_connection(("127.0.0.1", port)) as silent:
            assert get(port, tmp_path / "c.pem", "/healthz").status == 200
            silent.setblocking(False)
            with pytest.raises(BlockingIOError):
                silent.recv(1)
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as plain:
            plain.request("GET", "/")
            assert b"https://" in plain.getresponse().read()


def test_a_taken_port_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        with service(small_site(tmp_path), "web", "--port", port, stderr=subprocess.PIPE) as server:
            error = server.stderr.read()
            server.wait()
    assert (server.returncode, error.count("\n")) == (2, 1)
    assert "cannot listen" in error
