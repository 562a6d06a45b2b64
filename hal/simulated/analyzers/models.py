"""The simulated SCPI analyzers: each one's words, limits and quirks.

They are written apart from the drivers' dialects, so that a mistake in either shows. Of the
accuracy figures, Keysight's linearity and span error are from the EXA's specifications guide, and
the FPC's bow is from an owner's measurement. The rest are guesses at each data sheet's limits.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from hal.simulated.analyzers.accuracy import Accuracy
from hal.simulated.scene import FrontEnd


@dataclass(frozen=True)
class Model:
    """A simulated model. `headers` gives the setting or action of each command that it knows."""

    idn: str
    front_end: FrontEnd
    accuracy: Accuracy
    headers: Mapping[str, str]
    max_hz: float
    points: int
    rbws_hz: tuple[float, ...]
    attenuations_db: range
    # What `DET?` answers, by the word that was set. "AVER" averages as `average_type` says.
    detectors: Mapping[str, str]
    trace_argument: str = "TRACE1"
    noise_bandwidth: float = 1.065
    early_opc: bool = False
    busy_opc: bool = False  # Whether an early *OPC? answers 0 during a reset or a sweep.
    slowness: float = 1.0  # How much longer a sweep takes than its sweep time.
    fft_below_hz: float = 0.0  # Narrower filters use an FFT, whatever sweep type was asked for.
    aligns: bool = False
    mode: str = ""  # Its word for spectrum analysis, if it has other modes.
    err_when_off: bool = False  # Whether the generator's level is ERR while that is off.
    hangs_on_unknown_query: bool = False
    block_header: bool = False
    trailing_comma: bool = False
    overload_bits: int = 0
    disconnected_bits: int = 0  # Set while the input is disconnected for its protection.
    external_bits: int = 0
    unlocked_bits: int = 0


def _steps(mantissas: tuple[int, ...], low_hz: float, high_hz: float) -> tuple[float, ...]:
    every = (float(mantissa * 10**power) for power in range(8) for mantissa in mantissas)
    return tuple(hz for hz in every if low_hz <= hz <= high_hz)


_EVERY_MODEL = {
    "*IDN": "idn",
    "*OPC": "complete",
    "*RST": "reset",
    "*CLS": "clear",
    "FREQ:STAR": "start_hz",
    "FREQ:STOP": "stop_hz",
    "FREQ:SPAN:FULL": "full_span",
    "SWE:TIME": "sweep_s",
    "SWE:TIME:AUTO": "auto_time",
    "INIT:CONT": "continuous",
    "INIT": "initiate",
    "UNIT:POW": "unit",
    "FORM": "format",
    "TRAC": "trace",
    "TRAC:DATA": "trace",
}
_ROHDE = _EVERY_MODEL | {
    "SYST:ERR": "error",
    "BAND": "rbw_hz",
    "BAND:RES": "rbw_hz",
    "BAND:VID": "vbw_hz",
    "DET": "detector",
    "INP:ATT": "attenuation_db",
    "DISP:TRAC:Y:RLEV": "reference_dbm",
    "DISP:TRAC:Y:RLEV:OFFS": "offset_db",
    "STAT:QUES:FREQ:COND": "reference_bits",
    "STAT:QUES:POW:COND": "overload_bits",
}
_ROHDE_DETECTORS = {word: word for word in ("APE", "RMS", "POS", "SAMP")}
_FSV_AND_FPL = _ROHDE | {"SWE:POIN": "points", "SWE:TYPE": "ignored", "ROSC:SOUR": "reference_word"}

MODELS = {
    "keysight": Model(
        "Keysight Technologies,N9030B,SIMULATED,A.33.03",
        FrontEnd(-160, 25, 75),
        Accuracy(0.24, 0.35, 0.14, 0.15, span=0.0025, generator_db=1),
        _EVERY_MODEL
        | {
            "SYST:ERR": "error",
            "INST:SEL": "mode",
            "INP:COUP": "coupling",
            "CORR:CSET:ALL": "ignored",
            "CORR:SA:GAIN": "ignored",
            "BAND:RES": "rbw_hz",
            "BAND:VID": "vbw_hz",
            "SWE:POIN": "points",
            "SWE:TYPE": "ignored",
            "DET:TRAC": "detector",
            "AVER:TYPE": "average_type",
            "POW:ATT": "attenuation_db",
            "DISP:WIND:TRAC:Y:RLEV": "reference_dbm",
            "DISP:WIND:TRAC:Y:RLEV:OFFS": "offset_db",
            "ROSC:SOUR": "reference_word",
            "STAT:QUES:FREQ:COND": "reference_bits",
            "STAT:QUES:INT:COND": "overload_bits",
            "OUTP": "tracking",
            "SOUR:POW": "tracking_dbm",
        },
        max_hz=3.6e9,
        points=1001,
        rbws_hz=_steps((1, 2, 3), 1, 3e6),
        attenuations_db=range(0, 71, 2),
        detectors={"NORM": "NORM", "AVER": "AVER", "POS": "POS", "SAMP": "SAMP"},
        noise_bandwidth=1.056,
        aligns=True,
        mode="SA",
        overload_bits=1 << 4,
        unlocked_bits=1 << 1,
    ),
    "rs-fsv": Model(
        "Rohde&Schwarz,FSV-7,1321.3008K07/SIMULATED,3.40",
        FrontEnd(-152, 16, 55),
        Accuracy(0.2, 0.3, 0.2, 0.1, span=0.001),
        _FSV_AND_FPL | {"INP:COUP": "coupling"},
        max_hz=7e9,
        points=691,
        rbws_hz=_steps((1, 2, 3, 5), 1, 10e6),
        attenuations_db=range(0, 76, 5),
        detectors=_ROHDE_DETECTORS,
        overload_bits=1,
        unlocked_bits=1 << 8,
    ),
    "rs-fpl": Model(
        "Rohde&Schwarz,FPL1003,1304.0004K03/SIMULATED,1.90",
        FrontEnd(-149, 17, 45),
        Accuracy(0.3, 0.3, 0.2, 0.1, span=0.001),
        _FSV_AND_FPL | {"INP:ATT:PROT:RES": "reconnect"},
        max_hz=3e9,
        points=1001,
        rbws_hz=_steps((1, 2, 3, 5), 1, 10e6),
        attenuations_db=range(0, 46, 5),
        detectors=_ROHDE_DETECTORS,
        fft_below_hz=100e3,
        overload_bits=1,
        disconnected_bits=1 << 3,
        unlocked_bits=1 << 8,
    ),
    "rs-fpc": Model(
        "Rohde&Schwarz,FPC1500,1328.6660K03/SIMULATED,V1.70",
        FrontEnd(-150, 7, 45),
        Accuracy(0.3, 1.0, 0.3, 0.3, span=0.0025, generator_db=1, bow_db=3),
        _ROHDE
        | {
            "INST:SEL": "mode",
            "SYST:BNC:MODE": "connector",
            "STAT:QUES:COND": "overload_summary",
            "SOUR:TG": "tracking",
            "SOUR:TG:FREQ:AUTO": "follows",
            "SOUR:TG:POW": "tracking_dbm",
        },
        max_hz=3e9,
        points=1183,
        rbws_hz=_steps((1, 3), 1, 3e6),
        attenuations_db=range(0, 41, 5),
        detectors=_ROHDE_DETECTORS,
        mode="SAN",
        overload_bits=1 << 2,
        external_bits=1 << 8,
    ),
    "rigol": Model(
        "Rigol Technologies,DSA815,SIMULATED,00.01.19.00.02",
        FrontEnd(-135, 10, 40),
        Accuracy(0.4, 0.7, 0.5, 0.3, span=0.0025, generator_db=3),
        _EVERY_MODEL
        | {
            "SYST:ERR": "error",
            "BAND:RES": "rbw_hz",
            "BAND:VID": "vbw_hz",
            "DET:FUNC": "detector",
            "POW:GAIN": "ignored",
            "POW:ATT": "attenuation_db",
            "DISP:WIN:TRAC:Y:SCAL:RLEV": "reference_dbm",
            "DISP:WIN:TRAC:Y:SCAL:RLEV:OFFS": "offset_db",
            "STAT:OPER:COND": "sweeping",
            "SENS:EXTR:STAT": "reference_bits",
            "OUTP:STAT": "tracking",
            "SOUR:POW:LEV:IMM:AMPL": "tracking_dbm",
        },
        max_hz=1.5e9,
        points=601,
        rbws_hz=_steps((1, 3), 100, 1e6),
        attenuations_db=range(31),
        detectors={"POS": "POS", "RMS": "RMS", "SAMP": "SAMP"},
        early_opc=True,
        slowness=1.25,
        busy_opc=True,
        err_when_off=True,
        hangs_on_unknown_query=True,
        block_header=True,
        external_bits=1,
    ),
    "siglent": Model(
        "Siglent Technologies,SSA3032X Plus,SIMULATED,3.2.2.5.1R1",
        FrontEnd(-141, 10, 45),
        Accuracy(0.4, 0.8, 0.5, 0.3, span=0.0025, generator_db=3),
        _EVERY_MODEL
        | {
            "INST:SEL": "mode",
            "BWID": "rbw_hz",
            "BWID:VID": "vbw_hz",
            "SWE:MODE": "ignored",
            "DET:TRAC1": "detector",
            "POW:GAIN": "ignored",
            "AVER:TYPE": "average_type",
            "POW:ATT": "attenuation_db",
            "DISP:WIND:TRAC:Y:RLEV": "reference_dbm",
            "DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS": "offset_db",
            "OUTP": "tracking",
            "SOUR:POW": "tracking_dbm",
        },
        max_hz=3.2e9,
        points=751,
        rbws_hz=_steps((1, 3), 1, 1e6),
        attenuations_db=range(52),
        detectors={"POS": "POSitive", "AVER": "AVERage", "SAMP": "SAMPle"},
        trace_argument="1",
        mode="SA",
        early_opc=True,
        slowness=1.25,
        trailing_comma=True,
    ),
}
