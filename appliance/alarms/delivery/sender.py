"""The process that sends one batch. It prints "sent" for each message, or "!" and why not.

For e-mail, "sent" is followed by the message's sequence number and the address that got it.
"""

import json
import signal
import sys
from importlib import import_module

from measurements.errors import MastwatchError

_LONGEST_LIFE_S = 300


def main() -> None:
    signal.alarm(_LONGEST_LIFE_S)  # The scheduler may be killed before it can end this process.
    job = json.load(sys.stdin)
    try:
        module = import_module(f"appliance.alarms.delivery.{job['kind']}")
        module.send(job, lambda *to: print("sent", *to, flush=True))
    except Exception as error:
        if isinstance(error, OSError | MastwatchError):
            reason = getattr(error, "strerror", None) or str(error)
        else:
            reason = f"sending failed: {error!r}"
        print("!", "".join(each for each in reason[:300] if each.isascii() and each.isprintable()))


if __name__ == "__main__":
    main()
