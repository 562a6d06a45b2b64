#!/usr/bin/python3
"""Installs Mastwatch on Raspberry Pi OS. It needs nothing but the system's own Python."""

import sys

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("install: Mastwatch needs Python 3.11: use Raspberry Pi OS Bookworm or later")
    sys.dont_write_bytecode = True  # Root's files would be left in somebody's checkout.
    from installer.cli import main

    sys.exit(main(sys.argv[1:]))
