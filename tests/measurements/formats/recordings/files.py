"""Recordings in the layouts that SDR programs and instruments write."""

import io
import struct
import tarfile
import wave
from pathlib import Path

import numpy as np

from measurements.formats.recordings.layout import Given
from measurements.formats.recordings.opening import open_recording

FIXTURES = Path(__file__).parents[3] / "fixtures" / "recordings"
# Above the centre, so that a swap of I and Q, or a wrong sign, shows.
TONE = (0.8 * np.exp(0.3j * np.arange(1000))).astype(np.complex64)
RATE_HZ = 10_000_000


def integers(samples, bits):
    unit = 2 ** (bits - 1)
    values = samples.view(np.float32).astype(float) * unit - (0.5 if bits == 8 else 0)
    return np.clip(values.round(), -unit, unit - 1).astype("<i4")


def pcm(samples, bits=16):
    """As in a WAV file, where 8 bits are unsigned."""
    values = integers(samples, bits) + (128 if bits == 8 else 0)
    return values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, : bits // 8].tobytes()


def standard_wav(path, data, bits=16, channels=2, rate_hz=RATE_HZ):
    """Written by Python's own module."""
    with wave.open(str(path), "wb") as file:
        file.setparams((channels, bits // 8, rate_hz, 0, "NONE", ""))
        file.writeframes(data)
    return path


def chunk(name, body, size=None):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def fmt(bits=16, code=1, channels=2, rate_hz=RATE_HZ, valid_bits=None):
    size = channels * bits // 8
    fields = struct.pack("<HIIHH", channels, rate_hz, rate_hz * size, size, bits)
    if valid_bits is None:
        return chunk(b"fmt ", struct.pack("<H", code) + fields)
    more = struct.pack("<HHIH", 22, valid_bits, 3, code)
    return chunk(
        b"fmt ", b"\xfe\xff" + fields + more + bytes.fromhex("000000001000800000aa00389b71")
    )


def auxi(center_hz):
    time = struct.pack("<8H", 2026, 2, 1, 2, 10, 0, 0, 0)
    return chunk(b"auxi", 2 * time + struct.pack("<II", center_hz, 66_666_667) + bytes(124))


def console_auxi(center_hz, rate_hz=RATE_HZ, encoding="utf-16-le"):
    text = (
        '<?xml version="1.0"?>\r\n<SDR-XML-Root xml:lang="EN"><Definition ADFrequency="0" '
        f'RadioCenterFreq="{center_hz}" SampleRate="{rate_hz}"></Definition></SDR-XML-Root>\r\n\0'
    )
    return chunk(b"auxi", text.encode(encoding))


def riff(*chunks, signature=b"RIFF"):
    return chunk(signature, b"WAVE" + b"".join(chunks))


def rf64(data, *chunks, size=None):
    sizes = struct.pack("<QQQI", 0, len(data) if size is None else size, 0, 0)
    body = chunk(b"ds64", sizes), *chunks, chunk(b"data", data, 2**32 - 1)
    return riff(*body, signature=b"RF64")


def tar(members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def iq_xml(prolog="", **changes):
    """A value of None leaves the element out."""
    elements = {
        "Samples": len(TONE),
        "Clock": "1e+007",
        "Format": "complex",
        "DataType": "float32",
        "ScalingFactor": 1,
        "NumberOfChannels": 1,
        "DataFilename": "File.complex.1ch.float32",
        "UserData": "<RohdeSchwarz><DataImportExport_MandatoryData>"
        '<CenterFrequency unit="Hz">5.22e+008</CenterFrequency>'
        "</DataImportExport_MandatoryData></RohdeSchwarz>",
    } | changes
    units = {"Clock": ' unit="Hz"', "ScalingFactor": ' unit="V"'}
    body = "".join(
        f"<{tag}{units.get(tag, '')}>{text}</{tag}>"
        for tag, text in elements.items()
        if text is not None
    )
    root = "RS_IQ_TAR_FileFormat"
    return f'<?xml version="1.0" encoding="UTF-8"?>{prolog}<{root}>{body}</{root}>'


def iq_tar(data=None, xml=None, **changes):
    samples = TONE.tobytes() if data is None else data
    return tar({"File.complex.1ch.float32": samples, "File.xml": xml or iq_xml(**changes).encode()})


def opened(folder, name, data, **given):
    (folder / name).write_bytes(data)
    return open_recording(folder / name, Given(**given))


def samples_of(recording):
    return np.concatenate(list(recording.capture.blocks(333)))
