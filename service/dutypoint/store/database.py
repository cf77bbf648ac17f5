"""The SQLite file: connections, transactions, migrations, and its errors in plain words."""

import os
import shutil
import sqlite3
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from sqlite3 import Connection
from typing import Any, Self

from dutypoint.errors import DutypointError, InputError
from dutypoint.store import schema

FILE_NAME = "dutypoint.db"
DAY = 86_400_000
# Open ends of a span of time. Far from any sample, yet safe to add to.
EARLIEST, LATEST = -(2**60), 2**60
# Takes one JSON array, so a list of any length fits in a statement.
IN_LIST = "IN (SELECT value FROM json_each(?))"

_BUSY_SECONDS = 60.0
_IDLE_READERS = 4
_VALUES_PER_STATEMENT = 8000


class StoreError(DutypointError):
    """The store could not be read or written."""


class StoreFullError(StoreError):
    """The disk is full. What was committed before is safe."""


class StoreBusyError(StoreError):
    """Another process has held the write lock for too long."""


class StoreDamagedError(StoreError):
    """Some of what is stored cannot be read, and trying again will not help."""


@dataclass(frozen=True, slots=True)
class Disk:
    used: int  # bytes of the store that hold data; freed pages are used again before the file grows
    free: int


def bounds(since: int | None, until: int | None) -> tuple[int, int]:
    return EARLIEST if since is None else since, LATEST if until is None else until


def now() -> int:
    return time.time_ns() // 1_000_000


def insert(connection: Connection, head: str, rows: Sequence[Sequence[Any]], tail: str = "") -> None:
    """Run `head VALUES rows tail` with many rows to a statement.

    Each statement gives up the interpreter's lock, and getting it back from a busy thread takes milliseconds,
    all the while holding the store's write lock. `executemany` would pay that for every row.
    """
    if not rows:
        return
    marks = f"({','.join('?' * len(rows[0]))})"
    step = _VALUES_PER_STATEMENT // len(rows[0])
    for first in range(0, len(rows), step):
        part = rows[first : first + step]
        connection.execute(f"{head} VALUES {','.join([marks] * len(part))} {tail}", list(chain.from_iterable(part)))


def read_mark(connection: Connection, name: str) -> int:
    row = connection.execute("SELECT value FROM marks WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else 0


def add_to_mark(connection: Connection, name: str, amount: int) -> None:
    if amount:
        query = "INSERT INTO marks VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = value + excluded.value"
        connection.execute(query, (name, amount))


class Database:
    """One writing connection behind a lock, and a pool of reading ones that never wait for it."""

    def __init__(self, data_dir: Path | str, *, read_only: bool = False, upgrade: bool = True) -> None:
        """Without `upgrade`, an older format is left as it is, which serves only for copying the file."""
        self.data_dir = Path(data_dir)
        self.path = self.data_dir / FILE_NAME
        self.read_only = read_only
        self._write_lock = threading.RLock()
        self._readers: list[Connection] = []
        self._closed = False
        self._copy: tempfile.TemporaryDirectory[str] | None = None
        self._address = self._locate()
        with self._translated():
            self._writer = self._connect()
        try:
            self._prepare(upgrade)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._write_lock:
            self._closed = True
            while self._readers:
                self._readers.pop().close()
            self._writer.close()
            if self._copy:
                self._copy.cleanup()

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """All or nothing. One begun inside another in the same thread is part of it."""
        with self._write_lock, self._translated():
            if self._writer.in_transaction:
                yield self._writer
                return
            self._writer.execute("BEGIN IMMEDIATE")
            try:
                yield self._writer
                self._writer.execute("COMMIT")
            finally:
                self._writer.rollback()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which every query sees the store as it was at the first."""
        with self._translated():
            try:
                connection = self._readers.pop()
            except IndexError:
                connection = self._connect()
            try:
                connection.execute("BEGIN")
                yield connection
            finally:
                connection.rollback()
                if self._closed or len(self._readers) >= _IDLE_READERS:
                    connection.close()
                else:
                    self._readers.append(connection)

    @contextmanager
    def attached(self, other: "Database", name: str) -> Iterator[None]:
        """Let transactions inside this block read another store's tables as `name.table`."""
        with self._write_lock, self._translated():
            self._writer.execute(f"ATTACH DATABASE ? AS {name}", (f"{other.path.resolve().as_uri()}?mode=ro",))
            try:
                yield
            finally:
                self._writer.execute(f"DETACH DATABASE {name}")

    def query(self, sql: str, parameters: Sequence[Any] | Mapping[str, Any] = ()) -> list[Any]:
        with self.reading() as connection:
            return connection.execute(sql, parameters).fetchall()

    def disk(self) -> Disk:
        query = "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        ((pages, free_pages, page_size),) = self.query(query)
        folder = next(folder for folder in self.path.resolve().parents if folder.exists())
        return Disk((pages - free_pages) * page_size, shutil.disk_usage(folder).free)

    def _locate(self) -> str:
        try:
            if self.data_dir.exists() and not self.data_dir.is_dir():
                raise InputError(f"{self.data_dir} is a file; --data-dir names the folder of the store")
            if not self.read_only:
                self.data_dir.mkdir(parents=True, exist_ok=True)
            elif not self.path.exists() or self.path.stat().st_size == 0:
                return f"file:{uuid.uuid4().hex}?mode=memory&cache=shared"
        except OSError as error:
            raise InputError(f"{self.data_dir}: cannot use this folder for the store: {error.strerror}") from None
        address = self.path.resolve().as_uri()
        if not self.read_only:
            return address
        # Only a connection that may write clears away the log files that it had to make.
        if os.access(self.data_dir, os.W_OK) and os.access(self.path, os.W_OK):
            return f"{address}?mode=rw"
        return f"{address}?mode=ro" if Path(f"{self.path}-wal").exists() else f"{address}?immutable=1"

    def _connect(self) -> Connection:
        if self._closed:
            raise StoreError(f"{self.path} is closed")
        return sqlite3.connect(
            self._address, _BUSY_SECONDS, isolation_level=None, check_same_thread=False, cached_statements=32, uri=True
        )

    def _prepare(self, upgrade: bool) -> None:
        with self._translated():
            found = self._format()
            older = upgrade and found < len(schema.MIGRATIONS)
            if not self.read_only:
                if older and found:
                    self._before_upgrade()
                self._use_write_ahead_log()
            elif older and "mode=memory" not in self._address:
                self._read_from_a_copy()
            if older:
                self._migrate()
            self.format = found if self.read_only and found else len(schema.MIGRATIONS)  # of the file itself
            self._writer.execute(f"PRAGMA query_only = {int(self.read_only)}")

    def _before_upgrade(self) -> None:
        """Raises if the file must not be upgraded now."""

    def _read_from_a_copy(self) -> None:
        """Reading never upgrades the file: it may be a backup, or an earlier release may still be running on it."""
        self._copy = tempfile.TemporaryDirectory(prefix="dutypoint-upgrade-")
        self._address = (Path(self._copy.name) / FILE_NAME).as_uri()
        with closing(self._writer) as original:
            self._writer = self._connect()
            original.backup(self._writer)

    def _use_write_ahead_log(self) -> None:
        # SQLite does not wait its turn for this change, which matters when two commands make one new store.
        for _ in range(100):
            with suppress(sqlite3.OperationalError):
                self._writer.execute("PRAGMA journal_mode = WAL")
                break
            time.sleep(0.02)
        else:
            self._writer.execute("PRAGMA journal_mode = WAL")
        # FULL: a commit also survives a power cut.
        for setting in ("synchronous = FULL", "secure_delete = OFF", "journal_size_limit = 33554432"):
            self._writer.execute(f"PRAGMA {setting}")

    def _format(self) -> int:
        owner, found, tables = self._writer.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and owner != schema.APPLICATION_ID:
            raise InputError(f"{self.path} is some other program's database; choose another --data-dir")
        if found > len(schema.MIGRATIONS):
            raise InputError(
                f"{self.path} was written by a newer Dutypoint (format {found}; this release reads up to "
                f"{len(schema.MIGRATIONS)}). Upgrade, or restore a backup from before the upgrade"
            )
        return int(found)

    def _migrate(self) -> None:
        with self.transaction() as connection:
            # Asked again under the lock: another process may have been first.
            for statement in chain.from_iterable(schema.MIGRATIONS[self._format() :]):
                connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {schema.APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise translate(error, self.path) from error


def translate(error: sqlite3.Error, path: Path) -> DutypointError:
    match getattr(error, "sqlite_errorcode", 0) & 0xFF:
        case sqlite3.SQLITE_FULL:
            return StoreFullError(f"{path}: the disk is full")
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            return StoreBusyError(f"{path}: another process keeps the store locked")
        case sqlite3.SQLITE_NOTADB:
            return InputError(f"{path} is not a Dutypoint store; choose another --data-dir, or restore a backup")
        case sqlite3.SQLITE_CORRUPT:
            return StoreDamagedError(f"{path} is damaged ({error}); restore a backup")
        case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_READONLY | sqlite3.SQLITE_PERM:
            return StoreError(f"{path} cannot be written ({error}); check the folder's owner and permissions")
        case sqlite3.SQLITE_IOERR:
            return StoreError(f"{path}: the disk refused to read or write ({error}); it may be full or failing")
    return StoreError(f"{path}: {error}")
