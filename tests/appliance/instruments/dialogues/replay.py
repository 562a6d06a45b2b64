"""Puts a file from `mastwatch doctor --record` through the real drivers.

`python -m tests.appliance.instruments.dialogues.replay FILE`
prints what they make of it now, and what they made of it
then.
"""

import base64
import json
import sys
from contextlib import ExitStack, closing
from datetime import datetime
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from appliance.instruments.dialogues.file import FORMAT, KIND
from appliance.instruments.dialogues.trials import IQ_FULL_SCALE, try_device
from appliance.instruments.sdr import radio_settings
from appliance.site.receivers import SdrSection
from appliance.site.rf_path import AttenuatorSection, SwitchSection
from hal.analyzers.scpi import ScpiAnalyzer
from hal.analyzers.tinysa import TinySa
from hal.analyzers.tinysa_shell import Shell
from hal.gpio import header_chip
from hal.gps.gpsd import GpsdGps
from hal.gps.serial_port import SerialGps
from hal.rf_path.path import SwitchedPath, safe_steps
from hal.rf_path.pico import PicoPins
from hal.sdr.recording import Recorder
from hal.sdr.soapy import SoapyRadio
from hal.tuner.dvb import DvbTuner
from tests.appliance.instruments.dialogues import transports
from tests.sites import FakeClock

_NOT_COMPARED = ("iq_ci16_le", "printed")


def load(path):
    content = json.loads(Path(path).read_bytes())
    assert (content["kind"], content["format"]) == (KIND, FORMAT)
    return content


def replay(content):
    """For each device that could be reached: what its driver finds now, and what it found then."""
    pairs = {}
    for name, device in content["devices"].items():
        if device["dialogue"]:
            clock = FakeClock(datetime.fromisoformat(content["recorded_at"]))
            pairs[name] = _comparable(_replayed(name, device, clock)), _comparable(device["found"])
    if "header_chip" in (system := content["system"]):
        labels = {int(number): label for number, label in system["gpio_chips"].items()}
        pairs["header_chip"] = header_chip(labels), system["header_chip"]
    return pairs


def _replayed(name, device, clock):
    answers = transports.Answers(device["dialogue"])
    with ExitStack() as stack:
        stack.enter_context(patch("serial.Serial", partial(transports.Port, answers)))

        def open_device():
            return stack.enter_context(closing(_DRIVERS[name](device, answers, clock, stack)))

        try:
            return try_device(name, open_device, device["settings"], clock)
        except transports.NeverReturnedError:
            return {"error": device["found"].get("error", {"kind": "never returned"})}


def _comparable(found):
    """An error is known by its kind, so that its message can be improved."""
    kept = {key: value for key, value in found.items() if key not in _NOT_COMPARED}
    return kept | ({"error": found["error"]["kind"]} if "error" in found else {})


def _deadline_s(device):
    """The serial drivers wait in real time for what a failed device never sent."""
    return 0.6 if "error" in device["found"] else 60.0


def _rf_path(device, answers, clock, stack):
    switch, attenuator = (
        section.model_validate(device["settings"][key]).wiring
        if key in device["settings"]
        else None
        for key, section in (("switch", SwitchSection), ("attenuator", AttenuatorSection))
    )
    if device["transport"] == "gpio":
        return SwitchedPath(transports.Pins(answers), switch, attenuator, clock)
    return SwitchedPath(PicoPins("replay", safe_steps(attenuator)), switch, attenuator, clock)


def _analyzer(device, answers, clock, stack):
    if device["transport"] == "serial":
        return TinySa(Shell("replay", _deadline_s(device)))
    return ScpiAnalyzer(transports.Link(answers), clock, device["found"].get("tracking_generator"))


def _sdr(device, answers, clock, stack):
    codes = np.frombuffer(base64.b64decode(device["found"].get("iq_ci16_le", "")), "<i2")
    parts = (codes if len(codes) else np.zeros(2)) / IQ_FULL_SCALE
    iq = transports.Iq(parts.astype(np.float32).view(np.complex64))
    if device["transport"] == "radio":
        return Recorder(transports.Radio(answers, iq))
    library = transports.Library(device["dialogue"], iq)
    stack.enter_context(patch("hal.sdr.soapy.Library", lambda: library))
    stack.enter_context(patch("hal.sdr.stream._now_s", lambda: library.now_s))
    return Recorder(
        SoapyRadio(radio_settings(SdrSection.model_validate(device["settings"]["sdr"])))
    )


def _tuner(device, answers, clock, stack):
    return DvbTuner(0, 0, clock, partial(transports.Node, answers))


def _gps(device, answers, clock, stack):
    if device["transport"] == "serial":
        return SerialGps("replay", 9600, clock, _deadline_s(device))
    return GpsdGps("replay", 0, clock, _deadline_s(device), partial(transports.Port, answers))


_DRIVERS = {"rf_path": _rf_path, "analyzer": _analyzer, "sdr": _sdr, "tuner": _tuner, "gps": _gps}

if __name__ == "__main__":
    for device_name, (now, then) in replay(load(sys.argv[1])).items():
        print(f"{device_name}: {now}" + ("" if now == then else f"\n  but it was: {then}"))
