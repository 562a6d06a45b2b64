import gzip
import struct
from typing import get_args

import numpy as np
import pytest

from measurements.errors import InputError
from measurements.formats.traces import parse_export
from measurements.formats.traces.export import MAX_POINTS
from measurements.trace import Detector

ROWS = "470000000,-40.5\n470500000,-30.25\n471000000,-50.0\n"


def read(text):
    return parse_export(text if isinstance(text, bytes) else text.encode(), "t.csv").trace()


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "470,-40.5\n470.5,-30.25\n471,-50",
        "471\t-50\n470,5\t-30,25\n470\t-40,5\n",
        "  470   -40.5\n 470.5 -30.25\n471 -50\n",
        "Site 3, north\n\nf [kHz];L [dBm]\n470000;-40,5\n\n470500;-30,25\n471000;-50\nBy M.\n",
        "level_dbm,frequency_ghz\n-40.5,0.47\n-30.25,0.4705\n-50,0.471\n",
        '"Frequency","Level"\n"470,0","−40,5"\n"470,5","−30,25"\n"471,0","−50,0"\n',
        ",freq,level\n0,470,-40.5\n1,470.5,-30.25\n2,471,-50\n",
        "470 MHz,-40.5 dBm\n470500 kHz,-30.25 dBm\n0.471 GHz,-50 dBm\n",
        "470,-40.5\n470.5,-33\n# next segment\n470.5,-30.25\n471,-50\n",
        "Freq,Phase,Level\n470,1,-40.5\n470.5,3,-30.25\n471,2,-50\n",
        "470,MHz,-40.5,dBm\n470500,kHz,-30.25,dBm\n471,MHz,-50,dBm\n",
        "470.5,-30.25\n470,-40.5\n471,-50\n",
        ROWS + ROWS.replace("-", "-1"),
        "470,-1000,-40.5\n470.5,-1000,-30.25\n471,-1000,-50\n",
        "<ANRITSU>\n# Begin TRACE A Data\nP_0=-40.5 , 470.0 MHz\nP_1=-30.25 , 470.5 MHz\n"
        "P_2=-50.0 , 471.0 MHz\n\n# Data Done\n",
        "[Traces]\nNumberPoints,3\nXStart,470e6,Hz\nXStop,471e6,Hz\n-40.5\n-30.25\n-50\n",
        "RF Explorer CSV data file: v002\nStart Frequency: 470MHZ\nStep Frequency: 500KHZ\n"
        "Steps per entry: 3\nSweep,Date,Time,Milliseconds,470.0,470.5,471.0\n"
        "0,2013-07-23,17:42:34,.282,-40.5,-30.25,-50\n1,2013-07-23,17:42:35,.1,-1,-2,-3\n",
        "2026-01-01, 10:00:00, 470000000, 471500000, 500000.00, 9, -40.50, -30.25, -50.00, -50.00",
    ],
)
def test_every_layout_gives_the_same_trace(text):
    trace = read(text)
    assert trace.frequency_hz.tolist() == [470e6, 470.5e6, 471e6]
    assert trace.level_db.tolist() == [-40.5, -30.25, -50]


@pytest.mark.parametrize("version", [1, 2, 3, 5])
def test_rf_explorer_binary(version):
    data = b'"RFExplorer PC Client - Format v00%d' % version
    data += struct.pack("<ddHH" if version == 1 else "<ddIH", 470, 0.5, 1, 3)
    body = struct.pack("<3d", -40.5, -30.25, -50)
    if version > 1:
        data += b"\x82\x01" + b"RBW:600KHz".ljust(130) + b"\x01m"
        body = struct.pack("<I", 4) + (b"\x04" if version == 2 else b"") + b"time" + body
    if version > 2:
        packed = gzip.compress(body)
        body = struct.pack("<II", len(body), len(packed)) + packed
    trace = read(data + body)
    assert trace.level_db.tolist() == [-40.5, -30.25, -50]
    assert trace.rbw_hz == (600e3 if version > 1 else None)
    with pytest.raises(InputError, match="truncated"):
        read(data + body[:-1])


@pytest.mark.parametrize(
    ("header", "value", "level_db", "unit"),
    [
        ("Y Axis Units,dBuV", 107, 0.01, "dBm"),
        ("Impedance,75\nY Axis Unit,dBmV", 48.75, 0, "dBm"),
        ("y-Unit,dBµA,\nDATA", 73, -0.01, "dBm"),
        ("Freq,Level (W)", 0.002, 3.01, "dBm"),
        ("Hz,mV", 223.6, 0, "dBm"),
        ("freq,power_dbw", -30, 0, "dBm"),
        ("Frequency [Hz],Field [dB(µV/m)]", 60, 60, "dBuV/m"),
        ("frequency_hz,field_dbuv_m", 60, 60, "dBuV/m"),
        ("Freq,Trace A", -3, -3, None),
    ],
)
def test_units_are_converted(header, value, level_db, unit):
    trace = read(f"{header}\n470000000,{value}\n471000000,{value}\n")
    assert (trace.level_db[0], trace.unit) == (pytest.approx(level_db, abs=0.002), unit)


@pytest.mark.parametrize(
    ("header", "detector"),
    [
        ("Detector,RMS", "rms"),
        ("Trace Mode,MAX HOLD\nDetector,RMS", "peak"),
        ("Detector,AVERAGE", "voltage-average"),
        ("Average Type,Power(RMS)\nDetector,Average", "rms"),
        ("Average Type,LogPower(Video)\nDetector,Average", "log-average"),
        ("Average Type,Log Pwr\nTrace Type,Average\nTrace Detector,Sample", "log-average"),
        ("Trace Mode,AVERAGE\nDetector,SAMPLE", None),
        ("RBW,30000\nVBW,300\nDetector,SAMPLE", None),
        ("Average Type,Log Pwr\nDetector,Sample", "sample"),
        ("Trace Detector,Neg Peak", "minimum"),
        ("Detector,MINPEAK", "minimum"),
        ("Detector,QUASIPEAK", "peak"),
        ("DETECTION,2.000000", None),
    ],
)
def test_the_detector_is_what_the_settings_amount_to(header, detector):
    assert read(f"{header}\n{ROWS}").detector == detector


@pytest.mark.parametrize(
    "header",
    [
        "RBW,30,kHz",
        "RBW: 30kHz",
        "# RBW = 0.03 MHz",
        "# rbw_hz=30000",
        "RBW (kHz),30",
        "RBW 30 kHz",
    ],
)
def test_rbw_however_it_is_written(header):
    assert read(f"{header}\nfrequency,level\n{ROWS}").rbw_hz == 30e3


def test_settings_belong_to_the_first_trace_that_has_points():
    trace = read(
        "Type;FSV;\nRBW;3000,000000;Hz\nx-Unit;Hz;\ny-Unit;dBm;\nTrace 1:;;\nTrace Mode;BLANK;\n"
        "Trace 2:;;\nTrace Mode;CLR/WRITE;\nDetector;RMS;\nValues;2;\n1000;-1,5\n2000;-2,5\n"
        "Trace 3:;;\nTrace Mode;MAX HOLD;\nDetector;MAXPEAK;\nValues;2;\n1000;0\n2000;0\n"
    )
    assert (trace.detector, trace.rbw_hz, trace.level_db.tolist()) == ("rms", 3000, [-1.5, -2.5])
    assert trace.frequency_hz.tolist() == [1000, 2000]


def test_a_step_finer_than_the_printed_digits():
    rows = "".join(f"{round(1e9 + 0.4 * n)},-50.5\n" for n in range(11))
    np.testing.assert_allclose(np.diff(read(f"Values,11\n{rows}").frequency_hz), 0.4, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("frequency,level\n", "no rows"),
        ("470,-40,dBm\n471,-40,dBmV\n", "the unit is not dBm"),
        ("[Traces]\nNumberPoints,3\nXStop,471e6,Hz", "no rows"),
        ("470,-40\n", "at least two"),
        ("470,-40\n471,nan\n472,-40\n", 'line 2: "nan" is not a number'),
        ("470,oops\n471,-40\n472,-40\n", "line 1"),
        ("470,-40\noops\n472,-40\n", "line 2"),
        ("470,-40\n471,-40\n472\n", "line 3: a value is missing"),
        ("470,-40\n471,-1000\n", "finished sweep"),
        ("470000000,-40,25\n471000000,-41,5\n", "commas are used between"),
        ("470,-40\n471,-41,5\n", "is a comma decimal"),
        ("4.7E+08,-40\n" * 9 + "4.8E+08,-40\n", "all their digits"),
        ("x-Unit;s;\nValues;2;\n0;-4\n1;-4\n", "zero span"),
        ("Y Axis Units,%\n" + ROWS, "not a known unit"),
        ("Y Axis Units,Degrees\n" + ROWS, "not a known unit"),
        ("Freq,Level (W)\n470,0\n471,1\n", "not a level in W"),
        ("Number of Points,4\n" + ROWS, "3 of its 4 points"),
        ("".join(f"{470 + n},-82.61\n" for n in range(30)) + "500,-8", "truncated"),
    ],
)
def test_faults_are_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_too_many_points_are_refused_unread():
    with pytest.raises(InputError, match="limit of 2,000,000 points"):
        read(b"x\n" * (MAX_POINTS + 10_000))


@pytest.mark.parametrize("detector", get_args(Detector))
def test_a_downloaded_trace_keeps_its_detector(detector):
    text = f"Detector,{detector}\nFrequency (Hz),Level (dBm)\n1e6,-50\n2e6,-51\n"
    assert parse_export(text.encode(), "run.csv").behaves_as == detector
