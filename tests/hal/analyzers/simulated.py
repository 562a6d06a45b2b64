"""The real drivers on simulated analyzers."""

from contextlib import ExitStack, contextmanager

import numpy as np

from hal.analyzers.scpi import ScpiAnalyzer
from hal.analyzers.tinysa import TinySa
from hal.analyzers.tinysa_shell import Shell
from hal.analyzers.visa import VisaLink
from hal.simulated.analyzers.bench import simulated_analyzer
from hal.simulated.analyzers.tinysa import TINY_MODELS

PATIENT_S = 30


@contextmanager
def switched_on(world, model):
    """Opens the driver, as often as asked, on one instrument that stays switched on."""
    with ExitStack() as cleanup:
        address = cleanup.enter_context(simulated_analyzer(world, model))

        def opened(then_timeout_s=PATIENT_S):
            if model in TINY_MODELS:
                link = Shell(address, PATIENT_S)
                analyzer = TinySa(link)
            else:
                link = VisaLink(lambda: address, PATIENT_S)
                analyzer = ScpiAnalyzer(link, world.clock, tracking_generator=True)
            link.timeout_s = then_timeout_s
            cleanup.callback(analyzer.close)
            return analyzer

        yield opened


def power_dbm(trace):
    return 10 * np.log10(trace.power.sum() * trace.step_hz / trace.noise_bandwidth_hz)
