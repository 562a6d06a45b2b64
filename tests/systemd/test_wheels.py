import subprocess
import sys
import zipfile

import pytest
from packaging.tags import compatible_tags, cpython_tags
from packaging.utils import parse_wheel_filename

from systemd.installer.system import FILES, HERE
from systemd.installer.wheels import GLIBC_MINOR, only_on_pi


def test_a_requirement_that_only_the_pi_has_is_noticed(tmp_path):
    wheel = tmp_path / "a-1-py3-none-any.whl"
    requirements = [
        "always",
        'older>=2 ; python_version == "3.0"',
        'windows ; sys_platform == "win32"',
        'optional ; python_version == "3.0" and extra == "test"',
    ]
    with zipfile.ZipFile(wheel, "w") as archive:
        lines = (f"Requires-Dist: {each}\n" for each in requirements)
        archive.writestr("a-1.dist-info/METADATA", "".join(lines))
    assert list(only_on_pi(wheel, "3.0")) == ["older>=2"]


def wheels_for(python, folder):
    """Of each name and version, if a Pi with that Python accepts it."""
    version = tuple(map(int, python.split(".")))
    platforms = [f"manylinux_2_{minor}_aarch64" for minor in range(17, GLIBC_MINOR[python] + 1)]
    accepted = {
        *cpython_tags(version, [f"cp{version[0]}{version[1]}"], platforms),
        *compatible_tags(version, platforms=platforms),
    }
    parsed = {path: parse_wheel_filename(path.name) for path in folder.iterdir()}
    return {name: path for path, (name, _, _, tags) in parsed.items() if tags & accepted}


@pytest.mark.long
def test_every_dependency_has_a_wheel_for_both_systems_of_the_pi(tmp_path):
    stick = tmp_path / "stick"
    subprocess.run([sys.executable, HERE / "install.py", "--download", stick], check=True)
    assert all((stick / name).exists() for name in FILES)
    subprocess.run([sys.executable, stick / "install.py", "--help"], check=True, cwd=tmp_path)
    for python, lgpio in (("3.11", "lgpio"), ("3.13", "adafruit-lgpio")):
        found = wheels_for(python, stick / "wheels")
        assert {"mastwatch", "numpy", "scipy", "numba", "llvmlite", "cryptography"} <= set(found)
        with zipfile.ZipFile(found[lgpio]) as archive:
            library = f"_lgpio.cpython-{python.replace('.', '')}-aarch64-linux-gnu.so"
            assert library in archive.namelist()
