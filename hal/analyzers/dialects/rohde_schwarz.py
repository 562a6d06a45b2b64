"""Rohde & Schwarz FPC, FSV and FPL. Bit 8 of the frequency status means opposite things."""

from dataclasses import replace

from hal.analyzers.dialect import Ask, Dialect, Flag, one_three_steps
from hal.protocols import ReferenceState

_BIT_8 = Flag(":STAT:QUES:FREQ:COND?", 1 << 8)
_MISSING_OR_UNLOCKED = Flag(":STAT:QUES:FREQ:COND?", 1 << 8 | 1 << 1)


def _fsv_reference(ask: Ask) -> ReferenceState:
    if _MISSING_OR_UNLOCKED.is_set(ask):
        return "unlocked"
    source = ask(":ROSC:SOUR?").upper()
    if source.startswith("INT"):
        return "internal"
    # EAUT falls back to the internal oscillator without saying so.
    return "external" if source.startswith("EXT") else "unknown"


_FPC = Dialect(
    name="R&S FPC",
    idn=r"Rohde ?& ?Schwarz,\s*FPC",
    rbw=":BAND",
    vbw=":BAND:VID",
    attenuation=":INP:ATT",
    reference_level=":DISP:TRAC:Y:RLEV",
    level_offset=":DISP:TRAC:Y:RLEV:OFFS",
    detectors={"rms": ((":DET", "RMS"),), "peak": ((":DET", "POS"),)},
    trace=":TRAC? TRACE1",
    points=1183,
    rbws_hz=one_three_steps(100, 3e6),
    attenuations_db=range(0, 41, 5),
    max_input_dbm=-10,
    level_uncertainty_db=1.3,
    tracking=(":SOUR:TG", ":SOUR:TG:POW"),
    overload=Flag(":STAT:QUES:COND?", 1 << 3),
    reference=lambda ask: "external" if _BIT_8.is_set(ask) else "internal",
)

DIALECTS = (
    _FPC,
    replace(
        _FPC,
        name="R&S FSV and FPL",
        idn=r"Rohde ?& ?Schwarz,\s*(FSV|FPL)",
        rbw=":BAND:RES",
        points=1001,
        set_points=":SWE:POIN",
        rbws_hz=one_three_steps(10, 3e6),
        attenuations_db=range(0, 46, 5),
        max_input_dbm=-5,
        level_uncertainty_db=0.5,
        max_vbw_hz=10e6,
        setup=(":SWE:TYPE SWE",),
        kept=(":ROSC:SOUR",),
        tracking=None,
        overload=Flag(":STAT:QUES:POW:COND?", 1 << 0 | 1 << 2),
        reference=_fsv_reference,
    ),
)
