"""GNU Radio's 29 modes, and variations of them."""

import pytest

from measurements.channel import Channel
from tests.measurements.dvbt2.recordings import CENTER_HZ, ELEMENTARY_HZ, received
from tests.signals import T2_MODES, reference_signal, standard_signal

pytestmark = pytest.mark.long


def settings(**values):
    return [f"--set={key}={value}" for key, value in values.items()]


@pytest.mark.parametrize("mode", T2_MODES)
def test_each_mode_decodes_to_the_bytes_that_were_sent(mode):
    signal = standard_signal(mode)
    truth, found = signal.truth, received(signal.samples())
    assert found.carries(signal.stream)
    assert found.reception.counts.frames >= truth["mode"]["fec_blocks"]
    assert (found.reception.problem, found.reception.lost) == (None, None)
    assert found.value("lber") == found.value("failed_frames") == 0
    assert found.value("mer") == pytest.approx(truth["mer_db"], abs=0.05)
    assert found.value("clock_error") == pytest.approx(truth["clock_ppm"], abs=0.01)
    assert found.reception.offset_hz == pytest.approx(truth["offset_hz"], abs=0.05)
    signalled = found.reception.mode
    assert signalled["fft"] == f"{truth['mode']['fft'] // 1024}K"
    for key in (truth["mode"].keys() & signalled.keys()) - {"fft"}:
        assert signalled[key] == truth["mode"][key]


@pytest.mark.parametrize(
    ("fft", "carriers", "guard", "pattern", "papr", "blocks"),
    [
        ("1K", "NORMAL", "1_4", 1, "TR", 10),
        ("1K", "NORMAL", "1_16", 5, "OFF", 10),
        ("2K", "NORMAL", "1_32", 7, "TR", 18),
        ("8K_T2GI", "EXTENDED", "1_128", 7, "OFF", 67),
        ("8K", "EXTENDED", "1_4", 1, "TR", 60),
        ("16K", "NORMAL", "1_4", 8, "TR", 127),
        ("32K", "EXTENDED", "1_32", 6, "OFF", 263),
    ],
)
def test_formats_that_no_mode_has(fft, carriers, guard, pattern, papr, blocks):
    signal = reference_signal(
        "--mode=vv003-cr23",
        "--raw",
        "--frames=1",
        *settings(
            fftsize=f"FFTSIZE_{fft}",
            carriermode=f"CARRIERS_{carriers}",
            guardinterval=f"GI_{guard}",
            pilotpattern=f"PILOT_PP{pattern}",
            paprmode=f"PAPR_{papr}",
            framesize="FECFRAME_SHORT",
            numdatasyms=19,
            fecblocks=blocks,
        ),
    )
    found = received(signal.samples(), ELEMENTARY_HZ)
    assert found.carries(signal.stream)
    assert found.reception.counts.frames == blocks
    assert found.value("ber_before_ldpc") == 0
    assert found.value("mer") > 55


def test_a_late_echo_in_32k_is_not_taken_for_an_early_one():
    signal = reference_signal(
        "--mode=vv017-paprtr",
        "--bandwidth=7",
        "--sample-rate=8e6",
        "--mer-db=36",
        "--clock-ppm=-50",
        "--offset-hz=-200e3",
        "--echo=470:-15",
        *settings(guardinterval="GI_1_8", pilotpattern="PILOT_PP2", fecblocks=56),
    )
    found = received(signal.samples(), 8e6, Channel(CENTER_HZ, 7e6))
    assert found.carries(signal.stream)
    assert found.value("mer") == pytest.approx(36, abs=0.2)
    echoes = found.results["echoes_outside_guard"].details["echoes"]
    assert echoes == [
        {"delay_us": pytest.approx(470, abs=0.1), "level_db": -15, "outside_guard": False}
    ]


@pytest.mark.parametrize(("mer_db", "verdict"), [(19.5, "pass"), (16.5, "fail")])
def test_the_threshold_of_256_qam_two_thirds(mer_db, verdict):
    signal = reference_signal(
        "--mode=vv003-cr23", f"--mer-db={mer_db}", *settings(numdatasyms=19, fecblocks=66)
    )
    found = received(signal.samples())
    assert found.results["lber"].verdict == verdict
    assert found.carries(signal.stream) == (verdict == "pass")
    assert found.value("mer") == pytest.approx(mer_db, abs=0.2)


def test_gnu_radios_t2_lite_is_named():
    lite = settings(preamble="PREAMBLE_T2_LITE_SISO", version="VERSION_131", numdatasyms=100)
    signal = reference_signal("--mode=vv034-dtg016", *lite, *settings(fecblocks=30))
    assert "T2-Lite SISO" in received(signal.samples()).results["mer"].reason
