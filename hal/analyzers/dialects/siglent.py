"""Siglent SSA3000X and Plus. They report neither overload nor their reference."""

from hal.analyzers.dialect import Dialect, one_three_steps

DIALECTS = (
    Dialect(
        name="Siglent SSA3000X",
        idn=r"Siglent[^,]*,\s*SSA30\d\d",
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
        setup=(":SWE:MODE SWE", ":POW:GAIN OFF"),
        tracking=(":OUTP", ":SOUR:POW"),
        trusted_opc=False,
    ),
)
