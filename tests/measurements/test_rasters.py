import pytest

from measurements.errors import InputError
from measurements.rasters import channel_center_hz
from measurements.standards import DAB_BLOCK_HZ

# Lower edges as Chester 1997 and RATEL 2013 print them, with L5 corrected.
SEVEN = {"2": 47, "4": 61, "5": 174, "12": 223, "D": 174, "E": 182.5, "F": 191, "G": 200}
SEVEN |= {"H": 209, "H2": 223, "M4": 162, "M11": 218, "e7": 188, "05": 174}
EIGHT = {"21": 470, "69": 854, "R6": 174, "r12": 222, "ID": 174, "IJ": 214, "IK": 222}
EIGHT |= {"L5": 174.75, "L10": 214.75, "Ch 27": 518}


@pytest.mark.parametrize(("width_mhz", "edges_mhz"), [(7, SEVEN), (8, EIGHT)])
def test_centres_lie_between_the_printed_edges(width_mhz, edges_mhz):
    for name, edge_mhz in edges_mhz.items():
        assert channel_center_hz(name, width_mhz * 1e6) == (edge_mhz + width_mhz / 2) * 1e6


def test_dab_blocks():
    khz = {"5A": 174928, "8D": 201072, "11b": 218640, "12C": 227360, "13C": 234208, "13F": 239200}
    assert {name: channel_center_hz(name, DAB_BLOCK_HZ) / 1e3 for name in khz} == khz


@pytest.mark.parametrize(
    ("channel", "bandwidth_hz", "words"),
    [
        ("70", 8e6, "21 to 69"),
        ("7", 8e6, "7 is in the 7 MHz raster"),
        ("12C", 8e6, "T-DAB raster"),
        ("21", 6e6, "give the centre frequency"),
        ("²", 8e6, "no channel"),
    ],
)
def test_a_wrong_channel_says_what_there_is(channel, bandwidth_hz, words):
    with pytest.raises(InputError, match=words):
        channel_center_hz(channel, bandwidth_hz)
