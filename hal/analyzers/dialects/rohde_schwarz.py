"""Rohde & Schwarz FPC, FSV and FPL. Bit 8 of the frequency status means opposite things."""

from dataclasses import replace
from functools import partial

from hal.analyzers.dialect import Dialect, Flag, Generator, one_three_steps, selected_reference

_BIT_8 = Flag(":STAT:QUES:FREQ:COND?", 1 << 8)
_MISSING_OR_UNLOCKED = Flag(":STAT:QUES:FREQ:COND?", 1 << 8 | 1 << 1)
# Which bit of this register tells of overload differs by model. Only bit 1, underload, never does.
_OVERLOAD = Flag(":STAT:QUES:POW:COND?", ~(1 << 1))
_INPUT_DISCONNECTED = Flag(":STAT:QUES:POW:COND?", 1 << 3)


_FPC = Dialect(
    name="R&S FPC",
    model=r"Rohde ?& ?Schwarz FPC",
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
    mode=":INST:SEL SAN",
    # One connector is the input for either the trigger or the reference.
    kept=(":SYST:BNC:MODE",),
    generator=Generator(":SOUR:TG", ":SOUR:TG:POW", 3.0, setup=(":SOUR:TG:FREQ:AUTO ON",)),
    overload=_OVERLOAD,
    reference=lambda ask: "external" if _BIT_8.is_set(ask) else "internal",
)
_FPL = replace(
    _FPC,
    name="R&S FPL",
    model=r"Rohde ?& ?Schwarz FPL",
    rbw=":BAND:RES",
    points=1001,
    set_points=":SWE:POIN",
    rbws_hz=one_three_steps(10, 3e6),
    attenuations_db=range(0, 46, 5),
    max_input_dbm=-5,
    level_uncertainty_db=0.5,
    max_vbw_hz=10e6,
    mode=None,  # A reset returns to the spectrum application.
    setup=(":SWE:TYPE SWE",),
    kept=(":ROSC:SOUR",),
    generator=None,
    # Narrow filters use an FFT all the same, and the sweep time leaves out its processing.
    slowness=10,
    busy_timeouts=6,
    protection=(_INPUT_DISCONNECTED, ":INP:ATT:PROT:RES"),
    # An FSV3000 names the input by its megahertz, as in E10. EAUT falls back to the internal
    # oscillator without saying so.
    reference=partial(selected_reference, _MISSING_OR_UNLOCKED, r"EXT|E\d"),
)

DIALECTS = (
    _FPC,
    _FPL,
    replace(_FPL, name="R&S FSV", model=r"Rohde ?& ?Schwarz FSV", coupling=":INP:COUP"),
)
