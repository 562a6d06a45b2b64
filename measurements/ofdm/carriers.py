"""The carrier layouts of DVB-T2, DVB-T and T-DAB."""

from dataclasses import dataclass

from measurements.channel import Channel

_EXTENSIONS = {8192: 48, 16384: 144, 32768: 288}
_DVB_SIZES = (1024, 2048, 4096, 8192, 16384, 32768)
_DVB_GUARDS = (1 / 128, 1 / 32, 1 / 16, 19 / 256, 1 / 8, 19 / 128, 1 / 4)
_SHORTEST_GUARD = 64
_DAB_SIZES = (256, 512, 1024, 2048)
_DAB_GUARD = 63 / 256


@dataclass(frozen=True)
class Layout:
    """One FFT size. Lengths count samples at the elementary rate.

    `outermost` holds the number of the last carrier from the centre: normal, then extended.
    """

    fft_size: int
    guards: tuple[int, ...]
    outermost: tuple[int, ...]


def elementary_rate_hz(channel: Channel) -> float:
    block = channel.standard.block
    return block.elementary_rate_hz if block else channel.bandwidth_hz * 8 / 7


def layouts(channel: Channel) -> list[Layout]:
    if channel.standard.block:
        return [Layout(size, (int(size * _DAB_GUARD),), (size * 3 // 8,)) for size in _DAB_SIZES]
    return [_dvb_layout(size) for size in _DVB_SIZES]


def half_widths_hz(channel: Channel) -> list[float]:
    """Each distance that the outermost carrier can have from the centre, the smallest first."""
    shares = {last / each.fft_size for each in layouts(channel) for last in each.outermost}
    return [share * elementary_rate_hz(channel) for share in sorted(shares)]


def normal_carriers(fft_size: int) -> int:
    return 852 * fft_size // 1024 + 1


def extension(fft_size: int) -> int:
    """The number of carriers that extended mode adds on each side."""
    return _EXTENSIONS.get(fft_size, 0)


def _dvb_layout(size: int) -> Layout:
    guards = tuple(int(size * share) for share in _DVB_GUARDS if size * share >= _SHORTEST_GUARD)
    normal = normal_carriers(size) // 2
    extended = (normal + extension(size),) if extension(size) else ()
    return Layout(size, guards, (normal, *extended))
