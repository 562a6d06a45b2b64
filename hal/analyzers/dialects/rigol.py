"""Rigol DSA800. Rigol's RSA models speak another dialect."""

from dataclasses import replace

from hal.analyzers.dialect import Dialect, Flag, one_three_steps

_EXTERNAL = Flag(":SENS:EXTR:STAT?", 1)

_DSA815 = Dialect(
    name="Rigol DSA815",
    idn=r"Rigol Technologies,\s*DSA815",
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
    tracking=(":OUTP:STAT", ":SOUR:POW:LEV:IMM:AMPL"),
    trusted_opc=False,
    sweeping=Flag(":STAT:OPER:COND?", 1 << 3),
    reference=lambda ask: "external" if _EXTERNAL.is_set(ask) else "internal",
)

DIALECTS = (
    _DSA815,
    replace(
        _DSA815,
        name="Rigol DSA832 and DSA875",
        idn=r"Rigol Technologies,\s*DSA8(32|75)",
        rbws_hz=one_three_steps(10, 1e6),
        level_uncertainty_db=1.0,
    ),
)
