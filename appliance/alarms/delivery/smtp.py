"""Sends e-mail by SMTP. Nothing is sent before TLS is up and the certificate is verified."""

import smtplib
import ssl
from base64 import b64encode
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

from appliance.alarms.delivery.mail import mail_of
from appliance.alarms.delivery.one_line import one_line
from appliance.alarms.delivery.tls import tls_context
from measurements.errors import MastwatchError

_TIMEOUT_S = 20
_MOST_REJECTED = 5
_ACCEPTED, _LOGGED_IN, _GO_ON = (250, 251), 235, 334

Reply = tuple[int, bytes]


def send(job: dict[str, Any], sent: Callable[[int, str], None]) -> None:
    receiver = job["receiver"]
    try:
        with closing(_connect(receiver)) as server:
            session = _Session(server, receiver, job["reached"], sent)
            session.start()
            session.send_all(job["messages"])
            with suppress(OSError):
                server.quit()
    except smtplib.SMTPResponseException as error:
        said = _reply((error.smtp_code, error.smtp_error), receiver)
        raise MastwatchError(f"it answered {said}") from error
    except ssl.SSLCertVerificationError as error:
        cause = error.verify_message.rstrip(".")
        advice = "check host, ca_file and the clock"
        raise MastwatchError(f"its certificate is not trusted ({cause}): {advice}") from error
    except ssl.SSLError as error:
        raise MastwatchError(f"TLS failed ({error.reason}): check port and tls") from error
    except (smtplib.SMTPServerDisconnected, TimeoutError) as error:
        cause = "did not answer in time" if "timed out" in str(error) else "closed the connection"
        raise MastwatchError(f"it {cause}: check host, port and tls") from error
    if session.problems:
        raise MastwatchError("; ".join(session.problems.values()))


def _connect(receiver: dict[str, Any]) -> smtplib.SMTP:
    # With no name of our own, smtplib would wait for DNS to find one.
    where = receiver["host"], receiver["port"], "localhost"
    if receiver["implicit_tls"]:
        context = tls_context(receiver["ca_file"])
        return smtplib.SMTP_SSL(*where, timeout=_TIMEOUT_S, context=context)
    return smtplib.SMTP(*where, timeout=_TIMEOUT_S)


@dataclass
class _Session:
    """One connection. `reached` is each address's last message, and `problems` are by address."""

    server: smtplib.SMTP
    receiver: dict[str, Any]
    reached: dict[str, int]
    sent: Callable[[int, str], None]
    problems: dict[str, str] = field(default_factory=dict)

    def start(self) -> None:
        server, receiver = self.server, self.receiver
        own = server.sock.getsockname()[0].partition("%")[0] if server.sock else ""
        server.local_hostname = f"[IPv6:{own}]" if ":" in own else f"[{own}]"
        server.ehlo_or_helo_if_needed()
        if not receiver["implicit_tls"]:
            if not server.has_extn("starttls"):
                raise MastwatchError("it offers no STARTTLS, and nothing is sent without TLS")
            server.starttls(context=tls_context(receiver["ca_file"]))
            server.ehlo_or_helo_if_needed()
        if receiver["user"]:
            self._log_in()

    def send_all(self, messages: list[dict[str, Any]]) -> None:
        """Each address gets its messages in order. One that must wait holds up no other."""
        ready, rejected = [address for _, address in self.receiver["to"]], 0
        for message in messages:
            due = [each for each in ready if self.reached.get(each, 0) < message["sequence"]]
            if due and rejected < _MOST_REJECTED:
                waiting = self._send(message, due)
                rejected += waiting is None
                ready = [each for each in ready if each not in (waiting or ())]

    def _send(self, message: dict[str, Any], due: list[str]) -> list[str] | None:
        """Returns the addresses that must wait, or None if the server rejects this very message.

        Such a message is tried again, until a later one has been accepted.
        """
        sequence, sender = message["sequence"], self.receiver["sender"][1]
        if (reply := self.server.mail(sender))[0] not in _ACCEPTED:
            raise self._refusal(f"the sender {sender}", reply)
        replies = {each: self.server.rcpt(each) for each in due}
        refused = {each: reply for each, reply in replies.items() if reply[0] not in _ACCEPTED}
        for each, reply in refused.items():
            self.problems[each] = str(self._refusal(each, reply))
        if len(refused) == len(due):
            self.server.rset()
        elif not self._send_data(mail_of(message, self.receiver)):
            return None
        self._note(sequence, [each for each in due if each not in refused])
        # A final refusal drops the message for that address, unless nobody at all has got it.
        if max(self.reached.values(), default=0) >= sequence:
            self._note(sequence, [each for each, reply in refused.items() if reply[0] >= 500])
        return [each for each in due if self.reached.get(each, 0) < sequence]

    def _send_data(self, mail: bytes) -> bool:
        reply = self.server.data(mail)
        if reply[0] in _ACCEPTED:
            return True
        if reply[0] < 500:
            raise self._refusal("a message", reply)
        self.problems[""] = str(self._refusal("a message", reply))
        return False

    def _note(self, sequence: int, addresses: list[str]) -> None:
        for each in addresses:
            self.reached[each] = sequence
            self.sent(sequence, each)

    def _log_in(self) -> None:
        """Logs in with UTF-8 (RFC 4616), since smtplib's own login takes only ASCII."""
        offered = self.server.esmtp_features.get("auth", "").upper().split()
        user, password, both = _credentials(self.receiver)
        if "PLAIN" in offered:
            reply = self.server.docmd("AUTH", f"PLAIN {both}")
        elif "LOGIN" in offered:
            reply = self.server.docmd("AUTH", "LOGIN")
            for answer in (user, password):
                reply = self.server.docmd(answer) if reply[0] == _GO_ON else reply
        else:
            raise MastwatchError("it offers no login by PLAIN or LOGIN: check port, or remove user")
        if reply[0] != _LOGGED_IN:
            raise MastwatchError(f"{self._refusal('the login', reply)}: check user and password")

    def _refusal(self, what: str, reply: Reply) -> MastwatchError:
        return MastwatchError(f"it refused {what} ({_reply(reply, self.receiver)})")


def _credentials(receiver: dict[str, Any]) -> list[str]:
    """The user, the password, and both as PLAIN joins them, each in base64."""
    user, password = receiver["user"], receiver["password"]
    return [b64encode(each.encode()).decode() for each in (user, password, f"\0{user}\0{password}")]


def _reply(reply: tuple[int, bytes | str], receiver: dict[str, Any]) -> str:
    """The server's reply, without the password, which it may repeat."""
    code, said = reply
    text = said.decode(errors="replace") if isinstance(said, bytes) else said
    if receiver["password"]:
        for secret in (*_credentials(receiver)[:0:-1], receiver["password"]):
            text = text.replace(secret, "***")
    return one_line(f"{code} {text}" if code > 0 else "something that is not SMTP")[:120]
