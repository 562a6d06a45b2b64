"""Runs other programs, and turns their failure into one line."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path


class InstallError(Exception):
    """An error that the installer prints as one line."""


def call(
    doing: str, *command: str | Path, env: Mapping[str, str] | None = None, cwd: Path | None = None
) -> str:
    """Runs a program and returns its output. `doing` completes the sentence "cannot …"."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env={**os.environ, **(env or {})},
            cwd=cwd,
        )
    except OSError as error:
        raise InstallError(f"cannot {doing}: {command[0]}: {error.strerror}") from error
    if done.returncode:
        cause = _cause(done.stderr) or _cause(done.stdout) or f"exit status {done.returncode}"
        raise InstallError(f"cannot {doing}: {cause}")
    return done.stdout


def say(text: str) -> None:
    print(text, flush=True)


def _cause(output: str) -> str:
    lines = [line.strip() for line in output.splitlines() if line.strip()]
    errors = [line for line in lines if line.startswith("ERROR: ")]  # pip ends with notices.
    return (errors or lines or [""])[-1].removeprefix("ERROR: ").removeprefix("mastwatch: ")
