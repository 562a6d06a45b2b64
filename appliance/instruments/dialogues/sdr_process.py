"""Records a real SDR in a child process, since SoapySDR can hang or crash.

The child writes each call down before it makes it, so the last one is known even then.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from typing import IO, Any
from unittest.mock import patch

from appliance.instruments.dialogues.trials import Found, Settings, try_device
from appliance.instruments.sdr import radio_settings
from appliance.site.receivers import SdrSection
from hal.child_process import ChildProcess, module_command
from hal.clock import SystemClock
from hal.dialogues.dialogue import Dialogue, described
from hal.dialogues.radios import RecordedLibrary
from hal.errors import DeviceError, DeviceTimeoutError
from hal.sdr import soapy
from hal.sdr.library import Library
from hal.sdr.recording import Recorder

DEADLINE_S = 90.0  # A USRP loads its FPGA first.
_PRINTED_BYTES = 4000


def record_real_sdr(settings: Settings, dialogue: Dialogue) -> Found:
    """Records the SDR into `dialogue`. The result has the module's output under `printed`."""
    with tempfile.TemporaryFile("w+") as lines, tempfile.TemporaryFile() as printed:
        command = module_command(__name__, json.dumps(settings))
        try:
            with ChildProcess(command, lines.fileno(), stdout=printed, stderr=printed) as child:
                status = child.wait(DEADLINE_S)
            error = DeviceError(f"the SDR's module stopped with status {status}")
        except subprocess.TimeoutExpired:
            error = DeviceTimeoutError(f"the SDR did not answer within {DEADLINE_S:.0f} s")
        lines.seek(0)
        written = dict(json.loads(line) for line in lines if line.endswith("\n"))
        printed.seek(max(printed.seek(0, os.SEEK_END) - _PRINTED_BYTES, 0))
        text = printed.read().decode(errors="replace")
    found: Found = written.pop("found", {"error": described(error)})
    dialogue.transport, dialogue.entries = "soapy", list(written.values())
    return found | {"printed": text}


def _serve(lines: IO[str], settings: Settings) -> None:
    def write(key: int | str, value: Any) -> None:
        print(json.dumps([key, value]), file=lines, flush=True)

    def open_library() -> RecordedLibrary:
        return RecordedLibrary(dialogue.send("open", Library), dialogue)

    def open_radio() -> Recorder:
        radio = soapy.SoapyRadio(radio_settings(SdrSection.model_validate(settings["sdr"])))
        return cleanup.enter_context(closing(Recorder(radio)))

    dialogue = Dialogue(on_change=lambda entry: write(len(dialogue.entries), entry))
    with patch.object(soapy, "Library", open_library), ExitStack() as cleanup:
        write("found", try_device("sdr", open_radio, settings, SystemClock()))


if __name__ == "__main__":
    _serve(os.fdopen(int(sys.argv[2]), "w"), json.loads(sys.argv[1]))
