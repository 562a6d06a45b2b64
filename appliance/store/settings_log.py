"""Logs each change of the settings in force.

The log alone says what the settings were: its first `settings` event has them all, and each later
one what changed. They are compared inside the transaction that stores the change, so neither a
kill nor a restored backup can lose a change or log it twice.
"""

import hashlib
import hmac
import secrets
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from sqlite_utils import Database

from appliance.files import match_owner, replacing
from appliance.site.calibration import calibration_files
from appliance.site.changes import applied, changes_between, summary
from appliance.site.keys import Secret
from appliance.site.model import Site
from appliance.site.settings import UNREADABLE, Settings, settings_of
from appliance.store.log import Chain, Log
from appliance.store.records import Event, event_records

FORMAT = 1

_KEY_BYTES = 32
_NOT_KNOWN = ""  # In place of a digest that this user cannot make.
_UNSAVED_KEY = secrets.token_bytes(_KEY_BYTES)


def settings_event(settings: Settings, data_dir: Path, now: datetime) -> Event:
    """The settings in force, with no secret in them, for `add_changes` or the `Backlog`."""
    hidden = {name: value for name, value in settings.items() if isinstance(value, Secret)}
    key = _digest_key(data_dir) if hidden else None
    digests = {name: {"digest": _digest(key, name, value)} for name, value in hidden.items()}
    details = {"format": FORMAT, "changes": [], "looser": False, "in_force": settings | digests}
    text = "The settings in force were recorded."
    return Event("settings", now, text, details=details)


def add_changes(chain: Chain, event: Event) -> None:
    """Appends what differs from the settings that the log knows, or all if it knows none."""
    known = _logged_settings(chain.db)
    if known is None:
        chain.add_event(event)
        return
    in_force = {
        name: known.get(name, value) if value == {"digest": _NOT_KNOWN} else value
        for name, value in event.details["in_force"].items()
    }
    if changes := changes_between(known, in_force):
        looser = any(each["looser"] for each in changes)
        details = {"format": FORMAT, "changes": changes, "looser": looser}
        chain.add_event(replace(event, text=summary(changes), details=details))


def log_settings(log: Log, site: Site, now: datetime) -> None:
    """For a command that stores a result with no `Backlog`."""
    event = settings_event(settings_of(site, calibration_files(site)), site.data_dir, now)
    with log.appending(now) as chain:
        add_changes(chain, event)


def _logged_settings(db: Database) -> Settings | None:
    """None also if an event cannot be read, which must not stop the runs from being stored."""
    known = None
    seqs = db.execute("SELECT seq FROM events WHERE kind = 'settings' ORDER BY seq").fetchall()
    for (seq,) in seqs:
        try:
            details = event_records(db, "seq = ?", [seq])[0]["details"]
            if "in_force" in details:
                known = dict(details["in_force"])
            elif known is not None:
                known = applied(known, details["changes"])
        except (ValueError, LookupError, TypeError):
            known = None
    return known


def _digest(key: bytes | None, name: str, secret: Secret) -> str:
    """Tells whether a secret changed. Without the key, no guess at the secret can be tested."""
    if key is None or secret == UNREADABLE:
        return _NOT_KNOWN
    keyed = hmac.digest(key, f"{name}={secret.value}".encode(errors="replace"), "sha256")
    return f"{hashlib.sha256(key).hexdigest()[:8]}:{keyed.hex()[:32]}"


def _digest_key(data_dir: Path) -> bytes | None:
    """None if it is another user's. On a bad disk, the key that is saved once it can be."""
    path = data_dir / "keys" / "settings.key"
    try:
        if not path.exists() or path.stat().st_size != _KEY_BYTES:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with replacing(path, mode=0o600) as file:
                file.write(_UNSAVED_KEY)
            match_owner(path.parent, data_dir)
        return path.read_bytes()
    except PermissionError:
        return None
    except OSError:
        return _UNSAVED_KEY
