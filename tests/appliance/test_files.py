import pytest

from appliance.files import dated_path, partial_folder, remove_abandoned, replacing
from tests.sites import START


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "a") as file:
        file.write(b"new")
        raise ZeroDivisionError
    assert (names(tmp_path), (tmp_path / "a").read_text()) == (["a"], "old")


def test_only_abandoned_partial_files_are_removed(tmp_path):
    for name in (".b.0123abcd.partial", "mine.partial"):
        (tmp_path / name).touch()
    (tmp_path / ".b.0123abcd.partial-folder").mkdir()
    with replacing(tmp_path / "a") as file, partial_folder(tmp_path / "c") as folder:
        remove_abandoned(tmp_path)
        file.write(b"new")
        assert folder.is_dir()
    assert names(tmp_path) == ["a", "mine.partial"]


def test_an_error_names_the_file_and_not_its_stand_in(tmp_path):
    with pytest.raises(OSError) as raised, replacing(tmp_path / "absent" / "a"):
        pass
    assert raised.value.filename == str(tmp_path / "absent" / "a")


def test_a_dated_name_is_never_taken(tmp_path):
    for _ in range(2):
        dated_path(tmp_path, "a", START, ".db").touch()
    assert names(tmp_path) == ["a-20261219T120000Z-2.db", "a-20261219T120000Z.db"]
