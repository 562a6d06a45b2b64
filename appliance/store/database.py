"""An SQLite file with ordered migrations, full syncs and one writer at a time."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from sqlite_utils import Database

from appliance.files import locked
from measurements.errors import MastwatchError

# Each is the statements of one step. A released step never changes: add another.
Migrations = Sequence[Sequence[str]]

_BUSY_S = 30


class StoreError(MastwatchError):
    """The file cannot be read or written: a full or read-only disk, say."""


class DamagedError(StoreError):
    """The file's content is damaged."""


class DatabaseFile:
    """For one thread. It connects when first used, and reading creates no database."""

    def __init__(self, path: Path, migrations: Migrations) -> None:
        self.path = path
        self._migrations = migrations
        self._reader: Database | None = None
        self._writer: Database | None = None

    @contextmanager
    def reading(self) -> Iterator[Database]:
        """All queries inside see the same state, and hold up no writer."""
        with self._explained():
            if not self.path.exists():
                with closing(Database(memory=True, execute_plugins=False)) as empty:
                    self._migrate(empty)
                    yield empty
                return
            reader = self._reader = self._reader or self._open_reader()
            with reader.atomic():
                yield reader

    @contextmanager
    def writing(self) -> Iterator[Database]:
        """One transaction, which is on the disk when the block ends."""
        with self.writer() as db, db.atomic():
            yield db

    @contextmanager
    def writer(self) -> Iterator[Database]:
        """The right to write, outside any transaction."""
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            # SQLite's own locks should do, but its WAL mode has raced between two writers.
            with locked(self.path.with_suffix(".lock")):
                self._writer = self._writer or self._open_writer()
                yield self._writer

    def close(self) -> None:
        connections, self._reader, self._writer = (self._reader, self._writer), None, None
        for db in filter(None, connections):
            db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, mode: str) -> Database:
        uri = f"{self.path.absolute().as_uri()}?mode={mode}"
        connection = sqlite3.connect(uri, _BUSY_S, isolation_level=None, uri=True)
        return Database(connection, recursive_triggers=False, execute_plugins=False)

    def _open_reader(self) -> Database:
        db = self._connect("ro")
        try:
            if self._version(db) < len(self._migrations):
                with self.writer():
                    pass
        except BaseException:
            db.close()
            raise
        return db

    def _open_writer(self) -> Database:
        db = self._connect("rwc")
        try:
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA journal_mode = WAL").fetchall()
            db.execute("PRAGMA journal_size_limit = 8000000").fetchall()
            self._migrate(db)
        except BaseException:
            db.close()
            raise
        return db

    def _version(self, db: Database) -> int:
        version: int = db.execute("PRAGMA user_version").fetchall()[0][0]
        if version > len(self._migrations):
            raise StoreError(f"{self.path} was written by a newer Mastwatch: upgrade this one")
        return version

    def _migrate(self, db: Database) -> None:
        for version in range(self._version(db), len(self._migrations)):
            with db.atomic():
                for statement in self._migrations[version]:
                    db.execute(statement)
                db.execute(f"PRAGMA user_version = {version + 1}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            unreadable = str(error).startswith(("no such table", "no such column", "Could not dec"))
            if unreadable or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise DamagedError(f"{self.path} is damaged ({error})") from error
            raise StoreError(f"{self.path}: {error}") from error
