"""The process that holds a SoapySDR radio. It answers `hal.sdr.source` in JSON on a socket."""

import json
import os
import select
import signal
import socket
import sys
import threading
from dataclasses import asdict
from typing import Any

from hal.sdr.recording import file_writer, record
from hal.sdr.soapy import RadioSettings, SoapyRadio
from hal.sdr.spool import Spool, spare_memory_bytes
from measurements.errors import MastwatchError

MAX_MESSAGE_BYTES = 65536
_GRACE_S = 3


def serve(link: socket.socket) -> None:
    radio: Any = None
    while True:
        message, descriptors, _, _ = socket.recv_fds(link, MAX_MESSAGE_BYTES, 1)
        if not message:
            break
        command, argument = json.loads(message)
        value: Any = None
        try:
            if command == "open":
                radio = SoapyRadio(RadioSettings(**argument))
                value = asdict(radio.identity), radio.sample_rate_hz, radio.full_scale
            elif command == "tune":
                value = radio.tune(argument)
            elif command == "record":
                with Spool(file_writer(descriptors[0], argument), spare_memory_bytes()) as spool:
                    record(radio, argument, spool.write)
            else:
                value = radio.reference()
            reply = {"value": value}
        except MastwatchError as error:
            reply = {"error": type(error).__name__, "message": str(error)}
        for descriptor in descriptors:
            os.close(descriptor)
        link.send(json.dumps(reply).encode())
    if radio:
        radio.close()


def _end_with_parent(link: socket.socket) -> None:
    """Ends this process when the parent has gone, so that a hung call cannot hold the radio."""
    watch = select.poll()
    watch.register(link, select.POLLHUP)
    watch.poll()
    signal.alarm(_GRACE_S)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then closes.
    parent = socket.socket(fileno=int(sys.argv[1]))
    threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
    serve(parent)
