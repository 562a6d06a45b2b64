import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from appliance.cli import run
from tests.clock import sitecustomize
from tests.needs import need

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

_CLOCK_FOLDER = str(Path(sitecustomize.__file__).parent)
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), _CLOCK_FOLDER]))

_RAM, _ROOM_BYTES = Path("/dev/shm"), 2e9


def pytest_configure(config):
    """Keeps the ordinary tests' files in RAM, which saves their waits for the disk.

    The long tests measure writes to a real disk.
    """
    if config.option.markexpr != "not long" or not os.access(_RAM, os.W_OK):
        return
    ram = os.statvfs(_RAM)
    if ram.f_bavail * ram.f_frsize > _ROOM_BYTES and not ram.f_flag & os.ST_NOEXEC:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(_RAM))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup():
    sitecustomize.restart_clock()


@pytest.fixture(scope="session")
def samples():
    """The folder of real instrument files, which the repository does not hold."""
    folder = os.environ.get("MASTWATCH_SAMPLES", "")
    need(folder and Path(folder).is_dir(), "MASTWATCH_SAMPLES does not name the sample files")
    return Path(folder)


@pytest.fixture
def mastwatch(capsys):
    """Runs the command line in this process, giving its status, stdout and stderr."""

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return invoke
