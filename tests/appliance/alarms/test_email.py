"""Alarms by e-mail, against aiosmtpd on loopback."""

import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from appliance.alarms import acknowledgements
from appliance.alarms.delivery import smtp
from appliance.alarms.delivery.mail import mail_of
from appliance.alarms.delivery.messages import Origin, mail_message
from appliance.alarms.delivery.sending_thread import _addressed_to
from appliance.status.alarm_state import Alarm, Change
from measurements.errors import MastwatchError
from tests.alarms import eventually, free_port, private_ca
from tests.sites import HOSTILE, SMALL_SITE, START, small_site

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")

GOOD, BAD = 12.0, 700.0
EAGER = "[alarms]\nraise_after = 1\nclear_after = 1\n"
PASSWORD = "tajna lozinka Ђ"
ANA, BOB = "ana@example.net", "bob@example.net"


class Mailbox:
    """`refusals` is the reply to an address, or to a message that holds these bytes."""

    def __init__(self):
        self.got, self.offered, self.logins, self.refusals = [], [], [], {}

    def authenticate(self, server, session, envelope, mechanism, login):
        self.logins.append(mechanism)
        if (login.login, login.password) == (b"mast", PASSWORD.encode()):
            return AuthResult(success=True)
        return AuthResult(
            success=False, handled=False, message=f"535 {login.password.decode()} is wrong"
        )

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.offered.append(mail := message_from_bytes(envelope.content, policy=policy.default))
        for key, reply in dict(self.refusals).items():
            if isinstance(key, bytes) and key in envelope.content:
                return reply
        self.got.append((envelope.rcpt_tos, mail))
        return "250 OK"

    def events(self, address):
        return [mail["Subject"].split()[-1] for to, mail in self.got if address in to]


@pytest.fixture(scope="module")
def ca(tmp_path_factory):
    private_ca(folder := tmp_path_factory.mktemp("mail") / "ca", "IP:127.0.0.1")
    return folder


@pytest.fixture
def box():
    return Mailbox()


@pytest.fixture
def server(ca, box):
    """Starts a server, and gives the site file's table for it."""

    def start(tls="starttls", **options):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(ca / "hook.pem", ca / "hook.key")
        options |= {
            "starttls": {"tls_context": context, "require_starttls": True, "auth_required": True},
            "implicit": {"ssl_context": context, "auth_require_tls": False},
            None: {"auth_require_tls": False},
        }[tls]
        port = free_port()
        controller = Controller(
            box, "127.0.0.1", port, ready_timeout=60, authenticator=box.authenticate, **options
        )
        controller.start()
        stack.callback(controller.stop)
        return table(port, tls or "starttls")

    def table(port, tls):
        return f"""
            [[alarms.email]]
            host = "127.0.0.1"
            port = {port}
            tls = "{tls}"
            ca_file = "{ca / "ca.pem"}"
            user = "mast"
            password = "{PASSWORD}"
            from = "mast@example.net"
            to = ["Ана Ђурић <{ANA}>", "{BOB}"]
        """

    start.table = table
    with ExitStack() as stack:
        yield start


def message(sequence=1, action="raised", site="Hill", transmitter="MUX1"):
    alarm = Alarm("0a1b", "transmitter", "signal", transmitter, "Signal", "none", START, False)
    return mail_message(Origin(site, False, 0, 0), sequence, Change(action, START, alarm, "none"))


@pytest.fixture
def send(tmp_path):
    """Sends as the child process does. Gives each address's last message, and the problem."""

    def attempt(table, actions=("raised",), reached=None):
        (receiver,) = small_site(tmp_path, table).alarms.email
        messages, reached = [message(*each) for each in enumerate(actions, 1)], dict(reached or {})
        job = _addressed_to(receiver) | {"messages": messages, "reached": dict(reached)}
        try:
            smtp.send(job, lambda sequence, address: reached.update({address: sequence}))
        except MastwatchError as error:
            return reached, str(error)
        return reached, None

    return attempt


def outbox(station):
    return next(iter(station.alarm_state.outboxes.values()))


def test_an_alarms_life_is_mailed_in_one_thread(station, server, box):
    station.start(EAGER + server(), SMALL_SITE.replace("Test mast", "Авала")).run(BAD)
    (alarm,) = station.alarm_state.open.values()
    now = station.clock.now()
    acknowledgements.acknowledge(station.site, station.log, now, "ana", alarm.id, "Идем горе.")
    station.tick()
    station.run(GOOD)
    eventually(lambda: not outbox(station).waiting, station.tick)
    assert box.events(ANA) == box.events(BOB) == ["raised", "acknowledged", "cleared"]
    raised, seen, cleared = (mail for _, mail in box.got)
    assert raised["Subject"] == "[SIMULATED] Авала: MUX1: Frequency offset: alarm raised"
    assert str(raised["To"]) == f"Ана Ђурић <{ANA}>, {BOB}"
    assert "700.0 Hz (limit ±500.0 Hz)" in raised.get_content()
    assert raised.get_content().startswith("SIMULATED")
    assert "Comment: Идем горе." in seen.get_content()
    assert cleared["In-Reply-To"] == raised["Message-ID"] != cleared["Message-ID"]
    assert outbox(station).problem is None


@pytest.mark.long
def test_a_deferred_address_catches_up_after_a_restart_and_nobody_gets_two(station, server, box):
    box.refusals[BOB] = "452 Mailbox full"
    station.start(EAGER + server()).run(BAD, GOOD)
    eventually(lambda: outbox(station).reached == {ANA: 2}, station.tick)
    station.start()
    assert outbox(station).problem == f"it refused {BOB} (452 Mailbox full)"
    box.refusals.clear()
    eventually(lambda: not outbox(station).waiting, station.tick)
    assert box.events(ANA) == box.events(BOB) == ["raised", "cleared"]


@pytest.mark.long
def test_the_test_alarm_is_tried_again_under_the_same_id(station, server, box, caplog):
    box.refusals[b"Subject"] = "451 Try later"
    station.start(EAGER + server("implicit"))
    acknowledgements.ask_for_test(station.log, station.clock.now(), "ana")
    eventually(lambda: outbox(station).problem, station.tick)
    box.refusals.clear()
    eventually(lambda: box.got)
    assert box.got[0][1]["Subject"] == "[SIMULATED] Test mast: Test: alarm raised"
    assert len(box.offered) > len({each["Message-ID"] for each in box.offered}) == 1
    assert "451 Try later" in caplog.text
    assert "tajna" not in caplog.text + (station.folder / "alarms.json").read_text("utf-8")


@pytest.mark.parametrize(("tls", "only"), [("starttls", "LOGIN"), ("implicit", "PLAIN")])
def test_both_kinds_of_tls_and_of_login_work(server, send, box, tls, only):
    table = server(tls, auth_exclude_mechanism={"LOGIN", "PLAIN"} - {only})
    assert send(table) == ({ANA: 1, BOB: 1}, None)
    assert (box.logins, len(box.got)) == ([only], 1)


@pytest.mark.parametrize(
    ("tls", "old", "new", "said"),
    [
        (None, "", "", "offers no STARTTLS"),
        ("starttls", "ca_file", "# ca_file", "certificate is not trusted"),
        ("implicit", "ca_file", "# ca_file", "certificate is not trusted"),
        ("starttls", '"127.0.0.1"', '"localhost"', "Hostname mismatch"),
        ("starttls", '"starttls"', '"implicit"', "check port and tls"),
    ],
)
def test_nothing_is_sent_without_verified_tls(server, send, box, tls, old, new, said):
    reached, problem = send(server(tls).replace(old, new))
    assert said in problem
    assert (reached, box.logins, box.offered) == ({}, [], [])


def test_a_wrong_password_is_not_repeated(server, send):
    assert send(server().replace(PASSWORD, "hunter2")) == (
        {},
        "it refused the login (535 *** is wrong): check user and password",
    )


def test_a_silent_server_times_out(server, send, monkeypatch):
    monkeypatch.setattr(smtp, "_TIMEOUT_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for tls in ("starttls", "implicit"):
            assert "not answer in time" in send(server.table(silent.getsockname()[1], tls))[1]


@pytest.mark.parametrize(
    ("refusals", "reached", "told"),
    [
        ({BOB: "550 No such user"}, {ANA: 2, BOB: 2}, ["raised", "cleared"]),
        ({BOB: "450 Greylisted"}, {ANA: 2}, ["raised", "cleared"]),
        ({ANA: "554 No relaying", BOB: "554 No relaying"}, {}, []),
        ({b"alarm raised": "554 Spam"}, {ANA: 2, BOB: 2}, ["cleared"]),
        ({b"Subject": "554 Spam"}, {}, []),
        ({b"alarm raised": "451 Later"}, {}, []),
    ],
)
def test_a_refusal_is_named_and_holds_up_no_more_than_it_must(
    server, send, box, refusals, reached, told
):
    box.refusals = refusals
    found, problem = send(server(), ["raised", "cleared"])
    assert (found, box.events(ANA)) == (reached, told)
    assert all(reply in problem for reply in refusals.values())


@pytest.mark.parametrize(
    "text",
    [HOSTILE, "a\r\nBcc: x@example.net", "=?utf-8?q?a=0D=0ABcc:_x?=", 'a "b" \\ <c>, d', "Ђ" * 100],
)
def test_a_name_stays_text_in_the_headers(text):
    receiver = {"sender": ("", ANA), "to": [(text, BOB), ("", ANA)]}
    raw = mail_of(message(site=text, transmitter=text), receiver)
    mail, line = message_from_bytes(raw, policy=policy.default), " ".join(text.split())
    assert mail["Subject"] == f"{line}: {line}: Signal: alarm raised"
    assert [each.addr_spec for each in mail["To"].addresses] == [BOB, ANA]
    assert [each.addr_spec for each in mail["From"].addresses] == [ANA]
    assert "Bcc" not in mail and f"Site: {line}" in mail.get_content()
    assert raw.isascii() and max(map(len, raw.split(b"\r\n"))) < 100


@pytest.mark.long
def test_the_scheduler_loads_no_mail_library():
    code = "import sys, appliance.service.daemon; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"smtplib", "ssl", "appliance.alarms.delivery.mail"} & set(loaded)
