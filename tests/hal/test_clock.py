import subprocess
import sys
from datetime import datetime, timedelta

from hal.clock import SystemClock
from tests.clock.sitecustomize import NOW


def test_a_test_and_its_processes_share_a_clock_that_starts_at_a_fixed_time():
    code = "from hal.clock import SystemClock; print(SystemClock().now())"
    before = SystemClock().now()
    printed = subprocess.check_output([sys.executable, "-c", code], text=True).strip()
    after = SystemClock().now()
    assert NOW < before < datetime.fromisoformat(printed) < after < NOW + timedelta(minutes=5)
