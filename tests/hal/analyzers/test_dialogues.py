"""The drivers against written dialogues, with replies in the forms that the makers describe."""

import numpy as np
import pytest

from hal.analyzers.dialect import recognise
from hal.analyzers.scpi import ScpiAnalyzer
from hal.analyzers.tinysa import TinySa
from hal.clock import SkippingClock, SystemClock
from hal.errors import DeviceReplyError, DeviceTimeoutError, UnsupportedError
from hal.protocols import Identity, Sweep

RIGOL = """
*IDN? -> Rigol Technologies,DSA815,DSA8A000000001,00.01.19.00.02
*OPC? -> 1
:POW:GAIN OFF
*RST
*CLS
*OPC? -> 1
:POW:GAIN OFF
:INIT:CONT OFF
:FREQ:SPAN:FULL
:FREQ:STOP? -> 1500000000
:FORM ASC
:TRAC:DATA? TRACE1 -> #10
:INIT:CONT OFF
:INIT:CONT? -> 0
:UNIT:POW DBM
:UNIT:POW? -> DBM
:DET:FUNC RMS
:DET:FUNC? -> RMS
:FORM ASC
:DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS 0
:DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS? -> 0.000000E+00
:POW:ATT 13
:DISP:WIN:TRAC:Y:SCAL:RLEV 3
:POW:ATT 13
:POW:ATT? -> 13
:DISP:WIN:TRAC:Y:SCAL:RLEV? -> 3.000000E+00
:BAND:RES 3000
:BAND:RES? -> 3000
:BAND:VID 30000
:BAND:VID? -> 30000
:FREQ:STAR 1234567891
:FREQ:STOP 1235167891
:FREQ:STAR 1234567891
:FREQ:STAR? -> 1234567890
:FREQ:STOP? -> 1235167890
:SWE:TIME:AUTO ON
:SWE:TIME? -> 6.666700E-02
:SWE:TIME 1.882
:SWE:TIME? -> 2.000000E+00
:INIT
*OPC? -> 1
:STAT:OPER:COND? -> 8
:STAT:OPER:COND? -> 0
:TRAC:DATA? TRACE1 -> #9000009014 {trace}
:FREQ:STAR? -> 1234567890
"""
REQUEST = Sweep(1234567891, 1235167891, 4e3, averages=10, attenuation_db=12.5)
LEVELS = np.linspace(-139.053, -20, 601)

TINYSA = """
version -> tinySA4_v1.4-143-g864bb27|HW Version:V0.4.5.1
mode low input
pause
sweep normal
sweeptime 0
repeat 1
ext_gain 0
lna off
ultra off
attenuate 31
attenuate 10
spur off
rbw 10
zero -> usage: zero {level}|170dBm
scan 499999750 500 900
rbw -> usage: rbw 0.2..850|10kHz
attenuate -> usage: attenuate 0..31|10.00
"""
TINY_REQUEST = Sweep(500e6, 500e6 + 448_999, 10e3, averages=2)


class Dialogue:
    """Stands in for a link or a shell, and fails on any command but the next one written."""

    timeout_s = 1.0

    def __init__(self, text):
        self.left = [line.partition(" -> ")[::2] for line in text.strip().splitlines()]
        self.closed = False

    def ask(self, query, timeout_s=None):
        expected, reply = self.left.pop(0)
        assert query == expected
        return reply

    def write(self, command):
        assert self.ask(command) == ""

    def ask_until(self, query, fits, timeout_s):
        reply = self.ask(query)
        assert fits(reply)
        return reply

    def run(self, command):
        return list(filter(None, self.ask(command).split("|")))

    def scan(self, start_hz, step_hz, count, allow_s):
        self.write(f"scan {start_hz} {step_hz} {count}")
        return np.tile(np.int16([32 * 120, 32 * 110]), count // 2)

    def close(self):
        self.closed = True


def rigol(*changes):
    text = RIGOL.format(trace=", ".join(f"{level:.6e}" for level in LEVELS))
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    dialogue = Dialogue(text)
    return ScpiAnalyzer(dialogue, SkippingClock(SystemClock())), dialogue


def test_a_rigol_sweep_word_for_word():
    analyzer, dialogue = rigol()
    trace = analyzer.sweep(REQUEST)
    assert dialogue.left == []
    assert analyzer.identity == Identity("Rigol DSA815", "DSA8A000000001", "00.01.19.00.02")
    assert trace.level_db == pytest.approx(LEVELS, abs=1e-4)
    assert list(trace.frequency_hz[[0, 1, -1]]) == [1234567890, 1234568890, 1235167890]
    assert trace.averages == pytest.approx(2 / 601 * 3195)


def test_the_rbw_that_the_instrument_chose_is_the_one_reported():
    analyzer, _ = rigol(
        ("RES? -> 3000", "RES? -> 1000"), ("VID 30000", "VID 10000"), ("1.882", "5.644")
    )
    trace = analyzer.sweep(REQUEST)
    assert (trace.rbw_hz, trace.noise_bandwidth_hz) == (1000, 1065)
    assert trace.averages == pytest.approx(2 / 601 * 1065)


@pytest.mark.parametrize(
    "change",
    [
        ("CONT? -> 0", "CONT? -> 1"),
        ("POW? -> DBM", "POW? -> DBMV"),
        ("POW? -> DBM", "POW? -> DBUV"),
        ("FUNC? -> RMS", "FUNC? -> POS"),
        ("OFFS? -> 0.000000E+00", "OFFS? -> 2.000000E+01"),
        ("ATT? -> 13", "ATT? -> 0"),
        ("ATT? -> 13", "ATT? -> nan"),
        ("RES? -> 3000", "RES? -> 9.91E37"),
        ("RES? -> 3000", "RES? -> Command error"),
        ("VID? -> 30000", "VID? -> 100"),
        ("STOP? -> 1235167890", "STOP? -> 1500000000"),
        ("TIME? -> 2.000000E+00", "TIME? -> 1.000000E-02"),
        ("INIT\n*OPC? -> 1", "INIT\n*OPC? -> -1.390530e+02"),
        ("COND? -> 8", "COND? -> ?"),
        ("e+01\n:FREQ:STAR? -> 1234567890", "e+01\n:FREQ:STAR? -> 1234000000"),
    ],
)
def test_a_setting_that_did_not_hold_gives_no_trace(change):
    analyzer, dialogue = rigol(change)
    with pytest.raises(DeviceReplyError, match="Rigol DSA815"):
        analyzer.sweep(REQUEST)
    assert dialogue.closed


def test_a_sweep_that_never_ends_is_given_up():
    analyzer, _ = rigol((":STAT:OPER:COND? -> 0\n", ":STAT:OPER:COND? -> 8\n" * 100))
    with pytest.raises(DeviceTimeoutError, match="did not finish"):
        analyzer.sweep(REQUEST)


def test_a_sweep_that_would_take_an_hour_is_not_started():
    analyzer, dialogue = rigol(("6.666700E-02", "3600"))
    with pytest.raises(UnsupportedError, match="3600 s"):
        analyzer.sweep(REQUEST)
    assert not dialogue.closed


def test_a_frozen_trace_is_refused():
    analyzer, dialogue = rigol()
    again = list(dialogue.left)
    analyzer.sweep(REQUEST)
    dialogue.left = again
    with pytest.raises(DeviceReplyError, match="last trace again"):
        analyzer.sweep(REQUEST)


def test_the_trace_that_was_on_the_screen_is_not_taken_for_the_first_sweep():
    shown = ", ".join(f"{level:.6e}" for level in LEVELS)
    analyzer, _ = rigol(("#10", f"#9000009014 {shown}"))
    with pytest.raises(DeviceReplyError, match="last trace again"):
        analyzer.sweep(REQUEST)


def test_an_unknown_instrument_is_named_and_sent_nothing_more():
    dialogue = Dialogue("*IDN? -> RIGOL TECHNOLOGIES,DS1054Z,DS1ZA1,00.04")
    with pytest.raises(DeviceReplyError, match=r"DS1054Z.*not a known analyzer.*Siglent"):
        ScpiAnalyzer(dialogue, SystemClock())
    assert dialogue.closed


@pytest.mark.parametrize(
    ("idn", "name"),
    [
        ("Rigol Technologies,DSA832E,1,2", "Rigol DSA832 and DSA875"),
        ("Rigol Technologies,RSA3030,1,2", None),
        ("Siglent Technologies,SSA3021X,1,2", "Siglent SSA3000X"),
        ("Siglent Technologies,SSA3032,1,2", "Siglent SSA3000X"),
        ("Rohde&Schwarz,FPC1000,1328.6660K02/1,V1.40", "R&S FPC"),
        ("Rohde&Schwarz,FPL1003,1304.0004K03/1,1.30", "R&S FPL"),
        ("Rohde&Schwarz,FSV3007,1330.5000K07/1,1.90", "R&S FSV"),
        ("Siglent Technologies,SVA1032X,1,2", "Siglent SVA1000X"),
        ("Siglent Technologies,SDS1104X-E,1,2", None),
        ("Agilent Technologies,N9010A,MY1,A.14", "Keysight X-series"),
        ("Keysight Technologies,N9000B,MY1,A.25", "Keysight X-series"),
        ("Keysight Technologies,N9912A,MY1,A.08", None),
    ],
)
def test_models_are_recognised(idn, name):
    assert getattr(recognise(idn), "name", None) == name


@pytest.mark.parametrize(
    ("idn", "status", "source", "state"),
    [
        ("Rohde&Schwarz,FPC1000", "256", None, "external"),
        ("Rohde&Schwarz,FPC1000", "0", None, "internal"),
        ("Rohde&Schwarz,FSV-7", "256", "EXT", "unlocked"),
        ("Rohde&Schwarz,FSV-7", "0", "EXT", "external"),
        ("Rohde&Schwarz,FSV3007", "0", "E10", "external"),
        ("Rigol Technologies,DSA815", "ERR", None, "unknown"),
        ("Rohde&Schwarz,FSV-7", "0", "EAUT", "unknown"),
        ("Keysight Technologies,N9020B", "+1024", "EXT", "unlocked"),
        ("Keysight Technologies,N9020B", "+0", "INT", "internal"),
    ],
)
def test_the_reference_bits_of_each_maker(idn, status, source, state):
    replies = {":STAT:QUES:FREQ:COND?": status, ":SENS:EXTR:STAT?": status, ":ROSC:SOUR?": source}
    assert recognise(idn).reference(replies.__getitem__) == state


def test_a_tinysa_sweep_word_for_word():
    dialogue = Dialogue(TINYSA)
    trace = TinySa(dialogue).sweep(TINY_REQUEST)
    assert dialogue.left == []
    # −50 and −60 dBm average to −52.6 dBm as power, and would to −55 in dB.
    assert trace.level_db == pytest.approx(-52.596, abs=1e-3)
    assert list(trace.frequency_hz[:2]) == [500e6, 500.001e6]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("tinySA4_v1.4-143-g864bb27", "NanoVNA-H 1.2.20"),
        ("lna off", "lna off -> lna?"),
        ("10kHz", "300kHz"),
        ("|10.00", "|0.00"),
        ("|170dBm", ""),
        ("|170dBm", "|0dBm"),
    ],
)
def test_a_tinysa_that_did_not_obey_gives_no_trace(old, new):
    dialogue = Dialogue(TINYSA.replace(old, new))
    with pytest.raises(DeviceReplyError):
        TinySa(dialogue).sweep(TINY_REQUEST)
    assert dialogue.closed
