"""The stored inspection, and the files that `mastwatch report` makes of it."""

import io
import json
import re
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pypdf import PdfReader

from appliance import cli
from appliance.inspection.pdf import report_pdf
from appliance.inspection.report import report_of
from appliance.inspection.store import Inspections
from measurements.checks import unavailable
from tests.inspections import add_run, counted, filled, licensed_site
from tests.sites import HOSTILE, START, small_site

FIXTURE = Path(__file__).parents[2] / "fixtures" / "inspection-1"


@pytest.fixture
def site(tmp_path):
    return licensed_site(tmp_path / "site")


@pytest.fixture
def store(site):
    kept = Inspections(site.data_dir)
    kept.add(*filled(site))
    return kept


@pytest.fixture
def report(site, capsys):
    def run(*arguments):
        status = cli.run(["report", "--site", str(site.file), *map(str, arguments)])
        said = capsys.readouterr()
        return status, said.out + said.err

    return run


def pages(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def paper(site, language, *changed, **entries):
    inspection, files = filled(site, *changed, **entries)
    return pages(report_pdf(report_of(inspection), files.__getitem__, language))


def test_the_english_paper_has_the_form_the_signatures_and_the_attachments(site):
    found = paper(site, "en")
    assert all("SIMULATED" in page for page in found)
    [signed] = [page for page in found if "signature and stamp" in page]
    assert "The station complies in every item." in signed
    for text in ("90216", "90533", "6.35", "E 020°30′53″", "19.12.26", "CCDF (II.6.8)", "256QAM"):
        assert text in " ".join(found)


def test_the_serbian_paper_has_no_english_even_where_things_went_wrong(site):
    broken = unavailable("mer", "the receiver is unplugged")
    entries = {"exposure": {"probe_v_m_1": "140"}, "sector_1": {"top_deg": "?", "distance_m": "9"}}
    found = paper(site, "sr", broken, counted(0, 2), **entries)
    assert "Даља мерења се обустављају" in found[0]
    text = " ".join(found)
    assert all(word in text for word in ("не задовољава", "неодређено", "није мерено", "6,35"))
    latin = set(re.findall(r"\b[A-Za-z]*[a-z]{3}[A-Za-z]*\b", text))
    assert latin <= {"Error", "Rate", "technician"}
    assert "�" not in text


def test_any_text_fits_on_the_paper(site):
    long = {"remarks": "a\n" * 700, "instruments": "Ж" * 9000, "inspector": HOSTILE}
    found = paper(site, "en", general=long, equipment={"programmes": "W\n" * 700, "type": "\0😀"})
    assert "DROP TABLE runs" in " ".join(found)


def test_a_report_outlasts_its_site_file_and_its_log(site, store, report, tmp_path):
    def written():
        for name in ("r.pdf", "r.json"):
            assert report("--inspection", 1, "--out", tmp_path / name)[0] == 0
        return [(tmp_path / name).read_bytes() for name in ("r.pdf", "r.json")]

    before = written()
    small_site(site.file.parent)
    for path in site.data_dir.glob("log.*"):
        path.unlink()
    assert written() == before


def test_format_1_opens_and_says_what_it_said(site, report, tmp_path):
    shutil.copytree(FIXTURE, site.data_dir / "inspections" / "7")
    status, printed = report("--inspection", 7, "--json", "--out", tmp_path / "r.pdf")
    written = json.loads(printed)
    assert (status, written["id"], written["verdict"]) == (0, 7, "pass")
    erp = next(each for each in written["fields"] if each["field"] == "erp")
    assert erp["value"] == pytest.approx(38.03, abs=0.01)
    assert (erp["unit"], erp["limit"]["max"], erp["text"]["sr"]) == ("dBW", 40.5, "6,35")


def test_the_zip_is_signed_and_holds_the_photographs(store, report, tmp_path):
    assert report("--inspection", 1, "--out", tmp_path / "r.zip", "--language", "sr")[0] == 0
    names = zipfile.ZipFile(tmp_path / "r.zip").namelist()
    assert {"report.pdf", "report.json", "photographs/1-mast.jpg"} <= set(names)
    assert cli.run(["verify", str(tmp_path / "r.zip")]) == 0


def test_a_fresh_report_is_not_kept(site, report):
    status, printed = report("--run", add_run(site).id, "--json")
    assert (status, json.loads(printed)["verdict"]) == (0, "inconclusive")
    assert report()[1].startswith("No inspections")


def test_a_damaged_inspection_hides_no_other(site, store, report):
    store.add(*filled(site))
    (site.data_dir / "inspections/1/inspection.json").write_text('{"format": 1}')
    status, printed = report()
    assert status == 2
    assert "2  2026-12-19  MUX1  run 2  pass  (simulated)" in printed
    assert "1/inspection.json is damaged" in printed


def test_a_changed_photograph_is_not_printed(site, store, report, tmp_path):
    name = store.read(1).photographs[0].file
    (site.data_dir / "inspections/1" / name).write_bytes(b"another")
    status, printed = report("--inspection", 1, "--out", tmp_path / "r.pdf")
    assert (status, "was changed" in printed, list(tmp_path.glob("*.pdf*"))) == (2, True, [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--inspection 2 --json", "no inspection 2"),
        ("--run 9 --json", "no run 9"),
        ("--run 1", "--out"),
        ("--out r.pdf", "say what to write"),
        ("--run 1 --inspection 1 --json", "either"),
        ("--run 1 --out r.doc", "ends in .pdf"),
        ("--run 1 --out inspections/1/inspection.json", "among the stored"),
    ],
)
def test_bad_usage_is_one_line(site, store, report, monkeypatch, arguments, message):
    monkeypatch.chdir(site.data_dir)
    status, printed = report(*arguments.split())
    assert (status, message in printed, printed.count("\n")) == (2, True, 1)


def test_people_who_save_at_once_lose_nothing(store):
    def save(number):
        def edit(before):
            return before.changed(entries=before.entries | {f"sector-{number}": {"height_m": "9"}})

        store.change(1, START, "technician", edit)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, range(1, 9)))
    assert all(store.read(1).entries[f"sector-{n}"] == {"height_m": "9"} for n in range(1, 9))
