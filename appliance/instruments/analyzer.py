"""Opens the swept analyzer, and cycles its power."""

from contextlib import ExitStack
from dataclasses import replace

from appliance.instruments.wiring import Wiring
from appliance.site.analyzer import AnalyzerSection
from hal.analyzers import usb
from hal.analyzers.scpi import ScpiAnalyzer
from hal.analyzers.tinysa import TinySa
from hal.analyzers.tinysa_shell import Shell
from hal.analyzers.visa import VisaLink
from hal.errors import DeviceMissingError
from hal.gpio import OutputPin, PinFactory, pi_pins
from hal.protocols import Analyzer
from hal.simulated.world import World

# Timeouts run in real time, so they are short for a simulated analyzer that will never answer.
_SILENT_FAULTS = frozenset({"hang", "late", "drip"})
_SILENT_TIMEOUT_S = 0.5

# Keeps the relay's pin driven after a power cycle: a closed pin would float.
_power_held_on = ExitStack()


def open_device(wiring: Wiring) -> Analyzer:
    section = _section(wiring)
    if wiring.world:
        section = _simulate(wiring, wiring.world)
    analyzer: TinySa | ScpiAnalyzer
    if section.driver == "tinysa":
        port = section.address or usb.tinysa_port(section.serial)
        analyzer = TinySa(Shell(port, section.timeout_s))
    else:
        link = wiring.transport(
            "scpi",
            lambda: VisaLink(
                lambda: section.visa_address or usb.scpi_address(section.serial), section.timeout_s
            ),
        )
        analyzer = ScpiAnalyzer(link, wiring.clock, _has_generator(wiring))
    wiring.cleanup.callback(analyzer.close)
    if section.level_uncertainty_db is not None:
        analyzer.abilities = replace(
            analyzer.abilities, level_uncertainty_db=section.level_uncertainty_db
        )
    return analyzer


def power_cycle(wiring: Wiring) -> None:
    """Switches the analyzer off and on, if it has a `power_pin`. It does not wait for the boot."""
    section = _section(wiring)
    if section.power_pin is None:
        return
    off = section.power_off_level == "high"
    _power_held_on.close()
    with ExitStack() as held:
        pins = _relay_pins(wiring.world, off) if wiring.world else held.enter_context(pi_pins())
        pin = OutputPin(pins, section.power_pin, high=off)
        held.callback(pin.close)
        try:
            wiring.clock.sleep(section.power_off_s)
        finally:
            pin.set(not off)
            (wiring.cleanup if wiring.world else _power_held_on).push(held.pop_all())


def _section(wiring: Wiring) -> AnalyzerSection:
    assert wiring.site.analyzer is not None
    return wiring.site.analyzer


def _has_generator(wiring: Wiring) -> bool:
    declared = _section(wiring).tracking_generator
    if declared is not None:
        return declared
    sidebands = (each.sideband for each in wiring.site.transmitters if each.sideband)
    return any(each.tracking_port for table in sidebands for each in table.filters.values())


def _simulate(wiring: Wiring, world: World) -> AnalyzerSection:
    from hal.simulated.analyzers.bench import simulated_analyzer

    section, simulation = _section(wiring), wiring.site.simulation
    assert simulation is not None
    if "unplugged" in world.faults:
        raise DeviceMissingError("the simulated analyzer is unplugged: remove the fault")
    model = simulation.analyzer or ("tinysa-ultra" if section.driver == "tinysa" else "keysight")
    address = wiring.cleanup.enter_context(
        simulated_analyzer(world, model, simulation.noise_dbm_hz)
    )
    timeout_s = _SILENT_TIMEOUT_S if world.faults & _SILENT_FAULTS else section.timeout_s
    return section.model_copy(
        update={
            "driver": "tinysa" if model.startswith("tinysa") else "scpi",
            "address": address,
            "timeout_s": min(timeout_s, section.timeout_s),
        }
    )


def _relay_pins(world: World, off: bool) -> PinFactory:
    from hal.simulated.rf_path import mock_pins

    def switch(pin: int, high: bool) -> None:
        if high == off:
            world.faults.discard("hang")

    return mock_pins(switch)
