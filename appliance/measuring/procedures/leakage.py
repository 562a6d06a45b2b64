"""Reads the RF switch's other ports, to tell their leaks from the transmitter's emission."""

from collections.abc import Callable
from dataclasses import replace

from appliance.measuring.procedures.bench import Bench
from appliance.measuring.procedures.levelling import safe_setting, working_level
from appliance.measuring.procedures.ports import blank_port, foreign_ports, own_ports
from appliance.measuring.procedures.sweeps import Setting, sweep_at
from measurements.spectrum.leak import Leak
from measurements.spectrum.leak_search import Isolation, OtherPorts, find_leak, isolation_in
from measurements.trace import Trace

_AVERAGES = 30


def leak_in(
    bench: Bench,
    trace: Trace,
    read: Callable[[int], Trace],
    *,
    port: int | None = None,
    floor_db: float | None = None,
    isolation: Isolation | None = None,
) -> Leak:
    """What leaks into `trace`, which any receiver made on `port`: by default, the transmitter's.

    `read` gives the same range with the same RBW on another port, corrected to the attenuation of
    `trace`. It must keep a stronger port from overloading the receiver. `floor_db` is the noise in
    `trace`. A site with no blank port needs `isolation`, unless `trace` covers the channel.
    """
    site, transmitter = bench.site, bench.transmitter
    if site.switch is None:
        return Leak()
    foreign = {each: read(each) for each in foreign_ports(site, transmitter)}
    roles = own_ports(site, transmitter)
    roles.pop(port or transmitter.port or 0, None)
    has_filters = "filter" in roles.values() or port not in (None, transmitter.port)
    if (blank := blank_port(site)) is not None:
        others = OtherPorts(foreign, read(blank), (), floor_db, has_filters)
    else:
        isolation = isolation or isolation_in(trace, bench.channel, foreign)
        others = OtherPorts(foreign, isolation, list(map(read, roles)), None, has_filters)
    return find_leak(trace, bench.channel, others)


def swept_leak(bench: Bench, setting: Setting, trace: Trace, floor_db: float | None = None) -> Leak:
    isolation = bench.once(swept_isolation) if blank_port(bench.site) is None else None
    read = _reader(bench, setting, trace)
    return leak_in(bench, trace, read, port=setting.port, floor_db=floor_db, isolation=isolation)


def channel_leak(bench: Bench) -> Leak:
    level = bench.once(working_level)
    if not foreign_ports(bench.site, bench.transmitter):
        return Leak()
    leak = swept_leak(bench, level.setting, level.trace)
    return Leak(channel_share=leak.channel_share, channel_port=leak.channel_port)


def swept_isolation(bench: Bench) -> Isolation:
    level = bench.once(working_level)
    read = _reader(bench, level.setting, level.trace)
    foreign = {port: read(port) for port in foreign_ports(bench.site, bench.transmitter)}
    return isolation_in(level.trace, bench.channel, foreign)


def _reader(bench: Bench, setting: Setting, trace: Trace) -> Callable[[int], Trace]:
    def read(port: int) -> Trace:
        assert trace.rbw_hz is not None
        there = replace(setting, port=port)
        if port != blank_port(bench.site):
            there = safe_setting(bench, there)
        start_hz, stop_hz = trace.frequency_hz[[0, -1]].tolist()
        step_hz = 1.001 * trace.step_hz  # For the same points.
        again = sweep_at(bench, there, start_hz, stop_hz, trace.rbw_hz, _AVERAGES, step_hz=step_hz)
        return replace(again, level_db=again.level_db + there.path_db - setting.path_db)

    return read
