"""Rigol DSA800. Rigol's RSA models speak another dialect."""

from dataclasses import replace

from hal.analyzers.dialect import Ask, Dialect, Flag, Generator, one_three_steps
from hal.protocols import ReferenceState

_REFERENCES: dict[str, ReferenceState] = {"0": "internal", "1": "external"}


def _reference(ask: Ask) -> ReferenceState:
    """A function that is off or absent may answer ERR or N/A."""
    return _REFERENCES.get(ask(":SENS:EXTR:STAT?"), "unknown")


_DSA815 = Dialect(
    name="Rigol DSA815",
    model="Rigol DSA815",
    rbw=":BAND:RES",
    vbw=":BAND:VID",
    attenuation=":POW:ATT",
    reference_level=":DISP:WIN:TRAC:Y:SCAL:RLEV",
    level_offset=":DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS",
    detectors={"rms": ((":DET:FUNC", "RMS"),), "peak": ((":DET:FUNC", "POS"),)},
    trace=":TRAC:DATA? TRACE1",
    points=601,
    rbws_hz=one_three_steps(100, 1e6),
    attenuations_db=range(31),
    max_input_dbm=-10,
    level_uncertainty_db=1.5,
    setup=(":POW:GAIN OFF",),
    generator=Generator(":OUTP:STAT", ":SOUR:POW:LEV:IMM:AMPL", 1.0),
    trusted_opc=False,
    sweeping=Flag(":STAT:OPER:COND?", 1 << 3),
    reference=_reference,
)

DIALECTS = (
    _DSA815,
    replace(
        _DSA815,
        name="Rigol DSA832 and DSA875",
        model="Rigol DSA8(32|75)",
        rbws_hz=one_three_steps(10, 1e6),
        level_uncertainty_db=1.0,
    ),
)
