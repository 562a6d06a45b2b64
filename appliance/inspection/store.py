"""Saves each inspection in a folder of its own: DATA/inspections/NUMBER/.

`inspection.json` names the other files by their SHA-256. They are written before it, so a power
cut leaves either the old or the new inspection.
"""

import hashlib
import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from appliance.files import locked, replacing
from appliance.inspection.record import FORMAT, Files, Inspection
from appliance.store.database import DamagedError, StoreError
from measurements.errors import InputError

_RECORD = "inspection.json"


class Inspections:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "inspections"

    def numbers(self) -> list[int]:
        """The saved inspections' numbers, oldest first."""
        return [number for number in self._taken() if self._path(number, _RECORD).exists()]

    def read(self, number: int) -> Inspection:
        path = self._path(number, _RECORD)
        if not 0 < number < 10**9 or not path.exists():
            raise InputError(f"there is no inspection {number}")
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] > FORMAT:
                raise StoreError(f"{path} was written by a newer Mastwatch: upgrade this one")
            inspection = Inspection.model_validate(stored | {"id": number})
            inspection.run, inspection.files, inspection.facts.zone  # noqa: B018
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise DamagedError(f"{path} is damaged: restore it from a backup") from error
        return inspection

    def file(self, inspection: Inspection, name: str) -> bytes:
        """One of `inspection.files`. All but a thumbnail are checked against their digest."""
        assert inspection.id is not None
        path = self._path(inspection.id, Path(name).name)
        data = path.read_bytes()
        if ".small." not in name and hashlib.sha256(data).hexdigest() != path.stem:
            raise DamagedError(f"{path} was changed: restore it from a backup")
        return data

    def add(self, inspection: Inspection, files: Files) -> Inspection:
        self._folder.mkdir(parents=True, exist_ok=True)
        with locked(self._folder / "writing.lock"):
            number = max(self._taken(), default=0) + 1
            self._path(number, _RECORD).parent.mkdir()
            return self._write(inspection.changed(id=number), files)

    def change(
        self,
        number: int,
        now: datetime,
        author: str,
        edit: Callable[[Inspection], Inspection],
        files: Files | None = None,
    ) -> Inspection:
        """Applies `edit` to the newest state, so two people can fill different sections at once."""
        self.read(number)
        with locked(self._folder / "writing.lock"):
            before = self.read(number)
            after = self._write(
                edit(before).changed(changed_at=now, changed_by=author), files or {}
            )
            for name in before.files - after.files:
                self._path(number, Path(name).name).unlink(missing_ok=True)
        return after

    def _write(self, inspection: Inspection, files: Files) -> Inspection:
        assert inspection.id is not None
        record = inspection.model_dump_json(indent=1, exclude={"id"}).encode()
        for name, data in {**files, _RECORD: record}.items():
            with replacing(self._path(inspection.id, name)) as file:
                file.write(data)
        return inspection

    def _taken(self) -> list[int]:
        names = (each.name for each in self._folder.glob("[1-9]*"))
        return sorted(int(name) for name in names if name.isascii() and name.isdecimal())

    def _path(self, number: int, name: str) -> Path:
        return self._folder / str(number) / name
