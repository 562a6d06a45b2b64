"""The set-up guide's pages, with the scheduler's tasks done in this process."""

import io
import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from appliance.service.daemon import serve
from appliance.setup import tasks
from appliance.setup.draft import open_draft
from appliance.setup.results import Instrument, Inventory, Scan, SeenTransmitter
from appliance.site.loading import load_site
from appliance.site.reloading import SiteWatch
from appliance.site.templates import write_site
from appliance.store import queries
from tests.sites import HOSTILE, SMALL_SITE, FakeClock, made_run, small_site
from tests.web.conftest import Visitor
from tests.web.forms import PageForm
from web.app import create_app

EMPTY = """# My remark.
[site]
name = "New site"
[simulation]
seed = 1
plugged_in = []
transmitter.A = { channel = 27 }
"""
LAN = {"use:analyzer": "on", "analyzer.address": "analyzer.invalid:5025", "wiring": "direct"}
COUPLER = b"Frequency (MHz),Loss (dB)\n100,55\n900,54\n"
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path, text=EMPTY)


class Guide:
    """A technician in the guide. A task that it does not let the scheduler do is stopped."""

    def __init__(self, visitor, site):
        self.visitor, self.site = visitor, site

    def open(self, path):
        return self._shown(self.visitor.get(path, follow_redirects=True))

    def press(self, path, **form):
        return self._shown(
            self.visitor.get(self.visitor.post(path, **form).location, follow_redirects=True)
        )

    def save(self, typed=()):
        """Sends the page's last form."""
        last = SimpleNamespace(text=self.text[self.text.rindex("<form") :], status_code=200)
        form = PageForm(self.visitor, last)
        assert dict(typed).keys() <= form.names
        data = {k: v for k, v in (form.sent | dict(typed)).items() if v is not None}
        return self._shown(self.visitor.client.post(form.action, data=data, follow_redirects=True))

    def work(self):
        def busy():
            return any(tasks.progress_of(self.site, each).is_busy for each in tasks.TASKS)

        serve(self.site.file, FakeClock(), busy)
        return self.open(self.path)

    def stop(self):
        return self.save()

    def follow(self, label):
        return self.open(re.search(f'href="([^"]+)">{label}<', self.text)[1])

    def _shown(self, answer):
        self.text, self.status, self.path = answer.text, answer.status_code, answer.request.path
        return self

    def to_transmitters(self, more=()):
        self.open("/").save({"site.name": "Hill"}).stop().save(
            LAN | dict(more)
        ).stop().save().stop()
        assert self.path == "/setup/transmitters"
        return self

    def add_by_hand(self, name="MUX", channel="27", index=0, **more):
        keys = {"name": name, "channel": channel, **more}
        typed = {f"transmitter.{index}.{key}": value for key, value in keys.items()}
        return self.follow("Add by hand").save(typed | {"confirmed": "on"})

    def to_checks(self):
        while self.path != "/setup/checks":
            assert self.save().status == 200
        return self

    def scan_sees(self, *seen):
        self.press("/setup/transmitters/again")
        done = tasks.Progress("done", result=Scan("sdr", seen))
        tasks.publish(self.site, tasks.SCAN, tasks.request_for(self.site, tasks.SCAN), done)
        return self.open("/setup/transmitters")


@pytest.fixture
def guide(technician, site):
    return Guide(technician, site)


@pytest.mark.long
def test_a_lan_analyzer_with_no_switch_is_set_up_with_an_uploaded_coupler(guide, site, log):
    assert guide.open("/").path == "/setup/site"
    assert guide.save().status == 400, "a site needs a name of its own"
    assert "No instrument was found" in guide.save({"site.name": HOSTILE}).work().text
    assert "Nothing could be measured" in guide.save({"wiring": "direct"}).text
    assert "Every device answers" in guide.save(LAN).work().text
    guide.save().work().follow("Add with its licence").save({"confirmed": "on"}).save()
    forward = "transmitter.0.feeder.forward"
    typed = {
        "use:transmitter.0.feeder": "on",
        f"upload:{forward}.file": (io.BytesIO(COUPLER), "../c.csv"),
        f"{forward}.uncertainty_db": "0,3",
    }
    assert f'id="problem:{forward}.date"' in guide.save(typed).text
    guide.save({f"{forward}.date": "2026-06-01"})
    guide.save({"use:alarms.webhook.0": "on", "alarms.webhook.0.url": "https://noc.invalid/s3cret"})
    assert "Not decided: Frequency offset." in guide.text and "<script>alert" not in guide.text
    assert '/setup/couplers#transmitter.0.feeder.antenna_gain_dbd">Feeder › Antenna' in guide.text
    assert 'set <a href="/setup/instruments#analyzer.reference_ppm">' in guide.text
    assert "s3cret" not in guide.open("/setup/alarms").text
    assert "c.csv" not in guide.visitor.get("/settings").text, "it is not an unused upload"
    assert site.file.read_text() == EMPTY and not queries.events(log, ["settings", "service"])

    assert "Waiting" in guide.save().save().text
    made = load_site(site.file)
    (transmitter,) = made.transmitters
    assert (made.site.name, transmitter.channel_number, transmitter.port) == (HOSTILE, 27, None)
    assert transmitter.feeder.forward.file.read_bytes() == COUPLER
    assert len(made.alarms.webhook) == 1 and site.file.read_text().startswith("# My remark.")
    assert [each.author for each in queries.events(log, ["settings"])] == ["technician"]
    assert not list(site.data_dir.glob("site.setup.*"))
    assert not tasks.progress_of(site, tasks.SELFTEST).is_busy
    log.add_run(made_run("MUX 27", frequency_offset=900.0))
    assert "✕ Frequency offset, 900.0 Hz" in guide.open("/setup/first-run").text
    log.add_run(made_run("MUX 27", signal=0.0))
    assert "✕ Off the air" in guide.open("/setup/first-run").text
    assert '?local_time=true">Signed bundle<' in guide.text, "as on the Export page"
    assert guide.open("/").path == "/"


def test_what_was_seen_never_becomes_the_licence_by_default(guide, site):
    mode = {"fft": "32K", "extended": True}
    seen = SeenTransmitter(None, "27", 522e6, 8, "dvb-t2", 166667, 166900, mode=mode)
    guide.to_transmitters({"use:sdr": "on"}).scan_sees(seen)
    assert "Add a transmitter first" in guide.save().text
    guide.follow("Add with its licence")
    assert "166.7 kHz from the channel" in guide.text and "has extended carriers" in guide.text
    assert guide.save().status == 400 and not open_draft(site.file).added
    guide.save({"confirmed": "on"})
    added = open_draft(site.file).file.table["transmitter"]
    assert added == [{"name": "MUX 27", "channel": 27}]
    back = guide.open("/setup/transmitters/0?seen=0-522000000").save({"confirmed": "on"})
    assert back.status == 200 and open_draft(site.file).added == [0], "Back adds no second one"
    assert "in its offset and extended carriers, so" in guide.text
    typed = {"transmitter.0.offset_hz": "166 667", "transmitter.0.extended_carriers": "true"}
    assert "differs" not in guide.follow("Change").save(typed | {"confirmed": "on"}).text
    typed = {"use:transmitter.0.expect": "on", "transmitter.0.expect.fft": "8K"}
    assert "in its mode, so" in guide.follow("Change").save(typed | {"confirmed": "on"}).text
    assert [each.offset_hz for each in open_draft(site.file).site.transmitters] == [166667]
    guide.press("/setup/transmitters/remove", name="MUX 27")
    assert "Add with its licence" in guide.text and not open_draft(site.file).added


def test_one_of_two_instruments_of_a_kind_is_chosen(guide, site):
    def chosen():
        return re.findall(r"<b>(\w+)</b> USB\s*<span[^>]*>Chosen", guide.text)

    guide.open("/").save({"site.name": "Hill"})
    found = (
        Instrument("analyzer", "Rigol", "USB", {"driver": "scpi", "serial": "A"}, proposed=True),
        Instrument("analyzer", "tinySA", "USB", {"driver": "tinysa"}),
        Instrument("sdr", "Airspy", "USB", problem="<i>/etc/sdr.device, site.toml or sdr.device"),
    )
    done = tasks.Progress("done", result=Inventory(found))
    tasks.publish(site, tasks.FIND, tasks.request_for(site, tasks.FIND), done)
    guide.open("/setup/instruments")
    assert chosen() == ["Rigol"]
    assert '&lt;i&gt;/etc/sdr.device, site.toml or <a href="/setup/instruments#sdr.' in guide.text
    guide.follow("Use this one").save({"wiring": "direct"}).open("/setup/instruments")
    assert chosen() == ["tinySA"]
    assert open_draft(site.file).file.table["analyzer"] == {"driver": "tinysa"}


@pytest.mark.long
def test_the_guide_goes_on_after_a_restart_and_cannot_be_skipped(guide, site, clock, viewer):
    assert guide.open("/setup/checks").path == "/setup/site"
    guide.to_transmitters().add_by_hand()
    again = Visitor(create_app(SiteWatch(site.file), clock))
    again.sign_in()
    later = Guide(again, site).open("/")
    assert later.path == "/setup/transmitters" and "Channel 27, 522.000 MHz" in later.text
    assert 'value="Hill"' in later.open("/setup/site").text
    assert later.press("/setup/checks").path == "/setup/transmitters"
    assert site.file.read_text() == EMPTY
    assert (
        "A technician must" in viewer.get("/").text and "/setup" not in viewer.get("/access").text
    )
    assert viewer.get("/setup/site").status_code == viewer.get("/setup").status_code == 403


def test_a_transmitter_is_added_without_undoing_another_editors_work(guide, site, log):
    site.file.write_text(SMALL_SITE)
    assert "This site is set up" in guide.open("/setup").text
    guide.press("/setup/add").stop()
    assert guide.add_by_hand("MUX1", "41", 2, port="3").status == 400
    guide.save({"transmitter.2.name": "MUX3"}).to_checks()
    theirs = SMALL_SITE.replace("Test mast", "Theirs") + (
        '[[transmitter]]\nname = "MUX4"\nchannel = 45\nport = 4\n'
    )
    site.file.write_text(theirs)
    assert guide.save().status == 409 and site.file.read_text() == theirs
    assert guide.save().path == "/setup/first-run" and "MUX4" not in guide.text
    assert guide.press("/setup/checks").path == "/setup/first-run", "a second click does no harm"
    made = load_site(site.file)
    assert made.site.name == "Theirs"
    assert [each.name for each in made.transmitters] == ["MUX1", "MUX2", "MUX4", "MUX3"]


@pytest.mark.long
def test_answers_that_no_longer_fit_are_discarded_and_the_rack_is_tested(guide, site):
    site.file.write_text(SMALL_SITE)
    guide.press("/setup/add").stop().add_by_hand("MUX3", "41", 2, port="3")
    site.file.write_text(SMALL_SITE.replace("terminated_port = 8", "terminated_port = 3"))
    assert "port 3 is already" in guide.open("/setup/transmitters").text
    assert "Add a transmitter</button>" in guide.save().text
    guide.press("/setup/test").work()
    assert "The rack is sound" in guide.text and "The checks of MUX2" in guide.text


@pytest.mark.long
def test_the_guide_replaces_the_unchanged_example(guide, site, log, tmp_path):
    site.file.unlink()
    shutil.rmtree(tmp_path / "site.toml.last-good")
    write_site(tmp_path, simulated=False)
    guide.to_transmitters().add_by_hand("Real", "34").to_checks().save()
    made = load_site(site.file)
    assert ([each.name for each in made.transmitters], made.web.host) == (["Real"], "0.0.0.0")
    (logged,) = queries.events(log, ["settings"])
    assert "MUX1" not in str(logged)


def test_a_site_that_is_not_set_up_does_not_look_healthy_from_outside(viewer, site):
    seen = []

    def look():
        seen.append((viewer.get("/api/v1/state").json, viewer.get("/metrics").text))
        return len(seen) < 3

    serve(site.file, FakeClock(), look)
    state, metrics = seen[1]
    good = {each["name"]: each["good"] for each in state["conditions"]}
    assert (good["scheduler"], good["set_up"]) == (True, False) and "open_alarms" not in good
    assert re.search(r"mastwatch_scheduler_up\{.*\} 0", metrics)


@pytest.mark.long
def test_the_wiring_can_be_changed_on_going_back(guide, site):
    def table():
        return open_draft(site.file).file.table

    guide.to_transmitters().open("/setup/instruments").save({"wiring": "kit"}).stop().save().stop()
    guide.save({"site.terminated_port": "8"}).add_by_hand(port="2")
    own = {"wiring": "other", "switch.part": "hmc241", "switch.pins": "20, 21"}
    assert "no port 8" in guide.open("/setup/instruments").save(own).text
    guide.save({"wiring": "other", "site.terminated_port": "4"})
    assert table()["switch"] == {"part": "hmc241", "pins": [20, 21]}
    assert guide.open("/setup/instruments").save({"wiring": "direct"}).status == 400
    guide.save({"wiring": "direct", "transmitter.0.port": ""})
    assert not {"switch", "attenuator"} & table().keys() and table()["site"] == {"name": "Hill"}


@pytest.mark.long
def test_two_technicians_who_each_add_a_transmitter_get_both(guide, technician, site):
    guide.to_transmitters().follow("Add by hand")
    Guide(technician, site).open("/").add_by_hand("Theirs", "34")
    typed = {"transmitter.0.name": "Mine", "transmitter.0.channel": "27", "confirmed": "on"}
    assert guide.save(typed).status == 409
    guide.save()
    assert [each.name for each in open_draft(site.file).site.transmitters] == ["Theirs", "Mine"]


def test_a_draft_of_format_1_opens_and_a_damaged_one_begins_again(guide, site):
    for each in (FIXTURES / "setup-1").iterdir():
        shutil.copy(each, site.data_dir)
    assert guide.open("/").path == "/setup/transmitters" and "Channel 27" in guide.text
    (site.data_dir / "site.setup.json").write_text(json.dumps({"format": 1}))
    assert guide.open("/").path == "/setup/site"
