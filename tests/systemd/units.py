"""Reads a unit as systemd does."""

import subprocess
from collections import defaultdict
from functools import cache

from systemd.installer.system import HERE
from tests.needs import program


def settings(service):
    """The words of each key, from all its lines."""
    found = defaultdict(list)
    for line in (HERE / f"mastwatch-{service}.service").read_text().splitlines():
        if not line.startswith("#") and "=" in line:
            key, _, value = line.partition("=")
            found[key] += value.split()
    return found


def analyze(*arguments):
    command = [program("systemd-analyze", "systemd"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@cache
def calls_in(name):
    if not name.startswith("@"):
        return {name}
    lines = map(str.strip, analyze("syscall-filter", name).stdout.splitlines()[1:])
    return set().union(*(calls_in(line) for line in lines if line and line[0] != "#"))


def allowed_calls(service):
    allowed = set()
    for word in settings(service)["SystemCallFilter"]:
        allowed = allowed - calls_in(word[1:]) if word[0] == "~" else allowed | calls_in(word)
    return allowed
