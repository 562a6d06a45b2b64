"""HTTPS, with the site's own certificate or one that is generated once."""

import ipaddress
import socket
import ssl
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cheroot.errors import FatalSSLAlert
from cheroot.server import HTTPConnection
from cheroot.ssl.builtin import BuiltinSSLAdapter

from appliance.files import replacing
from appliance.site.certificates import pair_problem
from appliance.site.model import Site
from measurements.errors import InputError

_USE_HTTPS = b"HTTP/1.0 400 Bad Request\r\n\r\nWrite https:// before this address.\n"


class _Adapter(BuiltinSSLAdapter):
    """Defers the handshake: in cheroot's one accepting thread, a silent client would block all."""

    def wrap(self, sock: socket.socket) -> tuple[ssl.SSLSocket, dict[str, str]]:
        try:
            wrapped = self.context.wrap_socket(sock, True, do_handshake_on_connect=False)
        except OSError as error:
            raise FatalSSLAlert(*error.args) from error
        return wrapped, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _Connection(HTTPConnection):
    def communicate(self) -> bool:
        try:
            if self.socket.version() is None:
                self.socket.do_handshake()
        except OSError as error:
            if getattr(error, "reason", None) == "HTTP_REQUEST":
                with suppress(OSError):
                    socket.socket.send(self.socket, _USE_HTTPS)
                    socket.socket.recv(self.socket, 16_000)  # Unread bytes would reset the reply.
            return False
        return bool(super().communicate())  # type: ignore[no-untyped-call]


def use_tls(server: Any, site: Site) -> None:
    certificate, key = site.web.certificate, site.web.key
    if certificate is None or key is None:
        certificate = key = site.data_dir / "keys" / "https.pem"
        if not certificate.exists():
            _generate(certificate)
    if problem := pair_problem(certificate, key):
        raise InputError(problem)
    server.ssl_adapter, server.ConnectionClass = _Adapter(str(certificate), str(key)), _Connection


def _generate(path: Path) -> None:
    """Writes a self-signed certificate. Its dates are fixed, since the clock may be wrong."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    host = socket.gethostname().encode("ascii", "ignore").decode()[:50] or "mastwatch"
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"Mastwatch {host}")])
    names: list[x509.GeneralName] = [
        *map(x509.DNSName, dict.fromkeys([host, f"{host}.local", "localhost"])),
        x509.IPAddress(ipaddress.ip_address("127.0.0.1")),
    ]
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(datetime(2020, 1, 1, tzinfo=UTC))
        .not_valid_after(datetime(2070, 1, 1, tzinfo=UTC))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with replacing(path, mode=0o600) as file:
        file.write(certificate.public_bytes(pem))
        file.write(
            key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
