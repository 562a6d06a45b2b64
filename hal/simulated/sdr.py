"""A radio with a 14-bit converter that clips. Faults: sdr_unplugged, sdr_gap."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hal.errors import DeviceMissingError
from hal.protocols import Identity, ReferenceState
from hal.sdr.recording import GapError, Stream
from hal.simulated.world import World
from measurements.capture import Samples

_CODES = 2**13
_BLOCK = 1 << 16


class SimulatedRadio:
    """`full_scale_dbm` is the power of a tone that just reaches the converter's limits."""

    identity = Identity("Simulated SDR")

    def __init__(self, world: World, sample_rate_hz: float, full_scale_dbm: float) -> None:
        self.sample_rate_hz = sample_rate_hz
        self._world = world
        self._codes_per_root_mw = np.float32(_CODES * 10 ** (-full_scale_dbm / 20))
        self._center_hz = 0.0
        self._waiting: Samples = np.empty(0, np.complex64)
        self._require_plugged()

    def tune(self, center_hz: float) -> float:
        self._require_plugged()
        self._center_hz = center_hz
        return center_hz

    def stream(self) -> AbstractContextManager[Stream]:
        self.close()
        return nullcontext(self)

    def read(self, most: int) -> Samples:
        from hal.simulated.iq import samples_at_input

        if "sdr_gap" in self._world.faults:
            raise GapError("overflow")
        if not len(self._waiting):
            # Each call gives a separate capture, so all of this one is made at once.
            self._waiting = samples_at_input(
                self._world, self._center_hz, self.sample_rate_hz, most
            )
            self._world.clock.sleep(most / self.sample_rate_hz)
        block, rest = self._waiting[:_BLOCK], self._waiting[_BLOCK:]
        self._waiting = rest if len(rest) else rest.copy()  # An empty view would keep the memory.
        codes = np.rint(np.ascontiguousarray(block).view(np.float32) * self._codes_per_root_mw)
        parts = np.clip(codes, -_CODES, _CODES - 1) / np.float32(_CODES)
        return np.asarray(parts).view(np.complex64)

    def reference(self) -> ReferenceState:
        self._require_plugged()
        if "unlocked" in self._world.faults:
            return "unlocked"
        return "internal" if self._world.free_running else "external"

    def close(self) -> None:
        self._waiting = np.empty(0, np.complex64)

    def _require_plugged(self) -> None:
        if "sdr_unplugged" in self._world.faults:
            raise DeviceMissingError("the SDR is not found: plug it in")
