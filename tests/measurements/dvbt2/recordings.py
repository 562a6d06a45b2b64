"""Puts a modulator's own samples through a known channel, and receives them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from measurements.channel import Channel
from measurements.dvbt2.readings import reception_readings
from measurements.dvbt2.receiver import receive
from measurements.dvbt2.reception import Reception
from measurements.results import Limit, judge
from tests.signals import capture_of, reference_signal

CENTER_HZ, RATE_HZ, ELEMENTARY_HZ = 522e6, 10e6, 64e6 / 7
LIMITS = {"mer": Limit(min=34), "lber": Limit(max=1e-5), "failed_frames": Limit(max=0)}

# GNU Radio's quickest mode: 4K, 1/32, PP7, rotated 64-QAM 2/3, in three TI blocks.
SYMBOL, FRAME, FEC_FRAMES = 4224, 2048 + 104 * 4224, 31


def quick_signal():
    """Four frames from the start of one."""
    return reference_signal("--mode=vv009-4kfft", "--raw", "--frames=4")


def two_frames():
    """From the middle of a frame."""
    return quick_signal().samples()[FRAME // 2 :][: 2 * FRAME]


def noise(count, power=1.0, seed=1):
    white = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return white.view(np.complex64) * float(np.sqrt(power / 2))


def through(
    raw,
    mer_db=None,
    response=None,
    rate_hz=RATE_HZ,
    offset_hz=0.0,
    carrier_share=3409 / 4096,
    seed=1,
):
    """The transmitter's noise stays in its channel. `response` takes frequencies."""
    size_in = 4480 * fft.next_fast_len(len(raw) // 4480 + 2)
    size = round(size_in * rate_hz / ELEMENTARY_HZ)
    narrow = fft.fft(raw, size_in, norm="forward")
    if mer_db is not None:
        narrow += noise(size_in, 25 / 27 / carrier_share * 10 ** (-mer_db / 10) / size_in, seed)
    frequency_hz = fft.fftfreq(size_in, 1 / ELEMENTARY_HZ)
    narrow *= np.cos(np.pi / 2 * np.clip((np.abs(frequency_hz) - 3.89e6) / 0.2e6, 0, 1)) ** 2
    if response:
        narrow *= response(frequency_hz)
    half, wide = min(size, size_in) // 2, np.zeros(size, np.complex64)
    wide[:half], wide[-half:] = narrow[:half], narrow[-half:]
    samples = fft.ifft(wide, norm="forward")[: len(raw) * size // size_in]
    if offset_hz:
        samples *= np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(len(samples)))
    return samples


def echoes(*paths):
    """Each path is a delay in µs and a level in dB, beside a direct one."""
    return lambda hz: (
        1 + sum(10 ** (db / 20) * np.exp(-2j * np.pi * hz * us * 1e-6) for us, db in paths)
    )


def at(elementary_samples):
    return round(elementary_samples * RATE_HZ / ELEMENTARY_HZ)


@dataclass(frozen=True)
class Received:
    reception: Reception
    results: dict
    readings: dict
    stream: bytes

    def value(self, check):
        return self.results[check].value

    @property
    def verdicts(self):
        return {result.verdict for result in self.results.values()} - {None}

    def carries(self, sent):
        """Whether the stream is one unbroken run of `sent`, which is looped."""
        return bool(self.stream) and self.stream in sent * (2 + len(self.stream) // len(sent))


def received(samples, rate_hz=RATE_HZ, channel=None, plp=None, full_scale=None):
    capture = capture_of(samples, rate_hz, CENTER_HZ, full_scale)
    packets = []
    reception = receive(capture, channel or Channel(CENTER_HZ), plp, packets.append)
    readings = {reading.check: reading for reading in reception_readings(reception)}
    results = {check: judge(reading, LIMITS.get(check)) for check, reading in readings.items()}
    return Received(reception, results, readings, b"".join(packets))
