"""Locks on a data folder. The system frees them when their process dies, so none is ever stale."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from dutypoint.errors import InputError
from dutypoint.store.database import translate

_PROCESS = " (process {})"


class LockHeldError(InputError):
    """Another process has the lock."""


def instance_lock(data_dir: Path | str) -> AbstractContextManager[None]:
    """Held by the one service that may use a folder."""
    return _lock(Path(data_dir), "service", "another Dutypoint service{} runs on it; give each its own --data-dir", 0.5)


def is_served_elsewhere(data_dir: Path) -> bool:
    """Whether a service in another process uses the folder."""
    if _process(data_dir / "service.pid") == _PROCESS.format(os.getpid()):
        return False
    try:
        with instance_lock(data_dir):
            return False
    except LockHeldError:
        return True


def import_lock(data_dir: Path, wait: float = 3600) -> AbstractContextManager[None]:
    """Imports take turns, since each builds on what the store held when it began."""
    return _lock(data_dir, "import", "another import{} is at work in it; try again when that has ended", wait)


def forwarding_lock(data_dir: Path) -> AbstractContextManager[None]:
    """Held by whoever empties the InfluxDB outbox."""
    return _lock(data_dir, "influxdb", "another process{} is sending its data to InfluxDB", 0)


def report_lock(data_dir: Path) -> AbstractContextManager[None]:
    """Held while the weekly report is made and mailed."""
    return _lock(data_dir, "report", "another process{} is making the weekly report", 0)


@contextmanager
def _lock(data_dir: Path, name: str, refusal: str, wait: float) -> Iterator[None]:
    # An open transaction on an empty database is a lock that works on every system that SQLite does.
    path = data_dir / f"{name}.lock"
    holder = path.with_suffix(".pid")
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, wait, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{data_dir}: cannot use this folder for the store: {error}") from None
    with closing(connection):
        try:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise translate(error, path) from error
            raise LockHeldError(f"{data_dir} is in use: {refusal.format(_process(holder))}") from None
        # The note is a courtesy, which a full disk must not turn into a failure.
        with suppress(OSError):
            holder.write_text(str(os.getpid()))
        try:
            yield
        finally:
            with suppress(OSError):
                holder.unlink()


def _process(holder: Path) -> str:
    try:
        return _PROCESS.format(int(holder.read_text()))
    except (OSError, ValueError):
        return ""
