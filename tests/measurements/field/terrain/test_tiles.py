import zipfile

import numpy as np
import pytest

from measurements.errors import InputError
from measurements.field.terrain.gaps import gap_warnings
from measurements.field.terrain.hgt import VOID
from measurements.field.terrain.paths import Terrain
from measurements.field.terrain.tiles import Tiles


def ground_m(path, latitude, longitude):
    return Terrain(Tiles([path])).ground_m(latitude, longitude)


def zipped(path, name, member=None):
    with zipfile.ZipFile(path.with_name(name), "w") as archive:
        archive.write(path, member or path.name)
    path.unlink()
    return path.with_name(name)


def test_the_real_tiles_read_as_gdal_reads_them(real_tiles):
    """By the SRTMHGT driver of GDAL, at samples of both tiles, with their seam and corners."""
    south = [(49, 11, 530), (50, 12, 776), (49.125, 11.8, 539), (49.9, 11.35, 423)]
    north = [(50, 11, 349), (51, 12, 167), (50.125, 11.8, 617), (50.9, 11.35, 465)]
    latitude, longitude, heights_m = np.transpose(south + north)
    assert Terrain(real_tiles).ground_m(latitude, longitude) == pytest.approx(heights_m, abs=0.01)


@pytest.mark.parametrize(
    ("latitude", "longitude", "height_m"), [(50.0525, 11.8536, 1051), (50.0308, 11.8086, 1024)]
)
def test_schneeberg_and_ochsenkopf(real_tiles, latitude, longitude, height_m):
    """Within SRTM's stated accuracy."""
    assert Terrain(real_tiles).ground_m(latitude, longitude) == pytest.approx(height_m, abs=16)


@pytest.mark.parametrize(
    ("name", "archive", "south", "west"),
    [
        ("N49E011.hgt", None, 49, 11),
        ("Africa/s01w001.HGT", None, -1, -1),
        ("S34W071.hgt", "S34W071.SRTMGL3.hgt.zip", -34, -71),
        ("n00e000.hgt", "N00E000.HGT.ZIP", 0, 0),
        ("s17e179.hgt", "NASADEM_HGT_s17e179.zip", -17, 179),
        ("N65W180 (1).hgt", None, 65, -180),
    ],
)
def test_tiles_as_users_have_them(tile, tmp_path, name, archive, south, west):
    path = zipped(tile(name), archive, f"folder/{name}") if archive else tile(name)
    for other in ("._N49E011.hgt", "notes.zip", "N49E011.hgt.aux.xml"):
        (tmp_path / other).write_text("no tile")
    (tmp_path / "loop").symlink_to(tmp_path)
    north, east = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (0.1234, 0.5678)]).T
    for given in (path, tmp_path):
        found_m = ground_m(given, south + north, west + east)
        assert found_m == pytest.approx(100 + 1200 * east + 2400 * north)


@pytest.mark.long
def test_the_finest_copy_is_used_and_equal_ones_must_agree(tile, tmp_path):
    tile("N49E011.hgt", 100), tile("copy/N49E011.hgt", 100)
    assert ground_m(tmp_path, 49.5, 11.5) == 100
    tile("other/N49E011.hgt", 101)
    with pytest.raises(InputError, match="different heights for N49E011"):
        ground_m(tmp_path, 49.5, 11.5)
    fine = tile("N49E011.SRTMGL1.hgt", np.arange(3601), 3601)
    assert ground_m(tmp_path, 49.5, 11.25) == pytest.approx(900)
    fine.unlink()


def test_an_edge_needs_only_one_tile_and_a_missing_one_is_named(tile):
    terrain = Terrain(Tiles([tile("S17E179.hgt", 40)]))
    assert terrain.ground_m([-16, -17 - 1e-12], [-180, 179 - 1e-12]) == pytest.approx(40)
    assert terrain.gaps() == ()
    assert np.isnan(terrain.ground_m([-15.9999, -16.5], [179.5, -179.9999])).all()
    assert gap_warnings(terrain.gaps())[0].startswith(
        "Terrain tiles are missing: S16E179, S17W180."
    )


def test_tiles_load_when_needed_and_are_let_go(tile, tmp_path):
    first, second = tile("N10E010.hgt", 1), tile("N10E011.hgt", 2)
    (tmp_path / "N10E012.hgt").write_text("damaged, but never needed")
    terrain = Terrain(Tiles([tmp_path], cache_bytes=3_000_000))
    assert terrain.ground_m(10.5, [10.5, 11.5]).tolist() == [1, 2]
    first.unlink(), second.unlink()
    assert terrain.ground_m(10.5, 11.5) == 2
    with pytest.raises(InputError, match=r"N10E010\.hgt: No such file"):
        terrain.ground_m(10.5, 10.5)


def swapped(data):
    return np.frombuffer(data, np.int16).byteswap().tobytes()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-2], "cut short or is not SRTM: it has 2,884,800 bytes"),
        (lambda data: b"", "it has 0 bytes"),
        (lambda data: data * 10, "larger than the limit"),
        (swapped, "bytes are swapped"),
        (lambda data: (500).to_bytes(2, "little") * 1201**2, "bytes are swapped"),
        (lambda data: b"AB" * 1201**2, "not heights in metres"),
    ],
)
def test_a_damaged_tile(tile, damage, message):
    path = tile("N49E011.hgt")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=rf"N49E011\.hgt: .*{message}"):
        ground_m(path, 49.5, 11.5)


def test_a_real_tile_with_swapped_bytes(real_tiles, tile):
    with pytest.raises(InputError, match="bytes are swapped"):
        ground_m(tile("N49E011.hgt", real_tiles.grid((49, 11)).byteswap()), 49.5, 11.5)


def test_a_plateau_of_1024_m_is_not_one_of_4_m_with_swapped_bytes(tile):
    assert ground_m(tile("N49E011.hgt", 1024 * (np.arange(1201) > 600)), 49.5, 11.9) == 1024


def test_files_that_are_not_the_tile(tile, tmp_path):
    with pytest.raises(InputError, match="no SRTM tile, which has a name like N49E011"):
        Tiles([tmp_path])
    with pytest.raises(InputError, match="No such file"):
        Tiles([tmp_path / "N49E011.hgt"])
    path = zipped(tile("N50E011.hgt"), "N49E011.hgt.zip")
    with pytest.raises(InputError, match=r"the archive holds no N49E011\.hgt"):
        ground_m(path, 49.5, 11.5)
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match="truncated"):
        ground_m(path, 49.5, 11.5)


def test_a_small_void_is_interpolated_and_a_large_one_is_unknown(tile):
    heights = np.tile(np.arange(100, 1301), (1201, 1))
    heights[595:606, 595:606] = heights[:2, :2] = heights[240:360, 240:360] = VOID
    heights[900, 900] = -9999
    terrain = Terrain(Tiles([tile("N49E011.hgt", heights)]))
    assert terrain.ground_m(49.5, 11 + 594 / 1200) == pytest.approx(694)
    assert terrain.gaps() == ()
    assert terrain.ground_m([49.5, 49.25], [11.501, 11.75]) == pytest.approx([701.2, 1000])
    assert terrain.ground_m(50, 11) == pytest.approx(101)
    assert np.isnan(terrain.ground_m(49.75, 11.25))
    large, small = gap_warnings(terrain.gaps())
    assert "over 1 km wide, in N49E011 (first at 49.7500, 11.2500; 1 % of it is void)" in large
    assert "interpolated from their edges, in N49E011 (first at 49.5000, 11.5010;" in small
