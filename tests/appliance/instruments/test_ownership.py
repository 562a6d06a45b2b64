import pytest

from appliance.instruments.ownership import own_instruments
from tests.sites import small_site


@pytest.mark.parametrize("folder", [".", "keys", "inspections/1", "run"])
def test_the_next_owner_removes_what_a_killed_writer_left(tmp_path, folder):
    site, left = small_site(tmp_path), tmp_path / folder / ".a.0123abcd.partial"
    left.parent.mkdir(parents=True, exist_ok=True)
    left.touch()
    with own_instruments(site):
        assert not left.exists()
