from dataclasses import replace

import pytest

from appliance.instruments.rack import Rack
from appliance.ipc.status import read_status
from appliance.setup.doctor import examine_devices, examine_settings
from appliance.status.health import Condition
from tests.appliance.spectrum_site import FEEDER, bench_on, load, measured, results_of
from tests.sites import FakeClock, small_site

ADJACENT = "neighbours_hz = [658e6]"


def told(folder, transmitter):
    found = examine_settings(load(folder, transmitter=transmitter), FakeClock())
    return [each.text for each in found if each.name not in ("disk", "under_voltage")]


@pytest.mark.parametrize(
    ("transmitter", "words"),
    [
        (FEEDER, "no run can pass: erp has no limit, since licensed_erp_dbw is not given"),
        ("bandwidth_mhz = 6", "occupied_bandwidth has no limit"),
        ('checks = ["lber"]', "lber has no instrument"),
        ('checks = ["shoulder_lower"]\nlimits.mer = { min = 36 }', "limits.mer is never judged"),
        ("[sdr]\nsample_rate_hz = 8e6", "raise sdr.sample_rate_hz to 9114000"),
        (ADJACENT, "a neighbour covers shoulder_upper"),
    ],
)
def test_doctor_says_what_will_never_be_judged(tmp_path, transmitter, words):
    assert any(words in text for text in told(tmp_path, transmitter))


def test_doctors_line_can_be_copied_into_the_site_file(tmp_path):
    line = told(tmp_path, ADJACENT)[0].replace('"shoulder_upper", ', "")
    again = told(tmp_path, f"{ADJACENT}\n{line}")
    assert again[0] == line
    assert not any("neighbour" in text for text in again)


def test_a_check_that_stays_inconclusive_says_what_to_set(tmp_path):
    own = 'center_hz = 650e6\n[[transmitter]]\nname = "MUX2"\ncenter_hz = 658e6\nport = 1'
    shoulder = measured(tmp_path, "swept", "shoulder_upper", transmitter=own)["shoulder_upper"]
    assert "leave shoulder_upper out of the transmitter's checks" in shoulder.reason
    mask = measured(tmp_path, "swept", "mask", simulation='analyzer = "rigol"')["mask"]
    assert "add [transmitter.sideband] and leave mask out" in mask.reason


@pytest.mark.parametrize(
    ("analyzer", "good", "verdict"), [("rigol", False, "inconclusive"), ("siglent", None, "fail")]
)
def test_a_lost_reference_is_named_even_where_it_cannot_be_seen(tmp_path, analyzer, good, verdict):
    site = small_site(tmp_path, f'analyzer = "{analyzer}"\nfaults = ["unlocked"]')
    with Rack(site, FakeClock()) as rack:
        found = {each.name: each for each in examine_devices(rack, FakeClock(), print)}["analyzer"]
    assert (found.good, "10 MHz cable" in found.text) == (good, True)
    with Rack(site, FakeClock()) as rack:
        offset = results_of(bench_on(rack), "edges", "frequency_offset")["frequency_offset"]
    assert (offset.verdict, "10 MHz cable" in offset.reason) == (verdict, True)


@pytest.mark.parametrize("state", ["stopped", "running"])
def test_doctor_judges_the_appliance_once_and_no_alarm(mastwatch, tmp_path, monkeypatch, state):
    alarm = Condition("open_alarms", "Alarms", False, "1 open. MUX1: frequency")
    monkeypatch.setattr("appliance.status.health._alarms", lambda *_: [alarm])
    status = replace(read_status(load(tmp_path)), state=state)
    monkeypatch.setattr("appliance.ipc.status.read_status", lambda site: status)
    assert mastwatch("doctor", "--site", tmp_path).status == 0
    expired = FEEDER.replace("2025-06-01 }", "2025-06-01, expires = 2025-06-02 }", 1)
    load(tmp_path, transmitter=expired, simulation='faults = ["under_voltage"]')
    lines = mastwatch("doctor", "--site", tmp_path).out.splitlines()
    assert [line.split(":")[0] for line in lines if "FIX " in line] == [
        "FIX   Power supply",
        "FIX   MUX1",
    ]


@pytest.mark.parametrize(("more", "good"), [("", False), ("[sdr]", True)])
def test_a_tuner_with_no_counter_is_a_fault_only_without_an_sdr(tmp_path, more, good):
    site = small_site(tmp_path, f'faults = ["tuner_wrong_counter"]\n[tuner]\n{more}')
    with Rack(site, FakeClock()) as rack:
        lines = examine_devices(rack, FakeClock(), print)
        assert next(each for each in lines if each.name == "tuner").good is good
