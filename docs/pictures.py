"""Draws the manual's pictures from the tutorial's site file, simulated: `make docs`."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

from appliance.export.prediction.map import prediction_map
from appliance.export.prediction.report import prediction_svg
from appliance.instruments.rack import Rack
from appliance.measuring.runner import Outcome, Runner
from appliance.render.charts.chart import Chart
from appliance.render.charts.evidence import evidence_charts
from appliance.render.charts.svg import sheet
from appliance.render.maps.svg import map_file
from appliance.site.loading import load_site
from appliance.site.model import Site
from appliance.survey.demo import add_demo_survey
from appliance.survey.reports.map import survey_map
from appliance.survey.store import Surveys
from campaign.rig import Clock
from measurements.coverage.files.planned_stations import read_planned_stations
from measurements.coverage.files.predicted import shown_of
from measurements.field.prediction.coverage import predict
from measurements.field.prediction.setting import Setting

DOCS = Path(__file__).parent

_SIMULATION = '[simulation]\nseed = 1\nsdr = "airspy"\nisolation_db = 45\n'
# The pin of the 40-pin header that carries each GPIO.
_HEADER = {5: 29, 6: 31, 12: 32, 13: 33, 17: 11, 19: 35, 22: 15, 26: 37, 27: 13}
_WIRING_STYLE = (
    "text{font:13px sans-serif;fill:#16202a}.part{text-anchor:middle}"
    ".box{fill:#eef1f4;stroke:#566573}path{fill:none;stroke:#0f5cad;stroke-width:2.5}"
    ".control{stroke:#855200;stroke-width:1.5;stroke-dasharray:5 3}"
)


def tutorial_site(folder: Path, extra: str = "") -> Site:
    (text,) = re.findall("```toml\n(.*?)```", (DOCS / "install.md").read_text(), re.DOTALL)
    (folder / "site.toml").write_text(text + extra + _SIMULATION)
    return load_site(folder / "site.toml")


def wiring(site: Site) -> bytes:
    assert site.switch and site.attenuator and site.reference
    sources = {
        f"{site.transmitters[0].port}": "Transmitter's coupler",
        "2–6": "More couplers",
        f"{site.reference.port}": f"GPS-disciplined {site.reference.frequency_hz / 1e6:g} MHz",
        f"{site.site.terminated_port}": "50 Ω load",
    }
    parts = ['<path d="M330 105H620M810 55H620V155H810"/>']
    for row, (port, source) in enumerate(sources.items()):
        y = 39 + 44 * row
        parts += [f'<path d="M190 {y}H250"/>', _box(10, y - 16, 180, 32, source)]
        parts.append(f'<text class="part" x="220" y="{y - 6}">port {port}</text>')
    sections = [f"{db:g} dB" for db in (16, 8, 4, 2, 1, 0.5)]
    parts += [
        '<path class="control" d="M260 187V370M440 135V370M880 75H900V370M820 175V370"/>',
        _box(250, 23, 100, 164, "RF switch", str(site.switch.part).upper()),
        _box(430, 75, 100, 60, "Attenuator", str(site.attenuator.part).upper()),
        _box(580, 85, 80, 40, "Splitter"),
        _box(680, 39, 80, 32, "Pad"),
        _box(680, 139, 80, 32, "20 dB pad"),
        _box(780, 35, 100, 40, "Airspy R2"),
        _box(780, 135, 100, 40, "TV HAT"),
        _pins(268, ["A", "B", "C"], list(site.switch.pins)),
        _pins(448, sections, list(site.attenuator.pins or ())),
        _lines(448, 345, "each with 10 kΩ to 3.3 V"),
        _lines(714, 225, "On the header:", "SPI, GPIO 7–11"),
        _lines(865, 225, "USB"),
        '<path class="control" d="M130 392H250"/>',
        _box(10, 376, 120, 32, "GPS receiver"),
        _lines(175, 386, "USB"),
        _box(250, 370, 660, 44, "Raspberry Pi 4 or 5, with a ground (pin 39) to both boards"),
    ]
    return _svg(920, 424, _WIRING_STYLE, "".join(parts))


def spectrum(site: Site) -> bytes:
    outcome = measure(site, "mask", "shoulder_lower", "shoulder_upper")
    return _sheet(evidence_charts(outcome.evidence, outcome.run.results)["spectrum"])


def constellation(site: Site) -> bytes:
    charts = evidence_charts(measure(site, "mer").evidence).values()
    return _sheet(next(each for each in charts if each.square)).replace(b'"900"', b'"440"', 1)


def survey(site: Site) -> bytes:
    add_demo_survey(site, Clock().now())
    with Surveys(site.data_dir) as surveys:
        drawn = survey_map(surveys.named(surveys.entries()[0].name).judgement)
    return map_file(drawn, "Hill, channel 43", "The demo's survey (simulated)")


def coverage(site: Site) -> bytes:
    text = re.findall("```csv\n(.*?)```", (DOCS / "coverage.md").read_text(), re.DOTALL)[0]
    (site.data_dir / "stations.csv").write_text(text)
    listed, setting = read_planned_stations(site.data_dir / "stations.csv"), Setting()
    result = predict(listed.stations, listed.stations[:1], setting)
    return prediction_svg(result, prediction_map(shown_of(result), setting))


def measure(site: Site, *checks: str) -> Outcome:
    clock = Clock()
    with Rack(site, clock) as rack:
        return Runner(rack, clock).measure(site.transmitters[0], checks, "manual")


def _sheet(chart: Chart) -> bytes:
    return sheet([chart], "MUX1, channel 27 (simulated)")


def _box(x: int, y: int, width: int, height: int, *lines: str) -> str:
    top = y + height // 2 + 14 - 9 * len(lines)
    frame = f'<rect class="box" x="{x}" y="{y}" width="{width}" height="{height}" rx="4"/>'
    return f'{frame}<g class="part">{_lines(x + width // 2, top, *lines)}</g>'


def _lines(x: int, y: int, *lines: str) -> str:
    return "".join(f'<text x="{x}" y="{y + 19 * n}">{line}</text>' for n, line in enumerate(lines))


def _pins(x: int, names: list[str], gpios: list[int]) -> str:
    rows = zip(names, gpios, strict=True)
    return _lines(x, 225, *(f"{name}: GPIO {gpio}, pin {_HEADER[gpio]}" for name, gpio in rows))


def _svg(width: int, height: int, style: str, body: str) -> bytes:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}">'
        f'<style>{style}</style><rect width="100%" height="100%" fill="white"/>{body}</svg>\n'
    ).encode()


if __name__ == "__main__":
    for name, draw, extra in (
        ("wiring", wiring, ""),
        ("spectrum", spectrum, "[analyzer]\n"),
        ("constellation", constellation, ""),
        ("survey-map", survey, ""),
        ("coverage-map", coverage, ""),
    ):
        with TemporaryDirectory() as scratch:
            (DOCS / f"{name}.svg").write_bytes(draw(tutorial_site(Path(scratch), extra)))
