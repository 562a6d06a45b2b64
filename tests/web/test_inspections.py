import errno
import html
import io
import re

import pytest

from appliance.inspection import store
from appliance.inspection.store import Inspections
from tests.inspections import ENTRIES, add_run, counted, licensed_site, picture
from tests.sites import HOSTILE, made_run
from tests.web.conftest import fits_the_screen

HERE = "/inspections/1"


@pytest.fixture
def site(tmp_path):
    made = licensed_site(tmp_path)
    add_run(made)
    return made


@pytest.fixture
def started(technician):
    assert technician.post("/inspections", run="1").location == HERE


def add_photograph(visitor, subject, file, caption=""):
    upload = (file, "../../x.jpg")
    return visitor.post(f"{HERE}/photographs", subject=subject, caption=caption, photograph=upload)


def fill(visitor):
    for key, entries in ENTRIES.items():
        assert visitor.post(f"{HERE}/sections/{key}", **entries).status_code == 303
    for subject, colour in (("mast", "red"), ("antenna", "green"), ("transmitter", "blue")):
        assert add_photograph(visitor, subject, picture(colour)).status_code == 303


def test_a_filled_inspection_complies_and_every_view_is_light(technician, viewer, started):
    assert viewer.get(f"{HERE}/report.json").json["verdict"] == "inconclusive"
    fill(technician)
    assert viewer.get(f"{HERE}/report.json").json["verdict"] == "pass"
    assert viewer.get(f"{HERE}/report.pdf?language=sr").data.startswith(b"%PDF")
    views = ["/inspections", HERE, *(f"{HERE}/sections/{key}" for key in ENTRIES)]
    for path in (*views, f"{HERE}/photographs"):
        for response in (technician.get(path), viewer.get(path)):
            assert response.status_code == 200
            assert len(response.data) < 50_000


def test_a_mistake_is_kept_and_named(technician, started):
    technician.post(f"{HERE}/sections/location", altitude_m="44l", latitude="44,696")
    page = technician.get(f"{HERE}/sections/location").text
    for text in ('value="44l"', 'value="44,696"', "Write one number", "needed with"):
        assert text in page
    assert "to fix" in technician.get(HERE).text


def test_a_full_disk_loses_nothing(technician, started, monkeypatch):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store, "replacing", full)
    response = technician.post(f"{HERE}/sections/location", altitude_m="441")
    assert response.status_code == 503
    assert "Not saved" in response.text and 'value="441"' in response.text


def test_the_stop_heads_every_page_of_the_inspection(technician, started):
    shown = re.compile(r'role="alert">✕ STOP')
    assert not shown.search(technician.get(HERE).text)
    technician.post(f"{HERE}/sections/exposure", probe_v_m_2="100,5")
    for path in ("", "/sections/exposure", "/sections/general", "/photographs"):
        assert shown.search(technician.get(HERE + path).text)


def test_text_stays_text(technician, started):
    technician.post(f"{HERE}/sections/equipment", manufacturer=HOSTILE, programmes=HOSTILE)
    technician.post(f"{HERE}/sections/location", latitude=HOSTILE)
    add_photograph(technician, "mast", picture(), HOSTILE)
    for path in ("", "/sections/equipment", "/sections/location", "/photographs"):
        page = technician.get(HERE + path).text
        assert "<script>alert" not in page
        assert HOSTILE in html.unescape(page)


def test_another_run_keeps_the_entries(site, log, technician, started):
    fill(technician)
    worse, other = add_run(site, counted(9000, 1800)), log.add_run(made_run("MUX2"))
    assert technician.post(f"{HERE}/run", run="1", other_run=other.id).status_code == 400
    assert technician.post(f"{HERE}/run", run=worse.id).status_code == 303
    report = technician.get(f"{HERE}/report.json").json
    assert (report["run_id"], report["verdict"], report["entries"]) == (2, "fail", ENTRIES)


def test_photographs_are_served_refused_and_removed(site, technician, started):
    refused = add_photograph(technician, "antenna", io.BytesIO(b"GIF89a"), "From the south")
    assert refused.status_code == 400
    assert 'value="From the south"' in refused.text and '"antenna" selected' in refused.text
    add_photograph(technician, "mast", picture())
    [kept] = Inspections(site.data_dir).read(1).photographs
    assert technician.get(f"{HERE}/photographs/{kept.thumbnail}").mimetype == "image/jpeg"
    technician.post(f"{HERE}/photographs/{kept.sha256}/remove")
    assert technician.get(f"{HERE}/photographs/{kept.file}").status_code == 404
    assert list(site.data_dir.rglob("*.jpg")) == []


def test_only_a_technician_changes_and_only_a_user_reads(viewer, stranger, started):
    for path in ("/inspections", f"{HERE}/run", f"{HERE}/sections/general", f"{HERE}/photographs"):
        assert viewer.post(path, run="1").status_code == 403
    assert stranger.get(f"{HERE}/report.json").status_code == 401


def test_what_does_not_exist_is_refused(technician, started):
    for path in ("2", "9" * 400, "1/sections/sector-3", "1/photographs/inspection.json"):
        assert technician.get(f"/inspections/{path}").status_code == 404
    assert technician.get(f"{HERE}/report.pdf?language=de").status_code == 400
    for run in ("", "99", "²", "9" * 30):
        assert technician.post("/inspections", run=run).status_code == 400


@pytest.mark.long
def test_filling_the_form_in_a_browser(page):
    page.get_by_role("link", name="Inspections").click()
    page.get_by_label("Or run number").fill("1")
    page.get_by_role("button", name="Start inspection").click()
    page.get_by_role("link", name="Field exposure").click()
    page.wait_for_url("**/sections/exposure")  # Until its script has loaded.

    stop, probe = page.locator("#stop"), page.get_by_label("Isotropic probe").first
    probe.fill("100,5")
    assert stop.is_visible()
    page.reload()
    page.get_by_text("were restored").wait_for()
    assert (probe.input_value(), stop.is_visible()) == ("100,5", True)
    probe.fill("l,8")
    assert stop.is_hidden()
    page.get_by_role("button", name="Save").click()
    page.get_by_text("Write one number").wait_for()
    assert probe.input_value() == "l,8"

    page.get_by_text("Point 2", exact=True).click()
    for key in ("exposure", "general", "equipment", "location", "sector-1", "sector-2"):
        page.wait_for_url(f"**/sections/{key}*")
        for name, text in ENTRIES[key].items():
            control = page.locator(f"[name={name}]")
            is_list = control.evaluate("each => each.tagName") == "SELECT"
            control.select_option(text) if is_list else control.fill(text)
        page.get_by_role("button", name="Save").click()
        page.get_by_text("✓ Saved.").wait_for()
        assert fits_the_screen(page)
        page.get_by_role("link", name="Next").first.click()

    page.get_by_role("link", name="Next: Photographs").click()
    for subject, colour in (("mast", "red"), ("antenna", "green"), ("transmitter", "blue")):
        page.get_by_label("Subject").select_option(subject)
        file = {"name": "a.jpg", "mimeType": "image/jpeg", "buffer": picture(colour).read()}
        page.locator("[type=file]").set_input_files(file)
        page.get_by_role("button", name="Add photograph").click()
        page.get_by_role("img", name=subject).evaluate("thumbnail => thumbnail.decode()")
    assert fits_the_screen(page)

    page.get_by_role("link", name="← Inspection 1").click()
    page.get_by_text("The station complies in every item.").wait_for()
    assert fits_the_screen(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="PDF, Српски").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")
