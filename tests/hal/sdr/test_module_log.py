from contextlib import closing

import pytest

from hal.sdr.module_log import ModuleLog


@pytest.mark.parametrize(
    ("printed", "added"),
    [
        (b"[INFO] Using format CF32.\nOOO", ""),
        (b"\x1b[31m[ERROR] Init() failed\x1b[0m\nbanner\n", "[ERROR] Init() failed"),
        (b"O" * 50_000 + b"\n\xff\x07" + b"x" * 500, "\ufffd" + "x" * 199),
    ],
    ids=["progress", "colour", "rubbish"],
)
def test_only_a_useful_line_of_the_last_call_joins_an_error(printed, added):
    with closing(ModuleLog()) as log:
        log.file.write(b"[ERROR] from an earlier call\n")
        log.clear()
        log.file.write(printed)
        assert log.explained("failed") == "failed" + (added and f". Its module said: {added}")
