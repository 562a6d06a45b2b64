"""Opens the SDR."""

from functools import partial

from appliance.instruments.wiring import Wiring
from appliance.site.receivers import SdrSection
from hal.protocols import IqSource
from hal.sdr.recording import Recorder
from hal.sdr.soapy import RadioSettings
from hal.sdr.source import SoapySource

# A simulated site with no step attenuator has the fixed pad that an installer would fit.
_SIMULATED_PAD_DB = 15.0


def radio_settings(sdr: SdrSection) -> RadioSettings:
    return RadioSettings(sdr.device, sdr.sample_rate_hz, sdr.gain_db, sdr.antenna, sdr.clock_source)


def open_device(wiring: Wiring) -> IqSource:
    sdr = wiring.site.sdr
    assert sdr is not None
    source: IqSource
    if wiring.world is None:
        source = SoapySource(radio_settings(sdr))
    else:
        from hal.simulated.radios import MODELS
        from hal.simulated.sdr import SimulatedRadio

        pad_db = 0.0 if wiring.site.attenuator else _SIMULATED_PAD_DB
        name = wiring.site.simulation.sdr if wiring.site.simulation else None
        model = MODELS[name] if name else None
        gain_db = model.true_gain_db(sdr.gain_db) if model else sdr.gain_db
        open_radio = partial(
            SimulatedRadio, wiring.world, sdr.sample_rate_hz, pad_db - gain_db, model
        )
        source = Recorder(wiring.transport("radio", open_radio))
    wiring.cleanup.callback(source.close)
    return source
