import subprocess
import sys

import pytest

from measurements.channel import Channel
from measurements.ofdm.carriers import extension, half_widths_hz, normal_carriers


@pytest.mark.parametrize(
    ("fft_size", "normal", "extended"),
    [(2048, 1705, 1705), (8192, 6817, 6913), (32768, 27265, 27841)],
)
def test_the_carriers_are_those_of_the_standard(fft_size, normal, extended):
    assert normal_carriers(fft_size) == normal
    assert normal + 2 * extension(fft_size) == extended


def test_the_outermost_carriers_span_the_standards_widths():
    widths_mhz = [2e-6 * each for each in half_widths_hz(Channel(522e6))]
    assert widths_mhz == pytest.approx([7.61, 7.71, 7.77], abs=0.005)


def test_the_layout_and_a_reception_load_no_heavy_library():
    code = (
        "import sys, measurements.ofdm.carriers, measurements.dvbt2.reception;"
        "print(*{'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
