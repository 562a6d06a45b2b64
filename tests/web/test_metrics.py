import gzip
import subprocess
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.needs import program
from tests.sites import HOSTILE, SMALL_SITE, made_run, small_site

NAME = f"{HOSTILE}\\"


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path, text=SMALL_SITE.replace('"MUX2"', f"'''{NAME}'''"))


@pytest.fixture
def headers(users):
    return {"Authorization": f"Bearer {users.make_token('prometheus', 'read-only')}"}


@pytest.fixture
def scrape(stranger, headers):
    """Gives one transmitter's values, by the metric's short name and the check."""

    def values(transmitter="MUX1"):
        families = text_string_to_metric_families(stranger.get("/metrics", headers=headers).text)
        return {
            (each.name.removeprefix("mastwatch_"), each.labels.get("check")): each.value
            for family in families
            for each in family.samples
            if each.labels.get("transmitter", transmitter) == transmitter
        }

    return values


def good_news(values):
    good = ("passing", "margin", "check_value")
    return [key for key, value in values.items() if key[0].endswith(good) and value > 0]


@pytest.mark.parametrize("sent", [{}, {"Authorization": "Bearer mw_wrong"}])
def test_metrics_need_a_token(stranger, headers, sent):
    answer = stranger.get("/metrics", headers=sent)
    assert answer.status_code == 401
    assert "mastwatch_" not in answer.text


def test_a_passing_and_a_failing_transmitter(scrape, log, watched):
    log.add_run(made_run("MUX1"))
    log.add_run(made_run(NAME, frequency_offset=-700.0))
    passing, failing = scrape(), scrape(NAME)
    assert (passing["transmitter_passing", None], failing["transmitter_passing", None]) == (1, 0)
    names = ["check_passing", "check_failing", "check_value", "check_margin"]
    assert [passing[name, "frequency_offset"] for name in names] == [1, 0, 12, 488]
    assert [failing[name, "frequency_offset"] for name in names] == [0, 1, -700, -200]


def test_nothing_passes_that_was_never_measured(scrape, watched):
    assert scrape()["check_passing", "mask"] == 0
    assert good_news(scrape()) == []


def test_nothing_passes_while_the_scheduler_is_stopped(scrape, log):
    log.add_run(made_run())
    assert scrape()["scheduler_up", None] == 0
    assert good_news(scrape()) == []


@pytest.mark.parametrize("hours", [3, -3])
def test_an_old_pass_is_no_pass_and_an_old_failure_stands(scrape, log, clock, watched, hours):
    log.add_run(made_run(mask=-2.0))
    clock.step(hours=hours)
    assert good_news(scrape()) == []
    assert scrape()["check_failing", "mask"] == 1


@pytest.mark.parametrize("verdict", ["inconclusive", "fail"])
def test_a_value_that_did_not_pass_shows_no_room_to_spare(scrape, log, watched, verdict):
    run = made_run()
    log.add_run(replace(run, results=tuple(replace(each, verdict=verdict) for each in run.results)))
    assert [key for key in good_news(scrape()) if key[0] != "check_value"] == []
    assert (("check_value", "mask") in scrape()) == (verdict == "fail")


def test_a_log_that_cannot_be_read_fails_the_scrape(stranger, headers, site, watched):
    (site.data_dir / "log.db").write_bytes(b"not a database" * 100)
    assert stranger.get("/metrics", headers=headers).status_code == 503


def test_promtool_accepts_the_text_and_it_travels_compressed(stranger, headers, log, watched):
    log.add_run(made_run(NAME))
    answer = stranger.get("/metrics", headers=headers | {"Accept-Encoding": "gzip"})
    assert answer.content_encoding == "gzip"
    command = [program("promtool", "prometheus"), "check", "metrics"]
    said = subprocess.run(command, input=gzip.decompress(answer.data), capture_output=True)
    assert (said.returncode, said.stdout, said.stderr) == (0, b"", b"")


@pytest.mark.parametrize(("rule", "passing"), [("{}", 0), ('"none"', 1)])
def test_an_earlier_run_that_skipped_a_judgement_is_not_passing(
    site, log, watched, scrape, rule, passing
):
    (site.file.parent / "own.toml").write_text(f'extends = "default"\nmask = {rule}')
    site.file.write_text(site.file.read_text().replace("port = 1", 'port = 1\nrules = "own.toml"'))
    run = made_run()
    unjudged = replace(run.result("mask"), limit=None, verdict=None)
    log.add_run(replace(run, results=(*run.results[:-1], unjudged)))
    assert scrape()["transmitter_passing", None] == passing
