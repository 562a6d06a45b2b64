"""The Pi's wheels, and a decode with them by Debian's arm64 Python on an emulated Pi 5's CPU."""

import json
import os
import platform
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from packaging.tags import compatible_tags, cpython_tags
from packaging.utils import parse_wheel_filename

from systemd.installer.system import FILES, HERE
from systemd.installer.wheels import GLIBC_MINOR
from tests.needs import need, program
from tests.platform.downloads import PYTHON, debian_python, debian_root, need_debian_as_root, output
from tests.signals import reference_signal

pytestmark = pytest.mark.long

DEADLINE_S = 3600


@pytest.fixture(scope="module")
def stick():
    with TemporaryDirectory(prefix="mastwatch-stick-") as folder:
        output(sys.executable, HERE / "install.py", "--download", folder)
        yield Path(folder)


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


def test_every_dependency_has_a_wheel_for_both_systems_of_the_pi(stick, tmp_path):
    assert all((stick / name).exists() for name in FILES)
    subprocess.run([sys.executable, stick / "install.py", "--help"], check=True, cwd=tmp_path)
    for python, lgpio in (("3.11", "lgpio"), ("3.13", "adafruit-lgpio")):
        found = wheels_for(python, stick / "wheels")
        assert {"mastwatch", "numpy", "scipy", "numba", "llvmlite", "cryptography"} <= set(found)
        with zipfile.ZipFile(found[lgpio]) as archive:
            library = f"_lgpio.cpython-{python.replace('.', '')}-aarch64-linux-gnu.so"
            assert library in archive.namelist()


@pytest.fixture
def arm_root(request):
    """Debian's arm64 Python, only unpacked, with the Pi's wheels."""
    need_debian_as_root()
    program("qemu-aarch64", "qemu-user")
    need(platform.machine() == "x86_64", "the comparison is with x86-64")
    need(debian_python() in GLIBC_MINOR, "no Raspberry Pi OS has this Debian's Python")
    options = ("--variant=extract", "--architectures=arm64", "--skip=check/qemu")
    archive = debian_root(*options, "--include=python3,libstdc++6")
    wheels = wheels_for(debian_python(), request.getfixturevalue("stick") / "wheels")
    with TemporaryDirectory(prefix="mastwatch-arm-") as folder:
        output("tar", "-xf", archive, "-C", folder, "--exclude=./dev/*")
        for wheel in wheels.values():
            with zipfile.ZipFile(wheel) as files:
                files.extractall(Path(folder, "usr/lib/python3/dist-packages"))
        yield Path(folder)


def analyze(python, recording, stream, env):
    """Gives each check's result, and what was printed on stderr."""
    command = (*python, "-m", "appliance", "analyze", recording, "--json", "--ts-out", stream)
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=DEADLINE_S)
    assert done.stdout, done.stderr[-2000:]
    return {each["check"]: each for each in json.loads(done.stdout)["results"]}, done.stderr


def compile_natively(modules, root):
    """Byte code is the same on every processor, and the emulator makes it ten times slower."""
    library = root / "usr/lib"
    folders = (library / f"python{debian_python()}", library / "python3/dist-packages")
    stems = [folder / name.replace(".", "/") for name in modules for folder in folders]
    sources = [each for stem in stems for each in (stem.with_suffix(".py"), stem / "__init__.py")]
    output(PYTHON, "-Im", "compileall", "-q", *filter(Path.exists, sources))


def test_a_decode_on_arm_gives_the_same_bytes_as_on_x86(arm_root, tmp_path):
    # Two frames of 48 ms, with so much noise that LDPC has to correct one bit in 28.
    signal = reference_signal("--mode=vv009-4kfft", "--frames=2", "--mer-db=17", "--format=ci16_le")
    x86, imports = analyze((sys.executable, "-v"), signal.meta, tmp_path / "x86.ts", os.environ)
    compile_natively(re.findall(r"(?m)^import '([\w.]+)'", imports), arm_root)
    qemu = (program("qemu-aarch64"), "-cpu", "cortex-a76", "-L", arm_root)
    python = ("setpriv", "--pdeathsig=KILL", *qemu, arm_root / "usr/bin/python3", "-I")
    env = {"PATH": os.defpath, "OPENBLAS_NUM_THREADS": "1"}
    assert output(*python, "-c", "import os; print(os.uname().machine)", env=env) == "aarch64\n"
    arm, warnings = analyze(python, signal.meta, tmp_path / "arm.ts", env)

    decoded = (tmp_path / "arm.ts").read_bytes()
    assert len(decoded) > 1000 * 188 and decoded in 2 * signal.stream
    assert decoded == (tmp_path / "x86.ts").read_bytes()
    assert arm["ber_before_ldpc"]["value"] > 0.03 and arm["failed_frames"]["value"] == 0
    assert warnings == "" and arm.keys() == x86.keys()
    for check, result in x86.items():
        assert arm[check]["verdict"] == result["verdict"], check
        assert arm[check]["value"] == pytest.approx(result["value"], rel=1e-5, abs=1e-4), check
