"""Files are made by the libraries that people make them with, wherever Python has one."""

import bz2
import gzip
import io
import lzma
import random
import sqlite3
import struct
import subprocess
import sys
import tarfile
import wave
import zipfile
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from measurements.errors import InputError
from measurements.formats.content import identify, require
from tests.measurements.stream.test_monitor import stream
from tests.nmea_logs import gga, rmc

STREAM = b"".join(stream(1))
TABLE = "Место;Ниво (dBµV/m)\n" + "Авала;71,5\n" * 20


def content(data):
    return identify(io.BytesIO(data))


def picture(kind):
    """Each row is 188 bytes of 0x47."""
    file = io.BytesIO()
    Image.new("L", (188, 50), 0x47).save(file, kind)
    return file.getvalue()


def zipped(name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, STREAM)
    return file.getvalue()


def tarred(name):
    file, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(STREAM)
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(member, io.BytesIO(STREAM))
    return file.getvalue()


def wav():
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((2, 2, 48000, 0, "NONE", ""))
        writer.writeframes(STREAM)
    return file.getvalue()


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table runs (id)")
        return connection.serialize()


def noise(dtype, rms, mean=0):
    return np.random.default_rng(1).normal(mean, rms, 20_000).astype(dtype).tobytes()


def with_sync(data):
    marked = bytearray(data[: len(data) // 188 * 188])
    marked[::188] = b"G" * (len(marked) // 188)
    return bytes(marked)


def ubx(payload):
    return b"\xb5\x62\x01\x07" + len(payload).to_bytes(2, "little") + payload + b"\x12\x34"


FILES = {
    **{
        f"picture ({kind})": lambda kind=kind: picture(kind)
        for kind in ("PNG", "JPEG", "GIF", "BMP", "TIFF")
    },
    "picture (PNM)": lambda: picture("PPM"),
    "PDF": lambda: picture("PDF"),
    "ZIP": lambda: zipped("a.ts"),
    "KMZ": lambda: zipped("doc.kml"),
    "office document": lambda: zipped("word/document.xml"),
    "tar archive": lambda: tarred("a.ts"),
    "SigMF archive": lambda: tarred("a/a.sigmf-data"),
    "gzip": lambda: gzip.compress(STREAM, 0),
    "bzip2": lambda: bz2.compress(STREAM),
    "xz": lambda: lzma.compress(STREAM, preset=0),
    "WAV": wav,
    "SQLite": database,
    "pcap": lambda: struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + STREAM,
    "MP4": lambda: b"\0\0\0\x20ftypisom" + bytes(100),
    ".xls": lambda: bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504),
    "UBX": lambda: b"".join(ubx(bytes([0x47, 1, 0, 0x10 | n % 16, *[0] * 176])) for n in range(20)),
    "SiRF": lambda: (b"\xa0\xa2\x00\x29\x02" + bytes(40) + b"\x00\x02\xb0\xb3") * 9,
    "a run of the byte 0x47": lambda: b"G" * 188 * 400,
    "perhaps cu8": lambda: with_sync(noise("u1", 20, 128)),
    "perhaps ci8": lambda: with_sync(noise("i1", 20)),
    "perhaps ci16_le": lambda: with_sync(noise("<i2", 2000)),
    "perhaps ci32_le": lambda: noise("<i4", 2e8),
    "perhaps cf32_le": lambda: with_sync(noise("<f4", 0.1)),
    "no known format": lambda: with_sync(random.Random(1).randbytes(40_000)),
    "KML": lambda: '<?xml version="1.0"?>\n<kml></kml>'.encode("utf-16"),
    "GeoJSON": lambda: b'{"type": "Point", "coordinates": [20, 44]}',
    "HTML": lambda: b"<!DOCTYPE html>\n<title>404</title>",
    "TOML": lambda: b'[site]\nname = "Avala"\n',
    "NMEA": lambda: (rmc() + gga()).ljust(188) * 10,
}


@pytest.mark.parametrize("name", FILES)
def test_what_is_no_stream_is_named(name):
    with pytest.raises(InputError, match=r"^a\.ts: this seems to be .*, not a stream") as caught:
        require(io.BytesIO(FILES[name]()), "a.ts", "a stream", "stream")
    assert name in str(caught.value)


def test_a_workbook_that_was_zipped_again_is_one():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", "<office:document-content/>")
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    assert identify(file).kind == "workbook"


def test_a_tone_whose_period_is_a_packet_is_no_stream():
    period = b"\x47\x01\x20\x15" + random.Random(1).randbytes(184)
    assert content(period * 100).kind == "binary"


def test_lines_of_188_letters_that_count_like_packets_are_text():
    lines = (f"GPS{n % 10} ".ljust(187, "x") + "\n" for n in range(30))
    assert content("".join(lines).encode()).kind == "text"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"]
)
def test_a_table_is_text_in_every_encoding(encoding):
    for data in (TABLE.encode(encoding), TABLE.encode(encoding) + bytes(4096)):
        found = content(data)
        assert (found.kind, found.is_document) == ("text", False)


def test_a_table_with_a_column_of_sentences_is_text():
    assert content(b"level,nmea\n" + (b'71.5,"' + gga().strip() + b'"\n') * 5).kind == "text"


def test_sentences_are_found_among_binary_messages_however_late():
    found = content((ubx(bytes(92)) * 3 + gga()) * 5)
    assert (found.kind, found.protocol) == ("nmea", "u-blox UBX")
    assert content(random.Random(1).randbytes(200_000) + gga()).kind == "nmea"


@given(st.sampled_from([b"", b"G", b"PK\3\4", b"$GP", b"\xff\xfe", b"<?", b"a="]), st.binary())
def test_any_bytes_get_a_name_and_the_file_is_left_at_its_start(start, data):
    file = io.BytesIO(start + data)
    assert identify(file).name
    assert file.tell() == 0


def test_it_imports_nothing_heavy():
    code = "import sys, measurements.formats.content; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
