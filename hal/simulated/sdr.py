"""A simulated radio: one of `radios.MODELS`, or an ideal one. Faults: sdr_unplugged, sdr_gap."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hal.errors import DeviceMissingError
from hal.protocols import Identity, ReferenceState
from hal.sdr.recording import USUAL_FULL_SCALE, GapError, Stream
from hal.simulated.radios import RadioModel
from hal.simulated.world import World
from measurements.capture import Samples


class SimulatedRadio:
    """A `Radio`. `full_scale_dbm` is the power of a tone that just reaches the ADC's limits.

    With no `model`, its only faults are a 14-bit converter that clips, and thermal noise.
    """

    def __init__(
        self,
        world: World,
        sample_rate_hz: float,
        full_scale_dbm: float,
        model: RadioModel | None = None,
    ) -> None:
        self.identity = Identity(f"Simulated {model.name if model else 'SDR'}")
        self.sample_rate_hz = sample_rate_hz
        self.full_scale = model.full_scale if model else USUAL_FULL_SCALE
        self._world, self._model, self._full_scale_dbm = world, model, full_scale_dbm
        self._center_hz = 0.0
        self._waiting: Iterator[Samples] = iter(())
        self._left = 0
        self._require_plugged()

    def tune(self, center_hz: float) -> float:
        """Echoes the request, as the real modules do, wherever the synthesiser's step falls."""
        self._require_plugged()
        self._center_hz = center_hz
        return center_hz

    def stream(self) -> AbstractContextManager[Stream]:
        self.close()
        return nullcontext(self)

    def read(self, most: int) -> Samples:
        if "sdr_gap" in self._world.faults:
            raise GapError("overflow")
        if not self._left:
            # Each call gives a separate capture, so all of this one is made at once.
            self._waiting, self._left = self._capture(most), most
        block = next(self._waiting)
        self._left -= len(block)
        if not self._left:
            self.close()
        return block

    def reference(self) -> ReferenceState:
        self._require_plugged()
        if self._model and not self._model.reports_reference:
            return "unknown"
        if "unlocked" in self._world.faults:
            return "unlocked"
        return "internal" if self._world.free_running else "external"

    def close(self) -> None:
        self._waiting, self._left = iter(()), 0

    def _capture(self, count: int) -> Iterator[Samples]:
        from hal.simulated.front_end import digitised, spare_samples
        from hal.simulated.iq import samples_at_input

        world, model, rate_hz = self._world, self._model, self.sample_rate_hz
        taken = count + spare_samples(model)
        samples = samples_at_input(
            world, self._center_hz, rate_hz, taken, model, self._full_scale_dbm
        )
        samples *= np.float32(10 ** (-self._full_scale_dbm / 20))
        world.clock.sleep(count / rate_hz)
        return digitised(samples, model, rate_hz, world.capture_noise())

    def _require_plugged(self) -> None:
        if "sdr_unplugged" in self._world.faults:
            raise DeviceMissingError("the SDR is not found: plug it in")
