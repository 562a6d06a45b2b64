"""The fields of L1-pre and L1-post (clause 7.2), under the standard's names.

Each field holds the number that is sent. Its width in bits stands in its annotation.
"""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_type_hints

from measurements.dvbt2.coding.scheme import CODE_RATES, MODULATIONS, NORMAL, SHORT, Code, Scheme

COMMON_PLP, TYPE_1_PLP, TYPE_2_PLP = range(3)
TRANSPORT_STREAM = 3
_PAYLOADS = ("GFPS", "GCS", "GSE", "TS")


@dataclass(frozen=True)
class L1Pre:
    type: Annotated[int, 8] = 0
    bwt_ext: Annotated[int, 1] = 0
    s1: Annotated[int, 3] = 0
    s2: Annotated[int, 4] = 0
    l1_repetition_flag: Annotated[int, 1] = 0
    guard_interval: Annotated[int, 3] = 0
    papr: Annotated[int, 4] = 0
    l1_mod: Annotated[int, 4] = 0
    l1_cod: Annotated[int, 2] = 0
    l1_fec_type: Annotated[int, 2] = 0
    l1_post_size: Annotated[int, 18] = 0
    l1_post_info_size: Annotated[int, 18] = 0
    pilot_pattern: Annotated[int, 4] = 0  # 0 is PP1.
    tx_id_availability: Annotated[int, 8] = 0
    cell_id: Annotated[int, 16] = 0
    network_id: Annotated[int, 16] = 0
    t2_system_id: Annotated[int, 16] = 0
    num_t2_frames: Annotated[int, 8] = 2
    num_data_symbols: Annotated[int, 12] = 0
    regen_flag: Annotated[int, 3] = 0
    l1_post_extension: Annotated[int, 1] = 0
    num_rf: Annotated[int, 3] = 1
    current_rf_idx: Annotated[int, 3] = 0
    t2_version: Annotated[int, 4] = 0
    l1_post_scrambled: Annotated[int, 1] = 0
    t2_base_lite: Annotated[int, 1] = 0
    reserved: Annotated[int, 4] = 0

    @property
    def tone_reservation(self) -> bool:
        """Whether data symbols reserve carriers, as P2 symbols always do."""
        return self.papr in (2, 3)

    @property
    def has_fef(self) -> bool:
        return bool(self.s2 & 1)

    @property
    def is_scrambled(self) -> bool:
        """Before version 1.3.1 the flag was a reserved bit, which may be set."""
        return self.t2_version >= 2 and bool(self.l1_post_scrambled)


@dataclass(frozen=True)
class Plp:
    """A PLP's configurable fields, which hold for a whole super-frame."""

    id: Annotated[int, 8] = 0
    type: Annotated[int, 3] = TYPE_1_PLP
    payload_type: Annotated[int, 5] = TRANSPORT_STREAM
    ff_flag: Annotated[int, 1] = 0
    first_rf_idx: Annotated[int, 3] = 0
    first_frame_idx: Annotated[int, 8] = 0
    group_id: Annotated[int, 8] = 1
    cod: Annotated[int, 3] = 0
    mod: Annotated[int, 3] = 0
    rotation: Annotated[int, 1] = 0
    fec_type: Annotated[int, 2] = 1
    num_blocks_max: Annotated[int, 10] = 0
    frame_interval: Annotated[int, 8] = 1
    time_il_length: Annotated[int, 8] = 1
    time_il_type: Annotated[int, 1] = 0
    in_band_a_flag: Annotated[int, 1] = 0
    in_band_b_flag: Annotated[int, 1] = 0
    reserved_1: Annotated[int, 11] = 0
    mode: Annotated[int, 2] = 0
    static_flag: Annotated[int, 1] = 0
    static_padding_flag: Annotated[int, 1] = 0

    @property
    def modulation(self) -> str:
        return MODULATIONS[self.mod] if self.mod < len(MODULATIONS) else "reserved"

    @property
    def payload(self) -> str:
        return _PAYLOADS[self.payload_type] if self.payload_type < len(_PAYLOADS) else "reserved"

    @property
    def code_rate(self) -> str:
        return CODE_RATES[self.cod]

    @property
    def fec_frame_bits(self) -> int:
        return NORMAL if self.fec_type else SHORT

    @property
    def is_defined(self) -> bool:
        """False if a field that decoding needs has a value that the standard reserves."""
        is_lite_rate = self.code_rate in ("1/3", "2/5")
        return (
            self.mod < len(MODULATIONS)
            and self.fec_type <= (0 if is_lite_rate else 1)
            and self.type <= TYPE_2_PLP
            and self.frame_interval > 0
            and (self.time_il_length > 0 or not self.time_il_type)
        )

    @property
    def scheme(self) -> Scheme:
        code = Code(self.fec_frame_bits, self.code_rate)
        return Scheme(code, 2 * self.mod + 2, bool(self.rotation))

    @property
    def interleaved_frames(self) -> int:
        """P_I: the T2 frames over which one interleaving frame is spread."""
        return self.time_il_length if self.time_il_type else 1


@dataclass(frozen=True)
class Allocation:
    """A PLP's dynamic fields. `num_blocks` counts the whole interleaving frame."""

    id: Annotated[int, 8] = 0
    start: Annotated[int, 22] = 0
    num_blocks: Annotated[int, 10] = 0
    reserved_2: Annotated[int, 8] = 0


@dataclass(frozen=True)
class Dynamic:
    frame_idx: Annotated[int, 8] = 0
    sub_slice_interval: Annotated[int, 22] = 0
    type_2_start: Annotated[int, 22] = 0
    l1_change_counter: Annotated[int, 8] = 0
    start_rf_idx: Annotated[int, 3] = 0
    reserved_1: Annotated[int, 8] = 0


@dataclass(frozen=True)
class Fef:
    """A future-extension part of `length` elementary periods follows every `interval` frames."""

    type: int
    length: int
    interval: int


@dataclass(frozen=True)
class L1Post:
    plps: tuple[Plp, ...]
    allocations: tuple[Allocation, ...]
    dynamic: Dynamic = Dynamic()
    sub_slices_per_frame: int = 1
    frequencies_hz: tuple[int, ...] = (0,)
    fef: Fef | None = None
    auxiliary_streams: int = 0

    def allocation(self, plp: Plp) -> Allocation:
        return self.allocations[self.plps.index(plp)]

    def fef_length_after(self, frames: int = 0) -> int:
        """The length of the FEF part that follows the frame so many after this one, or 0."""
        if self.fef is None or not self.fef.interval:
            return 0
        return 0 if (self.dynamic.frame_idx + frames + 1) % self.fef.interval else self.fef.length


def parse_pre(bits: str) -> L1Pre:
    return L1Pre(**_Reader(bits).record(L1Pre))


def parse_post(bits: str, pre: L1Pre) -> L1Post | None:
    """Parses L1-post. None if the bits end too early, or name no PLP."""
    reader = _Reader(bits)
    sub_slices, plp_count, auxiliary_streams, _ = reader.numbers(15, 8, 4, 8)
    frequencies_hz = tuple(reader.numbers(3, 32)[1] for _ in range(pre.num_rf))
    fef_type, fef_length, fef_interval = reader.numbers(4, 22, 8) if pre.has_fef else (0, 0, 0)
    plps = tuple(Plp(**reader.record(Plp)) for _ in range(plp_count))
    fef_length_msb, *_ = reader.numbers(2, 30, *[32] * auxiliary_streams)
    if pre.t2_version >= 2:
        fef_length += fef_length_msb << 22
    dynamic = Dynamic(**reader.record(Dynamic))
    allocations = tuple(Allocation(**reader.record(Allocation)) for _ in plps)
    if reader.place > len(bits) or not plps:
        return None
    fef = Fef(fef_type, fef_length, fef_interval) if pre.has_fef else None
    return L1Post(plps, allocations, dynamic, sub_slices, frequencies_hz, fef, auxiliary_streams)


def pack_post(post: L1Post) -> str:
    fef, streams = post.fef, post.auxiliary_streams
    parts = [
        f"{post.sub_slices_per_frame:015b}{len(post.plps):08b}{streams:04b}{0:08b}",
        *(f"{index:03b}{hz:032b}" for index, hz in enumerate(post.frequencies_hz)),
        f"{fef.type:04b}{fef.length % 2**22:022b}{fef.interval:08b}" if fef else "",
        *map(pack_fields, post.plps),
        f"{fef.length >> 22 if fef else 0:02b}" + "0" * (30 + 32 * streams),
        pack_fields(post.dynamic),
        *map(pack_fields, post.allocations),
        "0" * (8 + 48 * streams),
    ]
    return "".join(parts)


class _Reader:
    """Reads zeros past the end."""

    def __init__(self, bits: str) -> None:
        self._bits = bits
        self.place = 0

    def numbers(self, *widths: int) -> list[int]:
        found = []
        for width in widths:
            found.append(int(self._bits[self.place : self.place + width] or "0", 2))
            self.place += width
        return found

    def record(self, kind: type) -> dict[str, int]:
        widths = _widths(kind)
        return dict(zip(widths, self.numbers(*widths.values()), strict=True))


@cache
def _widths(kind: type) -> dict[str, int]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


def pack_fields(record: Any) -> str:
    kind: type = type(record)
    return "".join(f"{getattr(record, name):0{width}b}" for name, width in _widths(kind).items())
