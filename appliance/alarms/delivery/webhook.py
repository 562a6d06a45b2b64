"""Posts JSON to the address in the site file, and to no other: no redirect, and no proxy."""

import http.client
import json
from collections.abc import Callable
from contextlib import closing
from typing import Any
from urllib.parse import urlsplit

from appliance.alarms.delivery.tls import tls_context
from measurements.errors import MastwatchError

_TIMEOUT_S = 20


def send(job: dict[str, Any], sent: Callable[[], None]) -> None:
    receiver = job["receiver"]
    url = urlsplit(receiver["url"])
    target = (url.path or "/") + (f"?{url.query}" if url.query else "")
    headers = {"Content-Type": "application/json", "User-Agent": "Mastwatch"}
    if receiver["token"]:
        headers["Authorization"] = f"Bearer {receiver['token']}"
    tls = tls_context(receiver["ca_file"]) if url.scheme == "https" else None
    for message in job["messages"]:
        connection = (
            http.client.HTTPSConnection(url.netloc, timeout=_TIMEOUT_S, context=tls)
            if tls
            else http.client.HTTPConnection(url.netloc, timeout=_TIMEOUT_S)
        )
        with closing(connection):
            try:
                connection.request("POST", target, json.dumps(message).encode(), headers)
                status = connection.getresponse().status
            except http.client.HTTPException as error:
                raise MastwatchError("its answer is not HTTP") from error
        if not 200 <= status < 300:
            advice = ": redirects are not followed, so fix url" if 300 <= status < 400 else ""
            raise MastwatchError(f"it answered HTTP {status}{advice}")
        sent()
