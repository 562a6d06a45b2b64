"""The installer's command line."""

import argparse
import os
import sys
from pathlib import Path

from .machine import Machine, machine_at
from .programs import InstallError, say
from .system import HERE
from .wheels import download


def main(arguments: list[str]) -> int:
    options = _options(arguments)
    try:
        if options.download:
            download(options.download.absolute())
            say(f"Take {options.download} to the Pi, and run in it: sudo python3 install.py")
            return 0
        machine = machine_at(options.root)
        _check(machine)
        from .procedure import install, uninstall  # A PC with Windows cannot import it.

        if options.uninstall:
            uninstall(machine, options.purge)
        else:
            install(machine, _wheels(options.wheels), copy=not options.no_copy)
    except InstallError as error:
        return _print_error(str(error))
    except OSError as error:
        return _print_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return _print_error("interrupted")
    return 0


def _options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="install.py",
        description="Installs, repairs or upgrades Mastwatch on Raspberry Pi OS (64-bit).",
        allow_abbrev=False,
    )
    job = parser.add_mutually_exclusive_group()
    job.add_argument(
        "--wheels",
        type=Path,
        metavar="DIR",
        help="install from this folder, with no internet (default: wheels/ beside the installer)",
    )
    job.add_argument(
        "--download",
        type=Path,
        metavar="DIR",
        help="on a PC: fill a new folder with the installer and the wheels for a Pi",
    )
    job.add_argument("--uninstall", action="store_true", help="remove all but the site's data")
    parser.add_argument(
        "--purge", action="store_true", help="with --uninstall: delete the log and the keys too"
    )
    parser.add_argument(
        "--no-copy", action="store_true", help="upgrade with no copy of the site to fall back on"
    )
    parser.add_argument(
        "--root",
        type=Path,
        default=Path("/"),
        metavar="DIR",
        help="to try the installer: touch only files under this folder, and start nothing",
    )
    options = parser.parse_args(arguments)
    if options.purge and not options.uninstall:
        parser.error("--purge goes with --uninstall")
    return options


def _check(machine: Machine) -> None:
    if sys.platform != "linux" or sys.maxsize < 2**32:
        raise InstallError("Mastwatch needs a 64-bit Linux: use Raspberry Pi OS (64-bit)")
    if os.geteuid() != 0:
        raise InstallError("this needs root: run it with sudo")
    if not machine.root.is_dir():
        raise InstallError(f"{machine.root} is not a folder")
    if machine.live and (not os.access("/etc", os.W_OK) or _root_is_overlay()):
        raise InstallError("the root is read-only or an overlay: turn that off, and reboot first")


def _root_is_overlay() -> bool:
    mounts = (line.split() for line in Path("/proc/mounts").read_text().splitlines())
    return any(each[1:3] == ["/", "overlay"] for each in mounts)


def _wheels(named: Path | None) -> Path | None:
    """The folder of wheels. The user may name it, or the folder that --download filled."""
    folder = (named or HERE).resolve()
    if (folder / "wheels").is_dir():
        return folder / "wheels"
    return folder if named else None


def _print_error(message: str) -> int:
    print(f"install: {message}", file=sys.stderr)
    return 2
