"""An unknown recorder neither passes a bad transmitter nor fails a good one."""

import numpy as np
import pytest

from measurements.channel import Channel
from measurements.iq.readings import recording_of, spectrum_readings
from measurements.iq.recorder import cautious_readings, recorder_of, residual_mer_db
from measurements.results import Limit, judge
from measurements.spectrum.masks import Mask, load_mask
from measurements.spectrum.replay import recompute
from tests.measurements.iq.impairments import CENTER_HZ, recorded
from tests.measurements.iq.spectra import DAB, DVB, butterworth, closing, echo, recording

SHOULDERS = ("shoulder_lower", "shoulder_upper")
LIMITS = dict.fromkeys(SHOULDERS, Limit(min=40.2)) | {
    "occupied_bandwidth": Limit(max=7.62e6),
    "mask": Limit(min=0),
}
LONG = pytest.mark.long
SEVEN = Channel(CENTER_HZ, 7e6)


def judged(capture, channel=DVB, mask=None):
    """The results as measured, and with the recorder allowed for."""
    found = recording_of(capture, channel)
    plain = spectrum_readings(found, mask)
    cautious = cautious_readings(recorder_of(found), mask, LIMITS)
    return [
        {each.check: judge(each, LIMITS.get(each.check)) for each in readings}
        for readings in (plain, cautious)
    ]


def verdicts(results):
    return {results[check].verdict for check in SHOULDERS}


def case(name, long=False, **faults):
    return pytest.param(faults, id=name, marks=[LONG] * long)


@pytest.mark.parametrize(
    "faults",
    [
        case("4:5", radio=butterworth(4, 5)),
        case("4.2:8", True, radio=butterworth(4.2, 8)),
        case("4.4:12", True, radio=butterworth(4.4, 12)),
        case("3.8:3", True, radio=butterworth(3.8, 3)),
        case("4.2:24", True, radio=butterworth(4.2, 24)),
        case("4:40", True, radio=butterworth(4, 40)),
        case("closing", radio=closing(3.5, 4.7)),
        case("closing beyond the band", True, radio=closing(3.9, 4.5)),
        case("into the noise", True, radio=butterworth(4, 7), converter_db=48),
        case("off centre", True, radio=butterworth(7, 2), rate_hz=20e6, shift_hz=4e6),
        case("a little off centre", True, radio=butterworth(4.4, 6), shift_hz=-0.4e6),
        case("7 MHz", True, radio=butterworth(3.6, 6), channel=SEVEN),
        case("T-DAB", True, radio=butterworth(0.9, 5), channel=DAB, rate_hz=2.5e6),
        case("with an echo", True, radio=butterworth(4, 5), path=echo(3, -20)),
        case("with a near echo", True, radio=butterworth(4, 5), path=echo(0.2, -15)),
    ],
)
def test_a_filter_passes_no_bad_shoulder(faults):
    plain, cautious = judged(recording(39.7, **faults), faults.get("channel", DVB))
    assert "pass" in verdicts(plain)
    assert "pass" not in verdicts(cautious)
    for check in SHOULDERS:
        assert cautious[check].value == plain[check].value
        if plain[check].verdict == "pass":
            assert "recorder's filter" in cautious[check].reason


@pytest.mark.parametrize(
    "faults",
    [
        case("clean"),
        case("13 ms", True, length=1 << 17),
        case("noise", True, converter_db=50),
        case("a gentle filter", True, radio=butterworth(5, 5)),
        case("tilt", True, path=lambda hz: 10 ** (3 * hz / 7.6e6 / 20)),
        case("ripple", path=echo(1, -15)),
        case("slow ripple", True, path=echo(0.2, -15)),
        case("fast ripple", True, path=echo(20, -10)),
        case("off centre", True, rate_hz=20e6, shift_hz=4e6),
        case("T-DAB", True, channel=DAB, rate_hz=2.5e6),
    ],
)
def test_good_shoulders_still_pass(faults):
    _, cautious = judged(recording(47, **faults), faults.get("channel", DVB))
    assert verdicts(cautious) == {"pass"}
    assert cautious["occupied_bandwidth"].verdict == "pass"


@pytest.mark.parametrize(
    ("shoulders_db", "faults"),
    [(38.5, {}), (33, {"rate_hz": 64e6 / 7}), (33, {"radio": butterworth(4, 5)})],
)
def test_bad_shoulders_still_fail(shoulders_db, faults):
    assert verdicts(judged(recording(shoulders_db, **faults))[1]) == {"fail"}


@pytest.mark.parametrize(
    ("shoulders_db", "faults"),
    [
        (47, {"image_db": 30, "rate_hz": 12e6, "shift_hz": 0.5e6}),
        pytest.param((20, 41), {"image_db": 22}, marks=LONG),
        pytest.param(40.3, {"phase_noise_deg": 1.8, "length": 1 << 20}, marks=LONG),
        (47, {"floor_db": 36, "radio": closing(4.6, 5)}),
        pytest.param(47, {"floor_db": 36, "radio": butterworth(4.8, 20)}, marks=LONG),
        pytest.param(47, {"floor_db": 33, "radio": butterworth(4, 5)}, marks=LONG),
    ],
)
def test_what_the_recorder_adds_fails_no_good_shoulder(shoulders_db, faults):
    plain, cautious = judged(recording(shoulders_db, **faults), mask=load_mask("ratel", DVB))
    true_db = dict(zip(SHOULDERS, np.broadcast_to(shoulders_db, 2), strict=True))
    wronged = [each for each in SHOULDERS if true_db[each] > 40.2 and plain[each].verdict == "fail"]
    assert wronged
    for check in wronged:
        assert cautious[check].verdict == "inconclusive"
        assert "recorder's own" in cautious[check].reason
    # The shoulders are flat out to 4.4 MHz, where the mask asks for 41.5 dB.
    assert (cautious["mask"].verdict == "fail") == (min(true_db.values()) < 41.5)


def test_a_filter_narrows_no_signal_into_its_bandwidth():
    plain, cautious = judged(recording(47, width_hz=7.72e6, radio=butterworth(3.8, 5)))
    assert plain["occupied_bandwidth"].verdict == "pass"
    assert cautious["occupied_bandwidth"].verdict == "inconclusive"
    assert cautious["occupied_bandwidth"].details["interval"][1] > 0.99 * 7.72e6


@pytest.mark.parametrize(
    ("level_db", "radio", "verdict"),
    [(45, butterworth(4.8, 4), "inconclusive"), (58, None, "pass")],
)
@LONG
def test_a_filter_passes_no_mask(level_db, radio, verdict):
    mask = Mask("m", "in-band", ((-7, -53), (-4.2, -40), (4.2, -40), (7, -53)))
    capture = recording(level_db, skirt_db_per_mhz=0, rate_hz=16e6, radio=radio)
    plain, cautious = judged(capture, mask=mask)
    assert (plain["mask"].verdict, cautious["mask"].verdict) == ("pass", verdict)


@pytest.mark.parametrize("limited", [False, True])
def test_the_results_follow_from_their_evidence(limited):
    samples = recording((33, 39), radio=butterworth(4, 5)).read(0, 1 << 19)
    if limited:
        samples *= np.minimum(1, 2 * samples.std() / np.abs(samples))
    readings = cautious_readings(recorder_of(recording_of(recorded(samples), DVB)), None, LIMITS)
    results = [judge(each, LIMITS.get(each.check)) for each in readings]
    evidence = {each.name: each for reading in readings for each in reading.evidence}
    again = recompute({"results": [each.as_json() for each in results]}, evidence)
    assert [each.verdict for each in again] == [
        None,
        "pass",
        "fail",
        "fail" if limited else "inconclusive",
    ]
    assert [(each.value, each.verdict) for each in again] == [
        (each.value, each.verdict) for each in results
    ]


def test_the_residual_mer_holds_the_image_that_falls_in_the_band():
    def residual_db(stated_db=None, noise_ratio=0.0, **faults):
        found = recording_of(recording(47, length=1 << 18, **faults), DVB)
        return residual_mer_db(recorder_of(found, stated_db), noise_ratio)

    assert residual_db() == pytest.approx(30, abs=0.1)
    assert residual_db(noise_ratio=1e-3) == pytest.approx(27, abs=0.1)
    assert residual_db(image_db=25) == pytest.approx(23.2, abs=0.4)
    assert residual_db(image_db=25, rate_hz=20e6, shift_hz=4e6) == pytest.approx(30, abs=0.1)
    assert residual_db(45, image_db=25) == 45


@LONG
def test_no_wrong_verdict_behind_random_filters():
    rng = np.random.default_rng(0)
    held = 0
    for seed in range(20):
        true_db = rng.uniform(36, 46)
        radio = butterworth(rng.uniform(3.7, 5), rng.choice([2, 3, 4, 5, 6, 8, 10, 12]))
        shift_hz, converter_db = rng.choice([0, 0, 0.3e6]), rng.choice([0, 50, 60])
        capture = recording(
            true_db, radio=radio, shift_hz=shift_hz, converter_db=converter_db, seed=seed
        )
        results = judged(capture)[1]
        assert ("fail" if true_db > 40.2 else "pass") not in verdicts(results)
        intervals = [results[check].details["interval"] for check in SHOULDERS]
        held += sum(low <= true_db <= (high or np.inf) for low, high in intervals)
    assert held >= 0.95 * 40
