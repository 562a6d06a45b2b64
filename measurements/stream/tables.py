"""What the PAT, PMT, SDT and NIT say (ISO/IEC 13818-1 and ETSI EN 300 468)."""

from collections.abc import Iterator
from dataclasses import dataclass

from measurements.stream.charsets import decode_name

PAT_PID, NIT_PID, SDT_PID = 0x00, 0x10, 0x11
PAT, PMT, NIT, SDT = 0x00, 0x02, 0x40, 0x42  # The last two are those of this very stream.
_NETWORK_NAME, _SERVICE, _EXTENSION, _T2MI = 0x40, 0x48, 0x7F, b"\x11"
_VIDEO_AND_AUDIO = {0x01, 0x02, 0x03, 0x04, 0x0F, 0x10, 0x11, 0x1B, 0x24, 0x33, 0x81}
_AUDIO_DESCRIPTORS = {0x6A, 0x7A, 0x7B, 0x7C}  # AC-3, E-AC-3, DTS and AAC as private data.
_LANGUAGE = 0x0A


@dataclass(frozen=True)
class Service:
    id: int
    name: str | None = None
    provider: str | None = None
    plp: int | None = None  # Where it was found inside a T2-MI feed.


@dataclass(frozen=True)
class Programme:
    steady_pids: frozenset[int]  # Video and main audio. Subtitles and data may pause.
    t2mi_pids: frozenset[int]  # Those that a descriptor announces.
    pids: frozenset[int]


class Table:
    """The sections of a table's current version."""

    def __init__(self) -> None:
        self.id: int | None = None
        self._version = b""
        self._bodies: dict[int, bytes] = {}
        self._count = 1

    @property
    def complete(self) -> bool:
        return len(self._bodies) >= self._count

    @property
    def bodies(self) -> list[bytes]:
        return [body for _, body in sorted(self._bodies.items())]

    def add(self, section: bytes) -> bool:
        """Adds a section, and returns whether it changed the table."""
        if section[3:6] != self._version:
            self.id, self._version, self._bodies = int.from_bytes(section[3:5]), section[3:6], {}
        body, self._count = section[8:-4], section[7] + 1
        changed = self._bodies.get(section[6]) != body
        self._bodies[section[6]] = body
        return changed


def pmt_pids(pat: Table) -> dict[int, int]:
    """The PID of each PMT, by programme number."""
    return {
        number: _pid(body, at + 2)
        for body in pat.bodies
        for at in range(0, len(body) - 3, 4)
        if (number := int.from_bytes(body[at : at + 2]))
    }


def programme_of(section: bytes) -> Programme:
    body = section[8:-4]
    steady, t2mi, pids = set(), set(), set()
    for entry, descriptors in _entries(body[4 + _length(body, 2) :]):
        pids.add(_pid(entry, 1))
        found = list(_descriptors(descriptors))
        tags = {tag for tag, _ in found}
        # TR 101 290 exempts audio of a stated type, such as description for the blind.
        occasional = any(tag == _LANGUAGE and any(data[3:4]) for tag, data in found)
        if (entry[0] in _VIDEO_AND_AUDIO or tags & _AUDIO_DESCRIPTORS) and not occasional:
            steady.add(_pid(entry, 1))
        if any(tag == _EXTENSION and data.startswith(_T2MI) for tag, data in found):
            t2mi.add(_pid(entry, 1))
    return Programme(frozenset(steady), frozenset(t2mi), frozenset(pids))


def services_of(sdt: Table) -> list[Service]:
    services = {}
    for body in sdt.bodies:
        for entry, descriptors in _entries(body[3:]):
            number = int.from_bytes(entry[:2])
            services[number] = Service(number)
            for tag, data in _descriptors(descriptors):
                if tag == _SERVICE and len(data) > 2 and len(data) > 2 + data[1]:
                    provider, name = data[2 : 2 + data[1]], data[2 + data[1] :]
                    services[number] = Service(
                        number, decode_name(name[1 : 1 + name[0]]), decode_name(provider)
                    )
    return [services[number] for number in sorted(services)]


def network_name(nit: Table) -> str | None:
    for body in nit.bodies:
        for tag, data in _descriptors(body[2 : 2 + _length(body, 0)]):
            if tag == _NETWORK_NAME:
                return decode_name(data)
    return None


def _pid(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF


def _length(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0xFFF


def _entries(loop: bytes) -> Iterator[tuple[bytes, bytes]]:
    """A PMT's streams or an SDT's services: five bytes each, and then descriptors."""
    while len(loop) >= 5:
        end = 5 + _length(loop, 3)
        yield loop[:5], loop[5:end]
        loop = loop[end:]


def _descriptors(loop: bytes) -> Iterator[tuple[int, bytes]]:
    while len(loop) >= 2 and len(loop) >= 2 + loop[1]:
        yield loop[0], loop[2 : 2 + loop[1]]
        loop = loop[2 + loop[1] :]
