"""Monitors a transport stream of any length, in pieces of any size, in constant memory."""

from collections import Counter
from dataclasses import replace

import numpy as np

from measurements.formats.transport import PACKET_BYTES
from measurements.stream import tables
from measurements.stream.packets import (
    PIDS,
    Continuity,
    Framer,
    Headers,
    Packets,
    headers_of,
    payload_of,
    pcr_of,
)
from measurements.stream.sections import Assembler, crc_is_good
from measurements.stream.t2mi import Feeds
from measurements.stream.tables import NIT_PID, PAT_PID, SDT_PID, Programme, Service, Table
from measurements.stream.timing import Deadlines, Watched

# ETSI TR 101 290, 5.2.1: indicators 1.1, 1.2, 1.3.a, 1.4, 1.5.a and 1.6.
FIRST_PRIORITY = ("sync_loss", "sync_byte", "pat", "continuity", "pmt", "pid")
TABLE_PERIOD_S = 0.5
PID_PERIOD_S = 5.0
_MAX_PLPS = 16
_SHORTEST_SECTION = 12
_SI_PIDS = range(0x15)  # The PAT to the TDT.


class StreamMonitor:
    """Counts a stream's errors and lists its services. `plp` marks a stream inside T2-MI."""

    def __init__(self, plp: int | None = None, packet_bytes: int = PACKET_BYTES) -> None:
        self.packets = 0
        self.flagged_packets = 0  # With transport_error_indicator set: second priority.
        self.longest_run_s = 0.0  # The longest time observed without a break.
        self._plp = plp
        self._errors: Counter[str] = Counter()
        self._framer = Framer(packet_bytes)
        self._feeds = Feeds()
        self._deadlines = Deadlines(self._errors)
        self._pat, self._sdt, self._nit = Table(), Table(), Table()
        self._pmt_pids: dict[int, int] = {}
        self._programmes: dict[int, Programme] = {}
        self._inner: dict[tuple[int, int], StreamMonitor] = {}
        self._update_pids()
        self._restart()

    def feed(self, data: bytes, is_last: bool = False) -> None:
        """Takes the next bytes. With `is_last`, even a stream too short to lock on is read."""
        for packets in self._framer.batches(bytes(data), is_last):
            if packets is None:
                self._restart()
            else:
                self._take(packets)
        if is_last:
            for monitor in self._inner.values():
                monitor.feed(b"", is_last)

    def mark_break(self) -> None:
        """Marks a gap in the input that is not an error of the stream."""
        self._framer.restart()
        self._restart()

    @property
    def errors(self) -> dict[str, int]:
        framing = {
            "sync_loss": self._framer.sync_losses,
            "sync_byte": self._framer.sync_byte_errors,
        }
        return {name: framing.get(name, self._errors[name]) for name in FIRST_PRIORITY}

    @property
    def duration_s(self) -> float:
        """The time that its PCRs account for."""
        return self._deadlines.elapsed_s

    @property
    def stream_id(self) -> int | None:
        return self._sdt.id if self._pat.id is None else self._pat.id

    @property
    def network_name(self) -> str | None:
        return tables.network_name(self._nit)

    @property
    def services(self) -> list[Service]:
        """The SDT's services or, until one is seen, the PAT's programmes without names."""
        carriers = {
            number
            for number, each in self._programmes.items()
            if each.t2mi_pids or each.pids & self._feeds.pids
        }
        own = tables.services_of(self._sdt) or [
            Service(number) for number in sorted(self._pmt_pids) if number not in carriers
        ]
        inner = [each for _, monitor in sorted(self._inner.items()) for each in monitor.services]
        return [replace(each, plp=self._plp) for each in own] + inner

    @property
    def t2mi_plps(self) -> dict[int, list[int]]:
        """Each PID that carries T2-MI, with the PLPs in which a transport stream was found."""
        inner = sorted(self._inner)
        return {
            pid: [plp for each, plp in inner if each == pid] for pid in sorted(self._feeds.pids)
        }

    @property
    def knows_services(self) -> bool:
        table = self._pat if self._sdt.id is None else self._sdt
        return table.complete and all(each.knows_services for each in self._inner.values())

    def _restart(self) -> None:
        self._continuity = Continuity()
        self._assemblers: dict[int, Assembler] = {}
        self._feeds.restart()
        self._present = np.zeros(PIDS, np.bool_)  # Since the last tick of the clock.
        self._run_began_s = self.duration_s
        self._deadlines.restart()
        for monitor in self._inner.values():
            monitor.mark_break()

    def _update_pids(self) -> None:
        """Works out, from the tables so far, which PIDs to read and what must keep coming."""
        programmes = self._programmes.values()
        self._steady_pids = sorted({pid for each in programmes for pid in each.steady_pids})
        table_pids = [PAT_PID, NIT_PID, SDT_PID, *self._pmt_pids.values()]
        self._wanted = np.zeros(PIDS, np.bool_)
        self._wanted[table_pids] = True
        self._feeds.exclude([*_SI_PIDS, *table_pids, *self._steady_pids])
        periods_s: dict[Watched, float] = {("pat", PAT_PID): TABLE_PERIOD_S}
        periods_s |= {("pmt", pid): TABLE_PERIOD_S for pid in self._pmt_pids.values()}
        periods_s |= {("pid", pid): PID_PERIOD_S for pid in self._steady_pids}
        self._deadlines.watch(periods_s)

    def _take(self, packets: Packets) -> None:
        """Checks all the headers at once, then reads tables and PCRs one by one."""
        headers = headers_of(packets)
        broken, repeats = self._continuity.check(headers)
        self._errors["continuity"] += int(np.count_nonzero(broken))
        self.flagged_packets += int(np.count_nonzero(headers.flagged))
        usable = headers.valid & ~repeats
        start = noted = 0
        while start < len(packets):
            wanted = self._wanted
            chosen = usable & (wanted[headers.pid] | headers.has_pcr)
            rows, start = np.flatnonzero(chosen[start:]) + start, len(packets)
            facts = (each[rows].tolist() for each in (headers.pid, headers.has_pcr, broken))
            for row, pid, has_pcr, after_loss in zip(rows.tolist(), *facts, strict=True):
                if has_pcr and self._deadlines.is_clock(pid):
                    self._note_presence(headers, noted, row + 1)
                    noted = row + 1
                    discontinuity = bool(headers.discontinuity[row])
                    self._tick(packets[row].tobytes(), self.packets + row, discontinuity)
                if wanted[pid]:
                    self._read(packets[row].tobytes(), pid, self.packets + row, after_loss)
                if self._wanted is not wanted:
                    start = row + 1
                    break
        self._note_presence(headers, noted, len(packets))
        self.packets += len(packets)
        if self._plp is None:
            for pid, plp, data in self._feeds.read(packets, headers, usable, broken):
                self._read_plp(pid, plp, data)

    def _note_presence(self, headers: Headers, start: int, stop: int) -> None:
        self._present[headers.pid[start:stop][headers.valid[start:stop]]] = True

    def _tick(self, packet: bytes, position: int, discontinuity: bool) -> None:
        for pid in self._steady_pids:
            if self._present[pid]:
                self._deadlines.occurred(("pid", pid), position)
        self._present[:] = False
        self._deadlines.tick(pcr_of(packet), position, discontinuity)
        self.longest_run_s = max(self.longest_run_s, self.duration_s - self._run_began_s)

    def _read(self, packet: bytes, pid: int, position: int, after_loss: bool) -> None:
        if packet[3] >> 6:  # Scrambled.
            if pid == PAT_PID or pid in self._pmt_pids.values():
                self._errors["pat" if pid == PAT_PID else "pmt"] += 1
            return
        if pid not in self._assemblers or after_loss:
            self._assemblers[pid] = Assembler()
        for unit in self._assemblers[pid].add(payload_of(packet), bool(packet[1] & 0x40)):
            if pid == PAT_PID and unit[0] != tables.PAT:
                self._errors["pat"] += 1
            elif len(unit) >= _SHORTEST_SECTION and crc_is_good(unit):
                self._read_section(unit, pid, position)

    def _read_section(self, section: bytes, pid: int, position: int) -> None:
        if section[0] in (tables.PAT, tables.PMT):
            self._deadlines.occurred(("pat" if section[0] == tables.PAT else "pmt", pid), position)
        if not section[5] & 1:  # Announced, but not yet in force.
            return
        number = int.from_bytes(section[3:5])
        if pid == PAT_PID and self._pat.add(section):
            self._pmt_pids = tables.pmt_pids(self._pat)
            self._programmes = {n: p for n, p in self._programmes.items() if n in self._pmt_pids}
            self._update_pids()
        elif section[0] == tables.PMT and self._pmt_pids.get(number) == pid:
            programme = tables.programme_of(section)
            if programme != self._programmes.get(number):
                self._programmes[number] = programme
                self._update_pids()
        elif (pid, section[0]) == (SDT_PID, tables.SDT):
            self._sdt.add(section)
        elif (pid, section[0]) == (NIT_PID, tables.NIT):
            self._nit.add(section)

    def _read_plp(self, pid: int, plp: int, data: bytes) -> None:
        if (pid, plp) not in self._inner and len(self._inner) < _MAX_PLPS:
            self._inner[pid, plp] = StreamMonitor(plp)
        if (pid, plp) in self._inner:
            self._inner[pid, plp].feed(data)
