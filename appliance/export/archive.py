"""Writes a signed zip: any files, a manifest, the list of their digests, and its signature."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Generator, Iterable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import chain
from typing import Any

from appliance.site.model import Site
from appliance.store.runs import timestamp
from appliance.store.signing import public_pem, signing_key

FORMAT = 1
MANIFEST, PUBLIC_KEY = "manifest.json", "public-key.pem"
SUMS, SIGNATURE = "SHA256SUMS", "SHA256SUMS.sig"
MOST_FILES = 10_000

# Names that every file system takes, and that `sha256sum` need not escape.
NAME = re.compile(r"\w[\w.+-]*(/\w[\w.+-]*)*", re.ASCII)

# A low level never compresses so well that `verify` takes the bundle for a zip bomb.
_LEVEL = 3
_CHUNK_BYTES = 1 << 16

Content = bytes | Iterable[bytes]


def signed_zip(
    site: Site,
    kind: str,
    made_at: datetime,
    files: Iterable[tuple[str, Content]],
    *,
    simulated: bool,
    huge: bool = False,
) -> Iterator[bytes]:
    """The zip's bytes, made as they are asked for. `kind` says what it holds, as in "survey".

    `huge` allows a file of over 2 GB, in the ZIP64 form that some old tools cannot open.
    """
    key = signing_key(site.data_dir)
    manifest = {
        "format": FORMAT,
        "kind": kind,
        "site": site.site.name,
        "simulated": simulated,
        "made_at": timestamp(made_at),
        "software": version("mastwatch"),
    }
    own = [(MANIFEST, json_file(manifest)), (PUBLIC_KEY, public_pem(key.public_key()))]
    pipe, sums = _Pipe(), b""
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, content in chain(own, files):
            taken = name in archive.NameToInfo or name in (SUMS, SIGNATURE)
            if taken or not NAME.fullmatch(name) or len(archive.filelist) + 3 > MOST_FILES:
                raise ValueError(f"a bundle cannot hold one more file, called {name!r}")
            digest = hashlib.sha256()
            with archive.open(_entry(name, made_at), "w", force_zip64=huge) as member:
                for chunk in [content] if isinstance(content, bytes) else in_chunks(content):
                    digest.update(chunk)
                    member.write(chunk)
                    yield from pipe.drained()
            sums += f"{digest.hexdigest()}  {name}\n".encode()
        archive.writestr(_entry(SUMS, made_at), sums)
        archive.writestr(_entry(SIGNATURE, made_at), key.sign(sums))
    yield from pipe.drained()


def json_file(value: Any) -> bytes:
    return f"{json.dumps(value, indent=2)}\n".encode()


def in_chunks(pieces: Iterable[bytes]) -> Generator[bytes, None, None]:
    held = bytearray()
    for piece in pieces:
        held += piece
        if len(held) >= _CHUNK_BYTES:
            yield bytes(held)
            held.clear()
    if held:
        yield bytes(held)


def _entry(name: str, made_at: datetime) -> zipfile.ZipInfo:
    """A zip entry. A zip cannot hold the date of a clock that was never set."""
    stamp = made_at.astimezone(UTC).timetuple()[:6]
    entry = zipfile.ZipInfo(name, stamp if 1980 <= stamp[0] <= 2107 else (1980, 1, 1, 0, 0, 0))
    entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o100644 << 16
    entry._compresslevel = _LEVEL  # type: ignore[attr-defined]
    return entry


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._held: list[bytes] = []

    def write(self, data: Any) -> int:
        self._held.append(bytes(data))
        return len(data)

    def drained(self) -> Iterator[bytes]:
        held, self._held = b"".join(self._held), []
        if held:
            yield held
