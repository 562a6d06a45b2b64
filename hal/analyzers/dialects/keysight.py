"""Keysight and Agilent X-series, in the spectrum analyzer application."""

from functools import partial

from hal.analyzers.dialect import Dialect, Flag, Generator, one_three_steps, selected_reference

_UNLOCKED_OR_MISSING = Flag(":STAT:QUES:FREQ:COND?", 1 << 1 | 1 << 10)


DIALECTS = (
    Dialect(
        name="Keysight X-series",
        model=r"(Keysight|Agilent) N90[0-4]\d[AB]",
        rbw=":BAND:RES",
        vbw=":BAND:VID",
        attenuation=":POW:ATT",
        reference_level=":DISP:WIND:TRAC:Y:RLEV",
        level_offset=":DISP:WIND:TRAC:Y:RLEV:OFFS",
        detectors={
            "rms": ((":DET:TRAC", "AVER"), (":AVER:TYPE", "RMS")),
            "peak": ((":DET:TRAC", "POS"),),
        },
        trace=":TRAC? TRACE1",
        points=1001,
        set_points=":SWE:POIN",
        rbws_hz=one_three_steps(10, 3e6),
        # Finer steps are an option on the CXA and the EXA.
        attenuations_db=range(0, 51, 10),
        max_input_dbm=0,
        level_uncertainty_db=0.5,
        max_vbw_hz=8e6,
        noise_bandwidth=1.056,
        mode=":INST:SEL SA",
        # Corrections and external gain outlive a reset.
        setup=(":SWE:TYPE SWE", ":CORR:CSET:ALL OFF", ":CORR:SA:GAIN 0"),
        coupling=":INP:COUP",
        generator=Generator(":OUTP", ":SOUR:POW", 0.5),
        # It may align itself before a sweep. Its accuracy depends on that, so it stays allowed.
        busy_timeouts=12,
        overload=Flag(":STAT:QUES:INT:COND?", 1 << 4),
        reference=partial(selected_reference, _UNLOCKED_OR_MISSING, "EXT"),
    ),
)
