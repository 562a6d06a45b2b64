"""Sends the notifications of fleet/MASTWATCH-MIB.txt through pysnmp."""

import asyncio
import socket
import struct
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any

from pysnmp.carrier.asyncio.dgram import udp, udp6
from pysnmp.entity import config
from pysnmp.hlapi.v3arch import asyncio as hlapi
from pysnmp.proto.rfc1902 import (
    Gauge32,
    Integer32,
    ObjectIdentifier,
    OctetString,
    TimeTicks,
    Unsigned32,
)

from measurements.errors import MastwatchError

Binding = tuple[str, Any]

_UP_TIME = "1.3.6.1.2.1.1.3.0"
_TRAP_OID = "1.3.6.1.6.3.1.1.4.1.0"
_NOTIFICATIONS = {"raised": 1, "cleared": 2, "acknowledged": 3, "heartbeat": 4}
_SOURCES = {"transmitter": 1, "appliance": 2}
_TRUTH = {True: 1, False: 2}
_AUTH = {
    "sha": hlapi.USM_AUTH_HMAC96_SHA,
    "sha256": hlapi.USM_AUTH_HMAC192_SHA256,
    "sha512": hlapi.USM_AUTH_HMAC384_SHA512,
}
_LONGEST_TEXT = 255
# Nothing confirms a trap, but a network that cannot deliver it often says so. The first of a batch
# waits for longer than the 3 s in which Linux gives up looking for a neighbour.
_FIRST_REFUSAL_S = 3.5
_REFUSAL_S = 0.5
# IP_RECVERR and IPV6_RECVERR. Without them, Linux does not report "host unreachable".
_RECVERR = {socket.AF_INET: (socket.IPPROTO_IP, 11), socket.AF_INET6: (socket.IPPROTO_IPV6, 25)}
_INFORM_TIMEOUT_S = 3
_INFORM_RETRIES = 2


def send(job: dict[str, Any], sent: Callable[[], None]) -> None:
    receiver = job["receiver"]
    family, kind, _, _, address = socket.getaddrinfo(
        receiver["host"], receiver["port"], type=socket.SOCK_DGRAM
    )[0]
    with socket.socket(family, kind) as link:
        link.setsockopt(*_RECVERR[family], 1)
        link.connect(address)
        asyncio.run(_send(job, link, sent))


async def _send(job: dict[str, Any], link: socket.socket, sent: Callable[[], None]) -> None:
    receiver, up_s = job["receiver"], time.monotonic() - job["started_s"]
    engine = _engine(receiver["engine_id"], job["engine_boots"], up_s)
    ipv6 = link.family == socket.AF_INET6
    target = await (hlapi.Udp6TransportTarget if ipv6 else hlapi.UdpTransportTarget).create(
        link.getpeername()[:2], timeout=_INFORM_TIMEOUT_S, retries=_INFORM_RETRIES
    )
    refusals: asyncio.Queue[OSError] = asyncio.Queue()
    transport = udp6.Udp6AsyncioTransport() if ipv6 else udp.UdpAsyncioTransport()
    transport.error_received = refusals.put_nowait
    config.add_transport(engine, target.TRANSPORT_DOMAIN, transport.open_server_mode(sock=link))
    kind, credentials = "inform" if receiver["inform"] else "trap", _credentials(receiver)
    refusal = asyncio.create_task(refusals.get())
    for number, message in enumerate(job["messages"]):
        bindings = [(_UP_TIME, TimeTicks(int(up_s * 100) % 2**32))]
        bindings += _bindings(receiver["oid"], message)
        sending = asyncio.create_task(
            hlapi.send_notification(
                engine, credentials, target, hlapi.ContextData(), kind, *bindings, lookupMib=False
            )
        )
        await asyncio.wait([sending, refusal], return_when=asyncio.FIRST_COMPLETED)
        if kind == "trap":
            await asyncio.wait([refusal], timeout=_REFUSAL_S if number else _FIRST_REFUSAL_S)
        if refusal.done():
            raise refusal.result()
        if problem := next(filter(None, sending.result()[:2]), None):
            raise MastwatchError(f"the inform was not confirmed ({problem}): check the credentials")
        sent()


def _engine(engine_id: str | None, boots: int, up_s: float) -> Any:
    """An SNMP engine whose time began when the scheduler started, the same for every sender."""
    engine = hlapi.SnmpEngine()
    identity, boot_count, engine_time = engine.get_mib_builder().import_symbols(
        "__SNMP-FRAMEWORK-MIB", "snmpEngineID", "snmpEngineBoots", "snmpEngineTime"
    )
    if engine_id:
        engine.snmpEngineID = identity.syntax = identity.syntax.clone(bytes.fromhex(engine_id))
    boot_count.syntax = boot_count.syntax.clone(boots)
    # pysnmp's own would follow the time of day, and so every step of the clock.
    engine_time.syntax = Integer32(int(up_s))
    return engine


def _credentials(receiver: dict[str, Any]) -> Any:
    if receiver["community"]:
        return hlapi.CommunityData("mastwatch", receiver["community"].encode())
    privacy = receiver["privacy_password"]
    return hlapi.UsmUserData(
        receiver["user"],
        receiver["auth_password"].encode(),
        privacy and privacy.encode(),
        _AUTH[receiver["auth"]],
        hlapi.USM_PRIV_CFB128_AES if privacy else hlapi.USM_PRIV_NONE,
    )


def _bindings(root: str, message: dict[str, Any]) -> list[Binding]:
    values = {
        1: _text(message["site"]),
        2: Integer32(_TRUTH[message["simulated"]]),
        3: Unsigned32(message["sequence"] % 2**32),
    }
    if alarm := message.get("alarm"):
        at = datetime.fromisoformat(message["at"])
        values |= {
            4: OctetString(struct.pack(">H6Bc2B", *at.timetuple()[:6], 0, b"+", 0, 0)),
            5: _text(alarm["id"]),
            6: Integer32(_SOURCES[alarm["source"]]),
            7: _text(alarm["name"]),
            8: _text(alarm["transmitter"] or ""),
            9: _text(message["text"]),
        }
    else:
        values |= {
            10: Gauge32(message["transmitter_alarms"]),
            11: Gauge32(message["appliance_alarms"]),
        }
    notification = ObjectIdentifier(f"{root}.0.{_NOTIFICATIONS[message['event']]}")
    return [
        (_TRAP_OID, notification),
        *((f"{root}.1.{number}.0", value) for number, value in values.items()),
    ]


def _text(text: str) -> Any:
    """In UTF-8, cut between two characters."""
    return OctetString(text.encode()[:_LONGEST_TEXT].decode(errors="ignore").encode())
