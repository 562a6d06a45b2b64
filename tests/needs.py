"""What a test needs from outside: it skips on a user's machine, and fails in CI, without it."""

import os
import shutil

import pytest


def need(present, reason):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name, package=None):
    """The full path of a program from a Debian package."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    need(path, f"{name} is missing: install Debian's {package or name}")
    return path
