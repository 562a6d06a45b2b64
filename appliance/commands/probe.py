import json
import math
from datetime import UTC
from pathlib import Path
from typing import Any

import click

from appliance.commands.options import json_option
from measurements.errors import InputError
from measurements.formats.text import open_file

Facts = dict[str, Any]

_BLOCK = 1 << 20


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@json_option
def command(file: Path, as_json: bool) -> None:
    """Show what Mastwatch reads from a file.

    FILE is a saved spectrum trace, a SigMF recording, an NMEA log or a transport stream.
    """
    from measurements.formats.detect import file_kind

    kind = file_kind(file)
    title, read, describe = {
        "trace": ("Spectrum trace", _trace, _trace_rows),
        "sigmf": ("SigMF recording", _recording, _recording_rows),
        "nmea": ("NMEA log", _log, _log_rows),
        "stream": ("Transport stream", _stream, _stream_rows),
    }[kind]
    facts = read(file)
    if as_json:
        click.echo(json.dumps({"kind": kind, **facts}))
        return
    click.echo(title)
    for label, text in describe(facts):
        click.echo(f"  {label:<12} {''.join(filter(str.isprintable, text))}")


def _trace(path: Path) -> Facts:
    from measurements.formats.traces import read_export

    export = read_export(path)
    peak = int(export.levels.argmax())
    return {
        "source": export.format,
        "points": len(export.levels),
        "start_hz": float(export.frequency_hz[0]),
        "stop_hz": float(export.frequency_hz[-1]),
        "rbw_hz": export.rbw_hz,
        "detector": export.detector,
        "behaves_as": export.behaves_as,
        "unit": export.unit,
        "peak_level": float(export.levels[peak]),
        "peak_hz": float(export.frequency_hz[peak]),
    }


def _trace_rows(facts: Facts) -> list[tuple[str, str]]:
    detector = facts["detector"] or "not stated"
    if facts["behaves_as"] and facts["behaves_as"] != detector.lower():
        detector += f" (the trace is taken as {facts['behaves_as']})"
    unit = facts["unit"] or "(unit not stated)"
    return [
        ("Format", facts["source"]),
        ("Points", str(facts["points"])),
        ("Range", f"{_hertz(facts['start_hz'])} to {_hertz(facts['stop_hz'])}"),
        ("RBW", _hertz(facts["rbw_hz"])),
        ("Detector", detector),
        ("Peak", f"{facts['peak_level']:.5g} {unit} at {_hertz(facts['peak_hz'])}"),
    ]


def _recording(path: Path) -> Facts:
    import numpy as np

    from measurements.formats.sigmf import read_sigmf

    capture = read_sigmf(path)
    energy = sum(
        float(np.square(block.view(np.float32)).sum(dtype=np.float64))
        for block in capture.blocks(_BLOCK)
    )
    return {
        "samples": capture.length,
        "sample_rate_hz": capture.sample_rate_hz,
        "center_hz": capture.center_hz,
        "duration_s": capture.duration_s,
        "mean_power_dbfs": round(10 * math.log10(energy / capture.length), 2) if energy else None,
    }


def _recording_rows(facts: Facts) -> list[tuple[str, str]]:
    power = facts["mean_power_dbfs"]
    return [
        ("Samples", f"{facts['samples']} ({facts['duration_s']:.4g} s)"),
        ("Sample rate", _hertz(facts["sample_rate_hz"])),
        ("Centre", _hertz(facts["center_hz"])),
        ("Mean power", "none: every sample is zero" if power is None else f"{power:.1f} dBFS"),
    ]


def _log(path: Path) -> Facts:
    from measurements.formats.nmea import last_fix

    fix = last_fix(path)
    facts = {name: fix and getattr(fix, name) for name in ("latitude", "longitude", "altitude_m")}
    time = fix.time.astimezone(UTC).isoformat().replace("+00:00", "Z") if fix and fix.time else None
    return {**facts, "time": time, "satellites": fix and fix.satellites}


def _log_rows(facts: Facts) -> list[tuple[str, str]]:
    if facts["latitude"] is None:
        return [("Last fix", "none")]
    altitude, satellites = facts["altitude_m"], facts["satellites"]
    return [
        ("Last fix", f"{facts['latitude']:.7f}, {facts['longitude']:.7f}"),
        ("Altitude", "not stated" if altitude is None else f"{altitude:.1f} m above sea level"),
        ("Time", facts["time"] or "no date that can be trusted"),
        ("Satellites", "not stated" if satellites is None else str(satellites)),
    ]


def _stream(path: Path) -> Facts:
    from dataclasses import asdict

    from measurements.stream import StreamMonitor

    monitor = StreamMonitor()
    with open_file(path) as file:
        while data := file.read(_BLOCK):
            monitor.feed(data)
    if not monitor.packets:
        raise InputError(f"{path}: no TS sync: expected 0x47 every 188 bytes, five times in a row")
    return {
        "packets": monitor.packets,
        "duration_s": round(monitor.duration_s, 3) or None,
        "stream_id": monitor.stream_id,
        "network_name": monitor.network_name,
        "errors": monitor.errors,
        "services": [asdict(service) for service in monitor.services],
    }


def _stream_rows(facts: Facts) -> list[tuple[str, str]]:
    duration_s = facts["duration_s"]
    timed = f"{duration_s:g} s" if duration_s else "no PCR, so intervals are not checked"
    errors = ", ".join(f"{name} {count}" for name, count in facts["errors"].items() if count)
    rows = [
        ("Packets", f"{facts['packets']} ({timed})"),
        ("Stream id", "not stated" if facts["stream_id"] is None else str(facts["stream_id"])),
        ("Network", facts["network_name"] or "not stated"),
        ("TR 101 290", errors or "no first-priority errors"),
        ("Services", str(len(facts["services"]))),
    ]
    for service in facts["services"]:
        inside = "" if service["plp"] is None else f" (T2-MI, PLP {service['plp']})"
        rows.append((f"{service['id']:>8}", (service["name"] or "(no name)") + inside))
    return rows


def _hertz(value: float | None) -> str:
    if value is None:
        return "not stated"
    scale, unit = (1e6, "MHz") if value >= 1e6 else (1e3, "kHz") if value >= 1e3 else (1, "Hz")
    return f"{value / scale:.10g} {unit}"
