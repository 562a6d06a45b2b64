"""Makes the e-mail for a change of an alarm."""

import re
from datetime import datetime
from email.charset import QP, Charset
from email.header import Header
from email.message import Message
from email.utils import format_datetime, quote
from typing import Any

from appliance.alarms.delivery.one_line import one_line

_SIMULATED = "SIMULATED: this comes from a simulated site, not from a real transmitter."
# What a header cannot hold as it is: other than ASCII, a word too long to fold, or text that a
# mail program would decode.
_NEEDS_ENCODING = re.compile(r"[^ -~]|\S{70}|=\?")


def mail_of(message: dict[str, Any], receiver: dict[str, Any]) -> bytes:
    """The whole e-mail in ASCII. It is the same at every attempt, so a repeat can be told."""
    name, address = receiver["sender"]
    thread, domain = message["alarm"]["id"], address.rpartition("@")[2]
    mark = "[SIMULATED] " if message["simulated"] else ""
    subject = f"{mark}{message['site']}: {message['heading']}: alarm {message['event']}"
    mail: Message[Any, Any] = Message()
    mail["From"] = _mailboxes("From", [(name or f"Mastwatch {message['site']}", address)])
    mail["To"] = _mailboxes("To", receiver["to"])
    mail["Subject"] = _text(one_line(subject))
    mail["Date"] = format_datetime(datetime.fromisoformat(message["at"]))
    mail["Message-ID"] = f"<{thread}.{message['event']}@{domain}>"
    if message["event"] != "raised":
        mail["In-Reply-To"] = mail["References"] = f"<{thread}.raised@{domain}>"
    mail["Auto-Submitted"] = "auto-generated"  # No out-of-office replies (RFC 3834).
    charset = Charset("utf-8")
    charset.body_encoding = QP
    mail.set_payload(_body(message), charset)
    return mail.as_bytes(policy=mail.policy.clone(linesep="\r\n"))


def _body(message: dict[str, Any]) -> str:
    alarm = message["alarm"]
    facts = {
        "Site": message["site"],
        "Transmitter": alarm["transmitter"],
        "Time": message["at"],
        "Raised": alarm["raised_at"] if message["event"] != "raised" else None,
        "Cause": alarm["text"] if message["event"] != "raised" else None,
        "Run": alarm["run_id"],
        "Acknowledged by": alarm["acknowledged_by"],
        "Comment": alarm.get("comment"),
        "Alarm": f"{alarm['name']}, id {alarm['id']}",
    }
    lines = [_SIMULATED, ""] if message["simulated"] else []
    lines += [f"Alarm {message['event']}. {message['heading']}: {message['reason']}", ""]
    lines += [f"{label}: {value}" for label, value in facts.items() if value]
    return "".join(f"{one_line(each)}\n" for each in lines)


def _text(text: str) -> Header:
    return Header(text, "utf-8" if _NEEDS_ENCODING.search(text) else "ascii", header_name="Subject")


def _mailboxes(field: str, mailboxes: list[tuple[str, str]]) -> Header:
    header = Header(header_name=field)
    for number, (name, address) in enumerate(mailboxes, 1):
        if _NEEDS_ENCODING.search(name := one_line(name)):
            header.append(name, "utf-8")
        elif name:
            header.append(f'"{quote(name)}"', "ascii")
        header.append(f"<{address}>{',' * (number < len(mailboxes))}", "ascii")
    return header
