"""An SQLite file with ordered migrations, full syncs and one writer at a time."""

import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from sqlite_utils import Database

from appliance.files import keep_file, locked, sync_folder
from measurements.errors import MastwatchError

# Each is the statements of one step. A released step never changes: add another.
Migrations = Sequence[Sequence[str]]

_BUSY_S = 30
_NO_VERSION = 1000
_FULL_BYTES = 65536
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_DAMAGE_TEXTS = re.compile(
    "no such (table|column|index)|Could not decode|unsupported file format|string or blob too big"
    r"|(table|index) \w+ (already exists|has \d+ columns)"
)


class StoreError(MastwatchError):
    """The file cannot be read or written: a full or read-only disk, say."""


class DamagedError(StoreError):
    """The file's content is damaged."""


class DatabaseFile:
    """A database for one thread. It connects when first used, and reading creates no file.

    With None for `migrations` it takes a file of any version as it is, to copy or replace it.
    """

    def __init__(self, path: Path, migrations: Migrations | None) -> None:
        self.path = path
        self._migrations, self._any_version = migrations or (), migrations is None
        self._reader: Database | None = None
        self._writer: Database | None = None
        self._inode: int | None = None
        self._excluding = False
        self._successor = path.with_name(f"{path.name}.next")

    @contextmanager
    def reading(self) -> Iterator[Database]:
        """A read transaction: all its queries see the same state, and block no writer."""
        with self.explained(), self._any_reader() as reader, reader.atomic():
            yield reader

    @contextmanager
    def writing(self) -> Iterator[Database]:
        """One transaction, which is on the disk when the block ends."""
        with self.writer() as db, db.atomic():
            yield db

    @contextmanager
    def writer(self) -> Iterator[Database]:
        """The connection for writing, with the write lock held and no transaction begun."""
        with self.explained(), self.excluding_writers():
            self._close_if_replaced()
            self._writer = self._writer or self._open_writer()
            self._inode = self.path.stat().st_ino
            yield self._writer

    @contextmanager
    def excluding_writers(self) -> Iterator[None]:
        """Holds our own write lock, since SQLite's WAL mode has had a race between two writers."""
        if self._excluding:
            yield
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with locked(self.path.with_suffix(".lock")):
            self._excluding = True
            try:
                self._finish_replacing()
                yield
            finally:
                self._excluding = False

    def replace_with(self, new: Path, keep_as: Path) -> None:
        """Replaces the file atomically, saving the old one. Call inside `excluding_writers`."""
        self.close()
        for ending in ("", "-wal"):
            old = Path(f"{self.path}{ending}")
            if old.exists() and old.stat().st_size:
                keep_file(old, Path(f"{keep_as}{ending}"))
        with new.open("rb") as file:
            os.fsync(file.fileno())
        new.replace(self._successor)
        sync_folder(self.path.parent)
        self._finish_replacing()

    def copy_to(self, path: Path) -> None:
        """Copies a snapshot, page for page, into an empty file."""
        with self.reading() as db:
            db.execute("PRAGMA user_version").fetchall()  # Begins the snapshot.
            try:
                with closing(open_private(path)) as copy:
                    db.conn.backup(copy.conn)
            except sqlite3.OperationalError as error:
                message = f"{self.path} cannot be copied to {path.parent}: {error}"
                raise StoreError(message) from error

    def release_memory(self) -> None:
        """Empties SQLite's caches, of 2 MB each. The kernel's cache still has the pages."""
        for db in filter(None, (self._reader, self._writer)):
            with suppress(sqlite3.Error):
                db.execute("PRAGMA shrink_memory")

    def close(self) -> None:
        connections, self._reader, self._writer = (self._reader, self._writer), None, None
        for db in filter(None, connections):
            db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _finish_replacing(self) -> None:
        if self._successor.exists():
            for ending in ("-wal", "-shm"):
                Path(f"{self.path}{ending}").unlink(missing_ok=True)
            sync_folder(self.path.parent)
            self._successor.replace(self.path)
            sync_folder(self.path.parent)

    def _close_if_replaced(self) -> None:
        inode = self.path.stat().st_ino if self.path.exists() else None
        if inode != self._inode:
            self.close()
            self._inode = inode

    @contextmanager
    def _any_reader(self) -> Iterator[Database]:
        if self._reader and self._reader.conn.in_transaction:
            yield self._reader
            return
        if self._successor.exists():
            with self.excluding_writers():
                pass
        self._close_if_replaced()
        if self._reader is None and self._inode is not None:
            try:
                self._reader = self._open_reader()
            except (sqlite3.OperationalError, OSError) as error:
                if isinstance(error, sqlite3.Error) and is_damage(error):
                    raise
        if self._reader:
            yield self._reader
            return
        self._reader = self._open_fallback()
        try:
            yield self._reader
        finally:
            fallback, self._reader = self._reader, None
            if fallback:
                fallback.close()

    def _open_fallback(self) -> Database:
        """A one-off reader, for when there is no file or SQLite cannot create its WAL index."""
        if self.path.exists():
            wal = Path(f"{self.path}-wal")
            pending = wal.exists() and wal.stat().st_size > 0
            options = "mode=ro&readonly_shm=1" if pending else "mode=ro&immutable=1"
            with _closed_on_error(_connect(self.path, options)) as db:
                if self._version(db) >= len(self._migrations):
                    return db
                if db.execute("SELECT 1 FROM sqlite_master").fetchall():
                    raise StoreError(f"{self.path} must be upgraded: make its disk writable")
            db.close()
        empty = Database(memory=True, execute_plugins=False)
        migrate(empty, self._migrations)
        return empty

    def _open_reader(self) -> Database:
        with _closed_on_error(_connect(self.path, "mode=ro")) as db:
            if self._version(db) < len(self._migrations):
                with self.excluding_writers():
                    self._open_writer().close()
            return db

    def _open_writer(self) -> Database:
        with _closed_on_error(_connect(self.path, "mode=rwc")) as db:
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA journal_mode = WAL").fetchall()
            db.execute("PRAGMA journal_size_limit = 8000000").fetchall()
            self._version(db)
            migrate(db, self._migrations)
            return db

    def _version(self, db: Database) -> int:
        version: int = db.execute("PRAGMA user_version").fetchall()[0][0]
        if not 0 <= version < _NO_VERSION:
            raise self.damaged("its header is wrong")
        if version > len(self._migrations) and not self._any_version:
            raise StoreError(f"{self.path} was written by a newer Mastwatch: upgrade this one")
        return version

    def _on_damage(self) -> str:
        """Called when damage is found. Returns the advice for the error message."""
        return "restore a backup, or move the file away to start a new one"

    def damaged(self, cause: object) -> DamagedError:
        return DamagedError(f"{self.path} is damaged ({cause!s:.200}): {self._on_damage()}")

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_INTERRUPT:
                # SQLite swallows what a signal raises inside its progress handler.
                raise KeyboardInterrupt from error
            if isinstance(error, UnicodeDecodeError) or is_damage(error):
                raise self.damaged(error) from error
            raise StoreError(f"{self.path}: {self._cause(error)}") from error

    def _cause(self, error: sqlite3.Error) -> str:
        """Names a full or read-only disk, which SQLite may report as a plain I/O error."""
        with suppress(OSError):
            disk = os.statvfs(self.path.parent)
            if disk.f_flag & os.ST_RDONLY:
                return "its disk is read-only"
            if disk.f_bavail * disk.f_frsize < _FULL_BYTES:
                return "its disk is full"
        return str(error)


def is_damage(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0)
    unreadable = code & 0xFF in _DAMAGE_CODES or code == sqlite3.SQLITE_IOERR_READ
    return unreadable or bool(_DAMAGE_TEXTS.match(str(error)))


def migrate(db: Database, migrations: Migrations) -> None:
    for version in range(db.execute("PRAGMA user_version").fetchall()[0][0], len(migrations)):
        with db.atomic():
            for statement in migrations[version]:
                db.execute(statement)
            db.execute(f"PRAGMA user_version = {version + 1}")


def open_private(path: Path) -> Database:
    """Opens a temporary file without locks or syncs. After a crash it must be discarded."""
    with _closed_on_error(_connect(path, "mode=rw&vfs=unix-none")) as db:
        db.execute("PRAGMA locking_mode = EXCLUSIVE").fetchall()
        db.execute("PRAGMA journal_mode = MEMORY").fetchall()
        db.execute("PRAGMA synchronous = OFF")
        return db


@contextmanager
def _closed_on_error(db: Database) -> Iterator[Database]:
    try:
        yield db
    except BaseException:
        db.close()
        raise


def _connect(path: Path, options: str) -> Database:
    uri = f"{path.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(uri, _BUSY_S, isolation_level=None, uri=True)
    return Database(connection, recursive_triggers=False, execute_plugins=False)
