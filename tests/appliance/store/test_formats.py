"""Files that the first release wrote must open for ever. Never make the fixtures anew."""

import shutil
from pathlib import Path

import pytest

from appliance.store import queries
from appliance.store.accounts import Accounts
from appliance.store.audit import audit_log
from appliance.store.log import Log
from appliance.store.salvage.rebuild import salvage
from tests.logs import wipe
from tests.sites import START, made_run

FIXTURE = Path(__file__).parents[2] / "fixtures" / "site-data-1"
LAST_HASH = "a82ff957e8caa650edd8f267cf085d765d1da68811bda65116225fa7d991e1c8"
TOKEN = "mw_axvlh8HE8Fanj4jK87ST0aZ3_M6R6e4mNd-k3PgJcVk"


@pytest.fixture
def data_dir(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "data")


def test_the_log_of_format_1_opens_whole_and_goes_on(data_dir):
    with Log(data_dir) as log:
        audit = audit_log(log)
        assert (audit.problems, audit.head) == ([], (7, LAST_HASH, 3))
        assert (audit.runs, audit.events, audit.evidence, audit.thinned) == (3, 4, 3, 1)
        _, measured, failed = queries.runs(log)
        assert (measured.verdict, measured.clock) == ("pass", "gps")
        assert measured.result("mer").details["modulation"] == "256QAM"
        assert measured.setup["channel"]["center_hz"] == 578e6
        assert [each.name for each in queries.evidence(log, 2)] == [
            "level",
            "spectrum-mask",
            "ccdf",
        ]
        assert (failed.transmitter, failed.result("frequency_offset").value) == ("Ђердап", 900)
        assert queries.events(log, ["note"])[0].text == "Замењен кабл."
        assert log.add_run(made_run()).id == 4
        assert audit_log(log).problems == []


def test_the_log_of_format_1_is_salvaged_whole(data_dir):
    wipe(data_dir / "log.db", 1)
    with Log(data_dir) as log:
        assert salvage(log, START).details["lost"] == []
        audit = audit_log(log)
    assert (audit.problems, audit.runs, audit.evidence, audit.thinned) == ([], 3, 3, 1)


def test_the_accounts_of_format_1_still_let_in(data_dir):
    with Accounts(data_dir) as accounts:
        assert accounts.authenticate("technician", "the fixture's password").role == "technician"
        assert accounts.authenticate_token(TOKEN).name == "noc"
        assert len(accounts.all()) == 2
