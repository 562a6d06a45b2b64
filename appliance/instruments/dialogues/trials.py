"""What each device is asked to do while it is recorded, and again when a test replays it."""

import base64
import traceback
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hal.clock import Clock
from hal.dialogues.dialogue import described
from hal.dialogues.dvb import KEPT_STREAM_BYTES
from hal.protocols import Analyzer, Gps, IqSource, RfPath, Sweep, Tuner
from measurements.channel import Channel
from measurements.errors import MastwatchError
from measurements.results import plain_json

# `port`, `plp`, the `channel`, and the device's own tables from the site file.
Settings = Mapping[str, Any]
Found = dict[str, Any]

IQ_FULL_SCALE = 32767
_CAPTURE_S = 0.002
_TUNER_POLLS, _TUNER_POLL_S = 8, 0.5


def try_device(
    name: str, open_device: Callable[[], Any], settings: Settings, clock: Clock
) -> Found:
    """Returns what the driver read. After a failure: the error, and what came before it."""
    found: Found = {}
    try:
        device = open_device()
        found["identity"] = asdict(device.identity)
        _TRIALS[name](device, settings, clock, found)
    except MastwatchError as error:
        found["error"] = described(error)
    except Exception as error:  # A fault in the driver, which is what the file is for.
        found["error"] = described(error) | {"traceback": traceback.format_exception(error)}
    return dict(plain_json(found))


def _rf_path(path: RfPath, settings: Settings, clock: Clock, found: Found) -> None:
    found["attenuation_db"] = path.connect(settings["port"], path.max_db)
    path.rest()


def _analyzer(analyzer: Analyzer, settings: Settings, clock: Clock, found: Found) -> None:
    center_hz = settings["channel"]["center_hz"]
    found["tracking_generator"] = analyzer.abilities.tracking_generator
    found["reference"] = analyzer.reference()
    trace = analyzer.sweep(Sweep(center_hz - 5e6, center_hz + 5e6, 100e3, "rms", 10, 30))
    found["trace"] = {
        "points": len(trace.level_db),
        "span_hz": [round(float(trace.frequency_hz[end])) for end in (0, -1)],
        "rbw_hz": trace.rbw_hz,
        "median_dbm": round(float(np.median(trace.level_db)), 2),
        "overloaded": trace.overloaded,
    }


def _sdr(sdr: IqSource, settings: Settings, clock: Clock, found: Found) -> None:
    found["reference"] = sdr.reference()
    capture = sdr.capture(settings["channel"]["center_hz"], _CAPTURE_S)
    codes = np.rint(capture.read(0, capture.length).view(np.float32) * IQ_FULL_SCALE)
    found["capture"] = {
        "samples": capture.length,
        "sample_rate_hz": capture.sample_rate_hz,
        "center_hz": capture.center_hz,
        "rms": round(float(np.sqrt(2 * np.mean(codes.astype(float) ** 2))) / IQ_FULL_SCALE, 6),
    }
    found["iq_ci16_le"] = base64.b64encode(codes.astype("<i2").tobytes()).decode()


def _tuner(tuner: Tuner, settings: Settings, clock: Clock, found: Found) -> None:
    tuner.tune(Channel(**settings["channel"]), settings["plp"])
    for _ in range(_TUNER_POLLS):
        clock.sleep(_TUNER_POLL_S)
        found["status"] = asdict(tuner.status())
    if found["status"]["locked"]:
        found["packets_crc32"] = zlib.crc32(tuner.read_stream(0)[:KEPT_STREAM_BYTES])


def _gps(gps: Gps, settings: Settings, clock: Clock, found: Found) -> None:
    fix = gps.fix()
    found["fix"] = fix and asdict(fix) | {"time": fix.time and fix.time.isoformat()}


_TRIALS: dict[str, Callable[[Any, Settings, Clock, Found], None]] = {
    "rf_path": _rf_path,
    "analyzer": _analyzer,
    "sdr": _sdr,
    "tuner": _tuner,
    "gps": _gps,
}
