"""The appliance's own Ed25519 key."""

import hashlib
import re
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PrivateFormat, PublicFormat

from appliance.files import locked, replacing
from measurements.errors import InputError, MastwatchError

KEY_FILE = Path("keys/signing.pem")

_MAX_PEM_BYTES = 20_000
_PUBLIC_PEM = re.compile(rb"-----BEGIN PUBLIC KEY-----([^-]*)-----END PUBLIC KEY-----")


def signing_key(data_dir: Path) -> Ed25519PrivateKey:
    """The site's key, made on first use. A damaged one is never replaced: others rely on it."""
    path = data_dir / KEY_FILE
    if not path.exists():
        _make_key(path)
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise MastwatchError(
            f"{path} is damaged: restore it from a backup, or remove it and hand out the new key"
        )
    return key


def _make_key(path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with locked(path.with_suffix(".lock")):
        if not path.exists():
            pem = Ed25519PrivateKey.generate().private_bytes(
                Encoding.PEM, PrivateFormat.PKCS8, serialization.NoEncryption()
            )
            with replacing(path, mode=0o600) as file:
                file.write(pem)


def public_pem(key: Ed25519PublicKey) -> bytes:
    return key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)


def fingerprint(key: Ed25519PublicKey) -> str:
    """The SHA-256 of the key's DER form, which `openssl pkey` also gives."""
    der = key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(der).hexdigest()


def public_key_in(pem: bytes) -> Ed25519PublicKey | None:
    """The key in a PEM file, even one that is UTF-16, indented, or inside other text."""
    match = _PUBLIC_PEM.search(pem.replace(b"\0", b""))
    if not match:
        return None
    body = b"".join(match[1].split())
    try:
        key = serialization.load_pem_public_key(
            b"-----BEGIN PUBLIC KEY-----\n%b\n-----END PUBLIC KEY-----\n" % body
        )
    except (ValueError, UnsupportedAlgorithm):
        return None
    return key if isinstance(key, Ed25519PublicKey) else None


def pinned_fingerprint(file_or_fingerprint: str) -> str:
    digits = re.sub(r"[\s:]", "", file_or_fingerprint).lower()
    if re.fullmatch("[0-9a-f]{64}", digits):
        return digits
    path = Path(file_or_fingerprint)
    if not path.exists():
        raise InputError(f"{path} is neither a file nor a fingerprint of 64 hexadecimal digits")
    with path.open("rb") as file:
        key = public_key_in(file.read(_MAX_PEM_BYTES))
    if key is None:
        raise InputError(
            f"{path} holds no Ed25519 public key: get it with mastwatch export --public-key"
        )
    return fingerprint(key)
