"""Siglent SSA3000X, Plus and SVA1000X. They report neither overload nor their reference."""

from dataclasses import replace

from hal.analyzers.dialect import Dialect, Generator, one_three_steps

_SSA = Dialect(
    name="Siglent SSA3000X",
    model=r"Siglent.* SSA30\d\d",
    rbw=":BWID",
    vbw=":BWID:VID",
    attenuation=":POW:ATT",
    reference_level=":DISP:WIND:TRAC:Y:RLEV",
    level_offset=":DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS",
    detectors={
        "rms": ((":DET:TRAC1", "AVER"), (":AVER:TYPE", "POW")),
        "peak": ((":DET:TRAC1", "POS"),),
    },
    trace=":TRAC:DATA? 1",
    points=751,
    # Narrower filters exist only as an FFT, whose sweep time cannot be set.
    rbws_hz=one_three_steps(30, 1e6),
    attenuations_db=range(51),
    max_input_dbm=-10,
    level_uncertainty_db=1.0,
    mode=":INST:SEL SA",  # Never read back: a model with one mode may not know the query.
    setup=(":SWE:MODE SWE", ":POW:GAIN OFF"),
    generator=Generator(":OUTP", ":SOUR:POW", 1.0),
    trusted_opc=False,
)

DIALECTS = (
    _SSA,
    # These limits are guesses for the smallest model, on the cautious side.
    replace(
        _SSA,
        name="Siglent SVA1000X",
        model=r"Siglent.* SVA10\d\d",
        attenuations_db=range(31),
        level_uncertainty_db=1.5,
        min_hz=100e3,
    ),
)
