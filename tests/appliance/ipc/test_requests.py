import json

import pytest

from appliance.ipc import requests
from appliance.ipc.lock import run_dir, write_run_file
from tests.sites import small_site

FIRST_FORMAT = {"transmitter": "", "checks": None, "trigger": "manual", "survey": None}


@pytest.mark.parametrize(
    ("typed", "fields"),
    [
        (requests.RunRequest("MUX1", ["mask"]), {"transmitter": "MUX1", "checks": ["mask"]}),
        (requests.PlaceRequest({"survey": 1}), {"survey": {"survey": 1}}),
        (requests.SelfTestRequest(), {"trigger": "selftest"}),
    ],
)
def test_each_request_keeps_the_first_format_of_its_file(tmp_path, typed, fields):
    site = small_site(tmp_path)
    path = run_dir(site) / f"{requests.submit(site, typed)}.waiting"
    written = json.loads(path.read_text())
    assert "transmitter" in written and FIRST_FORMAT | written == FIRST_FORMAT | fields
    write_run_file(site, path.name, json.dumps(FIRST_FORMAT | fields).encode())
    assert requests.take(site) == (path.stem, typed)
