"""Each maker's habits. Where a dialect has a setting for one, the fault is first shown without."""

import re
from dataclasses import replace

import numpy as np
import pytest

from hal.analyzers import startup
from hal.analyzers.dialect import recognise
from hal.analyzers.scpi import ScpiAnalyzer
from hal.errors import DeviceTimeoutError, UnsupportedError
from hal.protocols import Sweep
from hal.simulated.analyzers.models import MODELS
from hal.simulated.analyzers.scpi import ScpiInstrument
from tests.hal.analyzers.simulated import power_dbm, switched_on

CHANNEL = Sweep(220.5e6, 232.5e6, 30e3, averages=30)
TRACKING = Sweep(100e6, 110e6, 30e3, tracking_dbm=-10)
# Of the headers that an FPC1500 listed for SYST:HELP:HEAD?, those that the driver may need.
FPC_HEADERS = """
*CLS *IDN *OPC *RST :DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel
:DISPlay[:WINDow]:TRACe:Y[:SCALe]:RLEVel:OFFSet :FORMat[:DATA] :INITiate:CONTinuous
:INITiate[:IMMediate] :INPut:ATTenuation :INSTrument[:SELect] [:SENSe]:BANDwidth[:RESolution]
[:SENSe]:BANDwidth:VIDeo [:SENSe]:DETector[:FUNCtion] [:SENSe]:FREQuency:SPAN:FULL
[:SENSe]:FREQuency:STARt [:SENSe]:FREQuency:STOP [:SENSe]:SWEep:TIME [:SENSe]:SWEep:TIME:AUTO
:SOURce:TG:FREQuency:AUTO :SOURce:TG:POWer :SOURce:TG[:STATe]
:STATus:QUEStionable:FREQuency:CONDition :STATus:QUEStionable:POWer:CONDition :SYSTem:BNC:MODE
:TRACe[:DATA] :UNIT:POWer
"""


class Cable:
    """A link straight to the instrument, whose deadlines run on the simulated clock."""

    timeout_s = 10.0

    def __init__(self, world, name, **changes):
        self.world, self.sent = world, []
        self.instrument = ScpiInstrument(world, replace(MODELS[name], **changes))

    def write(self, command):
        self.sent.append(command)
        return self.instrument.answer(command)

    def ask(self, query, timeout_s=timeout_s):
        started_s = self.world.clock.monotonic()
        reply = self.write(query)
        if reply is None or self.world.clock.monotonic() - started_s > timeout_s:
            raise DeviceTimeoutError(query)
        return reply.decode("latin-1").strip("\n\0")

    def ask_until(self, query, fits, timeout_s):
        if not fits(reply := self.ask(query, timeout_s)):
            raise DeviceTimeoutError(query)
        return reply

    def close(self):
        pass


@pytest.fixture
def drive(world, monkeypatch):
    """Opens the driver on a cable, with parts of its dialect changed."""

    def opened(cable, **changes):
        monkeypatch.setattr(startup, "recognise", lambda idn: replace(recognise(idn), **changes))
        return ScpiAnalyzer(cable, world.clock, tracking_generator=True)

    return opened


def set_level(world, level_dbm):
    world.transmitters[0] = replace(world.transmitters[0], level_dbm=level_dbm)


def use_everything(analyzer):
    for request in (CHANNEL, replace(CHANNEL, detector="peak"), TRACKING):
        if request is not TRACKING or analyzer.abilities.tracking_generator:
            analyzer.sweep(request)
    analyzer.reference()


def test_an_fpc_is_sent_only_commands_from_its_own_list(world, drive):
    cable = Cable(world, "rs-fpc")
    use_everything(drive(cable))
    short = re.sub("[a-z]", "", FPC_HEADERS).replace("*", r"\*")
    known = re.compile("|".join(short.replace("[", "(").replace("]", ")?").split()))
    assert [each for each in cable.sent if not known.fullmatch(re.split("[ ?]", each)[0])] == []


def test_one_query_that_a_rigol_lacks_hangs_it_and_the_driver_sends_none(world, drive):
    cable = Cable(world, "rigol")
    use_everything(drive(cable))
    assert not world.faults
    cable.write(":SWE:POIN?")
    assert world.faults == {"hang"}


def test_a_rigol_may_answer_0_while_busy_and_err_while_off(world, drive):
    cable = Cable(world, "rigol")
    cable.write("*RST")
    assert (cable.ask("*OPC?"), cable.ask(":SOUR:POW:LEV:IMM:AMPL?")) == ("0", "ERR")
    assert np.median(drive(cable).sweep(TRACKING).level_db) == pytest.approx(-10, abs=0.1)


def test_an_instrument_that_stays_busy_is_given_up(world, drive):
    cable = Cable(world, "rigol")
    for command in (":INIT:CONT OFF", ":SWE:TIME 1000", ":INIT"):
        cable.write(command)
    with pytest.raises(DeviceTimeoutError, match="still busy"):
        drive(cable)


@pytest.mark.parametrize("name", ["keysight", "rs-fpc", "siglent"])
def test_an_instrument_left_in_another_mode_is_brought_back(world, drive, name):
    cable = Cable(world, name)
    cable.write(":INST:SEL VNA")
    with pytest.raises(DeviceTimeoutError):
        drive(cable, mode=None)
    assert power_dbm(drive(cable).sweep(CHANNEL)) == pytest.approx(-15, abs=0.2)


def test_an_fpcs_overload_marks_only_its_own_trace(world, drive):
    cable = Cable(world, "rs-fpc")
    analyzer = drive(cable)
    set_level(world, 5)
    overloaded = analyzer.sweep(CHANNEL)
    assert overloaded.overloaded
    assert overloaded.level_db.max() < -10  # Far below the reference level.
    set_level(world, -15)
    assert not analyzer.sweep(CHANNEL).overloaded
    assert cable.ask(":STAT:QUES:COND?") == "8"


def test_an_fpc_keeps_its_reference_input_through_the_reset(world, drive):
    assert drive(Cable(world, "rs-fpc"), kept=()).reference() == "internal"
    assert drive(Cable(world, "rs-fpc")).reference() == "external"


def test_an_fpcs_generator_is_made_to_follow_the_sweep(world, drive):
    fixed = replace(recognise(MODELS["rs-fpc"].idn).generator, setup=())
    assert drive(Cable(world, "rs-fpc"), generator=fixed).sweep(TRACKING).level_db.max() < -70
    assert drive(Cable(world, "rs-fpc")).sweep(TRACKING).level_db.min() > -11


def test_an_fpl_is_given_time_for_its_fft(world, drive):
    narrow = replace(CHANNEL, rbw_hz=3e3, averages=100)
    with pytest.raises(DeviceTimeoutError):
        drive(Cable(world, "rs-fpl"), slowness=1.5, busy_timeouts=1).sweep(narrow)
    assert power_dbm(drive(Cable(world, "rs-fpl")).sweep(narrow)) == pytest.approx(-15, abs=0.2)


def test_an_fpls_disconnected_input_is_an_overload_and_is_reconnected(world, drive):
    analyzer = drive(Cable(world, "rs-fpl"))
    set_level(world, 30)
    blank = analyzer.sweep(CHANNEL)
    assert (blank.overloaded, blank.level_db.max() < -80) == (True, True)
    set_level(world, -15)
    trace = analyzer.sweep(CHANNEL)
    assert (trace.overloaded, power_dbm(trace)) == (False, pytest.approx(-15, abs=0.2))


def test_a_keysight_may_align_itself_before_a_sweep(world, drive):
    hasty = drive(Cable(world, "keysight"), busy_timeouts=1)
    patient = drive(Cable(world, "keysight"))
    world.clock.sleep(25 * 3600)
    with pytest.raises(DeviceTimeoutError):
        hasty.sweep(CHANNEL)
    assert power_dbm(patient.sweep(CHANNEL)) == pytest.approx(-15, abs=0.2)


@pytest.mark.parametrize("name", ["keysight", "rs-fsv"])
def test_nothing_below_10_mhz_is_read_through_ac_coupling(world, drive, name):
    world.transmitters[0] = replace(world.transmitters[0], spurs=((200e3, -20),))
    low = Sweep(100e3, 300e3, 10e3)
    assert drive(Cable(world, name), coupling=None).sweep(low).level_db.max() < -45
    cable = Cable(world, name)
    assert drive(cable).sweep(low).level_db.max() == pytest.approx(-35, abs=0.2)
    cable.write(":INP:COUP AC")
    with pytest.raises(UnsupportedError, match="covers 10 to"):
        drive(cable).sweep(low)
    assert cable.ask(":INP:COUP?") == "AC"


def test_a_tinysa_ultra_reads_noise_truly_with_spur_removal_on(world):
    world.transmitters[0] = replace(world.transmitters[0], center_hz=1000e6)
    with switched_on(world, "tinysa-ultra") as connect:
        analyzer = connect()
        for rbw_hz in (10e3, 100e3, 300e3):
            trace = analyzer.sweep(Sweep(994e6, 1006e6, rbw_hz, averages=30))
            assert power_dbm(trace) == pytest.approx(-15, abs=0.15)


def test_a_tinysas_rbw_is_not_the_whole_kilohertz_that_it_prints(world):
    with switched_on(world, "tinysa") as connect:
        analyzer = connect()
        for rbw_hz in (3100, 4200, 9500):
            assert analyzer.sweep(Sweep(226e6, 227e6, rbw_hz, averages=1)).rbw_hz == rbw_hz
