import ssl
import subprocess
from contextlib import nullcontext

import pytest

from appliance.alarms import acknowledgements
from appliance.alarms.delivery import outbox, sending_thread, webhook
from appliance.store.journal import start_maintenance
from tests.alarms import Hook, eventually, private_ca
from tests.needs import program
from tests.sites import HOSTILE, SMALL_SITE

GOOD, BAD = 12.0, 700.0
EAGER = "[alarms]\nraise_after = 1\nclear_after = 1\n"


def told(hook):
    return [(each["sequence"], each["event"]) for each in hook.got]


def problem(station):
    return eventually(
        lambda: next(iter(station.alarm_state.outboxes.values())).problem, station.tick
    )


def test_an_alarms_life_is_posted_in_order(station, hook):
    named = SMALL_SITE.replace('"Test mast"', f"'''{HOSTILE}'''")
    station.start(f'{EAGER}{hook.table}token = "abc"', named).run(BAD)
    (alarm,) = station.alarm_state.open.values()
    acknowledgements.acknowledge(
        station.site, station.log, station.clock.now(), "technician", alarm.id
    )
    station.tick()
    station.run(GOOD)
    eventually(lambda: len(hook.got) == 3)
    assert told(hook) == [(1, "raised"), (2, "acknowledged"), (3, "cleared")]
    text = "700.0 Hz (limit ±500.0 Hz): the value and its uncertainty lie above the limit"
    assert hook.got[0] == {
        "format": 1,
        "event": "raised",
        "sequence": 1,
        "at": "2026-12-19T12:01:00Z",
        "site": HOSTILE,
        "simulated": True,
        "text": f"[SIMULATED] Alarm raised. MUX1: Frequency offset: {text} ({HOSTILE})",
        "alarm": {
            "id": alarm.id,
            "source": "transmitter",
            "name": "frequency_offset",
            "transmitter": "MUX1",
            "text": text,
            "raised_at": "2026-12-19T12:01:00Z",
            "run_id": 1,
            "muted": False,
            "acknowledged_by": None,
        },
    }
    assert all(each["simulated"] and each["alarm"]["id"] == alarm.id for each in hook.got)
    path, headers = hook.calls[0]
    assert (path, headers["Authorization"]) == ("/hook/secret?a=1", "Bearer abc")


def test_deliveries_wait_through_an_outage_and_a_restart(station, hook):
    hook.status = 503
    station.start(EAGER + hook.table).run(BAD, GOOD)
    assert problem(station) == "it answered HTTP 503"
    station.start().run(BAD)
    hook.status = 200
    eventually(
        lambda: not any(each.waiting for each in station.alarm_state.outboxes.values()),
        station.tick,
    )
    station.start().run(GOOD)
    eventually(lambda: len(hook.got) >= 4)
    assert told(hook) == [(1, "raised"), (2, "cleared"), (3, "raised"), (4, "cleared")]
    assert hook.got[0]["at"] == "2026-12-19T12:01:00Z"


def test_a_receiver_that_hangs_holds_up_neither_the_runs_nor_another(station, hook):
    with Hook().serving() as hung:
        hung.answering.clear()
        station.start(EAGER + hung.table + hook.table).run(BAD)
        eventually(lambda: hung.calls)
        station.run(GOOD)
        eventually(lambda: len(hook.got) == 2)
        station.stop()
        assert len(next(iter(station.alarm_state.outboxes.values())).waiting) == 2


def test_a_sender_is_ended_at_its_deadline(station, hook, monkeypatch):
    monkeypatch.setattr(sending_thread, "DEADLINE_S", 0.5)
    hook.answering.clear()
    station.start(EAGER + hook.table).run(BAD)
    assert problem(station) == "it did not answer in time"


def test_a_full_queue_keeps_the_last_word_on_each_alarm(station, hook, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_WAITING", 3)
    hook.status = 503
    station.start(EAGER + hook.table).run(BAD, transmitter="MUX2")
    station.run(*[BAD, GOOD] * 3)
    assert [each.dropped for each in station.alarm_state.outboxes.values()] == [4]
    station.stop()
    hook.status = 200
    station.start()
    eventually(lambda: len(hook.got) >= 3)
    assert told(hook) == [(1, "raised"), (6, "raised"), (7, "cleared")]


def test_maintenance_sends_what_is_still_open_and_the_end_of_what_was_sent(station, hook):
    station.start(EAGER + hook.table).run(BAD, transmitter="MUX2")
    start_maintenance(station.log, station.clock.now(), "technician", None, "New combiner", 1)
    station.run(BAD, GOOD, BAD)
    station.run(GOOD, transmitter="MUX2")
    station.tick(3600)
    eventually(lambda: len(hook.got) == 3)
    assert [(each["event"], each["alarm"]["transmitter"]) for each in hook.got] == [
        ("raised", "MUX2"),
        ("cleared", "MUX2"),
        ("raised", "MUX1"),
    ]


def test_a_new_receiver_is_told_what_is_open(station, hook):
    station.start(EAGER).run(BAD, GOOD, BAD)
    station.start(EAGER + hook.table)
    eventually(lambda: hook.got)
    assert [each["alarm"]["run_id"] for each in hook.got] == [3]


def test_a_redirect_is_not_followed_and_the_address_stays_secret(station, hook):
    hook.status = 307
    station.start(EAGER + hook.table).run(BAD)
    assert "redirects are not followed" in problem(station)
    assert {path for path, _ in hook.calls} == {"/hook/secret?a=1"}
    assert "secret" not in (station.folder / "alarms.json").read_text("utf-8")


@pytest.mark.long
def test_https_needs_a_certificate_that_is_trusted(station, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=hook -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    hook, context = Hook(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    hook.socket = context.wrap_socket(hook.socket, server_side=True)
    hook.url = hook.url.replace("http:", "https:")
    with hook.serving():
        station.start(EAGER + hook.table).run(BAD)
        assert "CERTIFICATE_VERIFY_FAILED" in problem(station)
        station.start(f'{EAGER}{hook.table}ca_file = "{certificate}"')
        eventually(lambda: hook.got)
        assert told(hook) == [(1, "raised")]


@pytest.mark.parametrize(
    ("host", "trusted", "refusal"),
    [
        ("IP:127.0.0.1", "own", None),
        ("IP:127.0.0.1", "other", "CERTIFICATE_VERIFY_FAILED"),
        ("DNS:elsewhere.invalid", "own", "mismatch"),
    ],
)
def test_a_private_ca_works_under_python_3_13s_checks(
    tmp_path, monkeypatch, host, trusted, refusal
):
    def strict_context(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    for name in {"own", trusted}:
        private_ca(tmp_path / name, host)
    hook, context = Hook(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "own/hook.pem", tmp_path / "own/hook.key")
    hook.socket = context.wrap_socket(hook.socket, server_side=True)
    url, ca_file = hook.url.replace("http:", "https:"), tmp_path / trusted / "ca.pem"
    job = {"receiver": {"url": url, "token": None, "ca_file": ca_file}, "messages": [{"n": 1}]}
    with hook.serving(), pytest.raises(ssl.SSLError, match=refusal) if refusal else nullcontext():
        webhook.send(job, lambda: None)
    assert hook.got == ([] if refusal else [{"n": 1}])
