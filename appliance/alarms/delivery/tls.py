"""How a receiver's certificate is checked."""

import ssl

from measurements.errors import MastwatchError


def tls_context(ca_file: str | None) -> ssl.SSLContext:
    """A context that verifies the certificate's chain, dates and host name."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise MastwatchError(f"ca_file holds no certificate that can be read: {error}") from error
    # From Python 3.13 the default also refuses a CA that names no key usage, as plain
    # `openssl req -x509` makes it. Alarms must not stop when the system is upgraded.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
