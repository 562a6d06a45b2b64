"""An analyzer's settings, from the rows above its points."""

import re
from collections.abc import Sequence

from measurements.formats.choice import key
from measurements.formats.table import Row, parse_number
from measurements.formats.traces.vendors import Vendor
from measurements.formats.units import HERTZ, split_quantity, unit_in, unit_named
from measurements.trace import Detector

_NAMES = {
    "rbw": ("rbw", "resolutionbandwidth", "resbw", "resolutionbw"),
    "vbw": ("vbw", "videobandwidth", "videobw"),
    "noise_bandwidth": ("markerpowerenbw", "enbw", "noisebandwidth"),
    "filter": ("rbwfilterbw",),
    "start": ("start", "startfrequency", "startfreq", "xstart"),
    "stop": ("stop", "stopfrequency", "stopfreq", "xstop"),
    "span": ("span", "spanfreq"),
    "points": (
        "values",
        "numberofpoints",
        "numpoints",
        "numberpoints",
        "uidatapoints",
        "recordlength",
    ),
    "x_unit": ("xunit", "xunits", "xaxisunit", "xaxisunits", "frequnit", "horizontalunits"),
    "y_unit": (
        "yunit",
        "yunits",
        "yaxisunit",
        "yaxisunits",
        "dataunit",
        "unit",
        "verticalunits",
        "verticalunit",
    ),
    "unit_code": ("units",),
    "detector": ("detector", "tracedetector", "detection", "detectortype"),
    "mode": ("tracemode", "tracetype", "function", "traceprocessingfunction"),
    "averaging": ("averagetype", "averagemode"),
    "impedance": ("impedance", "inputimpedance", "rfinput"),
}
_SETTING = {name: setting for setting, names in _NAMES.items() for name in names}
_LABELLED = re.compile(r"([^:=]+?)\s*[:=]\s*(.+)")
_REMARK = re.compile(r"[!#]\s*([A-Za-z_ ]+)\s+(\S.*)")
# The noise bandwidth of a Gaussian filter, over its width by each other definition.
_NOISE_BANDWIDTH = {"6db": 0.753, "noise": 1.0, "impulse": 0.707}


class Settings:
    def __init__(self, header: Sequence[Row], vendor: Vendor) -> None:
        self._scale_hz = vendor.header_scale_hz
        self._values: dict[str, tuple[str, ...]] = {}
        self._units: dict[str, str | None] = {}
        for row in reversed(header) if vendor.first_setting_wins else header:
            cells = _labelled(row.cells[:40])
            # One row may hold several settings, as in "VBW,10000,AUTO,RBW,10000,MAN".
            for place, label in enumerate(cells[:-1]):
                name = re.sub("[kmg]?hz$", "", key(label))
                if name in _SETTING and (place == 0 or _SETTING[name] in ("rbw", "stop", "span")):
                    self._values[_SETTING[name]] = cells[place + 1 :]
                    self._units[_SETTING[name]] = unit_in(label)

    def text(self, setting: str, trace: int = 0) -> str | None:
        """A setting's text for one trace. None for a bare numeric code."""
        values = self._values.get(setting)
        if not values:
            return None
        value = values[trace if trace < len(values) else 0]
        return value[:40] if parse_number(value) is None and value.strip("- ") else None

    def number(self, setting: str) -> float | None:
        digits = re.match(r"[-+\d.,eE]+", self._values.get(setting, ("",))[0])
        return parse_number(digits[0]) if digits else None

    def hertz(self, setting: str) -> float | None:
        values = (*self._values.get(setting, ()), "", "")
        text, unit = split_quantity(values[0])
        if setting == "rbw" and re.fullmatch(r"[\d.,]+ ?[kM]", text):
            text, unit = text[:-1].strip(), f"{text[-1]}Hz"
        value = parse_number(text)
        named = unit_named(unit or "") or unit_named(values[1])
        named = named or unit_named(self._units.get(setting) or "")
        if value is None or not 0 <= value < 1e13 or (named and named not in HERTZ):
            return None
        others = {parse_number(each) for each in values[1:]} - {None, value}
        if others and parse_number(values[1]) is not None:
            return None  # A scan of several ranges, each with its own.
        return round(value * (HERTZ[named] if named else self._scale_hz), 6)

    def span_hz(self) -> float | None:
        start, stop = self.hertz("start"), self.hertz("stop")
        return self.hertz("span") if start is None or stop is None else stop - start

    def noise_bandwidth_hz(self) -> float | None:
        rbw_hz, factor = self.hertz("rbw"), _NOISE_BANDWIDTH.get(key(self.text("filter") or ""))
        return self.hertz("noise_bandwidth") or (rbw_hz * factor if rbw_hz and factor else None)

    def impedance_ohm(self) -> float:
        return 75 if self.number("impedance") == 75 else 50

    def behaviour(self, trace: int, heading: str) -> Detector | None:
        """The detector that the trace acts as. A max or min hold overrides the real detector."""
        mode = key(f"{self.text('mode', trace) or ''} {heading}")
        detector = key(self.text("detector", trace) or "")
        if re.search("max|^peak", mode):
            return "peak"
        if re.search("min(h|imum|db|$)", mode) or re.match("neg|min", detector):
            return "minimum"
        if re.search("peak|pk|^pos|^norm|^qp|^max|rosenfell", detector):
            return "peak"
        if "rms" in detector:
            return "rms"
        if re.search("av[eg]|^av$", detector):
            return _scale(detector) or self._averaging() or self._plain_average()
        if not detector.startswith("samp"):
            return None
        rbw_hz, vbw_hz = self.hertz("rbw"), self.hertz("vbw")
        smoothed = bool(rbw_hz and vbw_hz and vbw_hz < rbw_hz / 3)
        if re.search("av[eg]", mode):
            return _scale(mode) or self._averaging()
        return self._averaging() if smoothed else "sample"

    def _averaging(self) -> Detector | None:
        return _scale(key(self.text("averaging") or ""))

    def _plain_average(self) -> Detector | None:
        """A voltage average for R&S, the only maker that writes AVERAGE in capitals."""
        return "voltage-average" if self.text("detector") == "AVERAGE" else None


def _scale(words: str) -> Detector | None:
    if "log" in words or "video" in words:
        return "log-average"
    if "volt" in words:
        return "voltage-average"
    return "rms" if re.search("rms|power|pwr", words) else None


def _labelled(cells: tuple[str, ...]) -> tuple[str, ...]:
    """Splits the name from the value in "RBW: 15kHz", "RBW=0.01" and "! DATA UNIT dBm"."""
    first = cells[0][:200]
    match = _LABELLED.fullmatch(first) or _REMARK.fullmatch(first)
    if not match and (spaced := re.fullmatch(r"(?i)[!#]?\s*(RBW)\s+(\d.*)", first)):
        match = spaced
    parted = (*match.groups(), *cells[1:]) if match else cells
    return tuple(cell for cell in parted if cell)
