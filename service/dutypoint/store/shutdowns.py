"""The times for which stations and pumps are out of service."""

from dataclasses import astuple, replace
from sqlite3 import Connection

from dutypoint.monitor.results import Shutdown
from dutypoint.store.database import Database, add_to_mark, bounds, read_mark

_COLUMNS = "id, station, asset, since, until, reason, who"
_MARK = "shutdowns"


def covering(connection: Connection, asset: str, time: int) -> Shutdown | None:
    """The shutdown of this asset, or of its whole station, that holds at a time."""
    row = connection.execute(
        f"SELECT {_COLUMNS} FROM shutdowns WHERE station = ? AND asset IN (?, station) AND since <= ? AND ? < until",
        (asset.partition("/")[0], asset, int(time), int(time)),
    ).fetchone()
    return None if row is None else Shutdown(*row)


def alerts_covered(connection: Connection, time: int) -> list[tuple[str, str]]:
    """The open alerts on what is out of service at a time, each with the reason."""
    return connection.execute(
        """SELECT alerts.id, reason FROM shutdowns JOIN alerts ON alerts.station = shutdowns.station
           WHERE since <= :time AND :time < until AND cleared IS NULL
           AND asset IN (json_extract(document, '$.asset'), shutdowns.station)""",
        {"time": time},
    ).fetchall()


def add(connection: Connection, shutdown: Shutdown) -> Shutdown:
    """Store it, and return it with its id."""
    added = connection.execute("INSERT INTO shutdowns VALUES (NULL, ?, ?, ?, ?, ?, ?)", astuple(shutdown)[1:])
    add_to_mark(connection, _MARK, 1)
    return replace(shutdown, id=added.lastrowid or 0)


def find(connection: Connection, shutdown_id: int) -> Shutdown | None:
    if not 0 <= shutdown_id < 2**63:
        return None
    row = connection.execute(f"SELECT {_COLUMNS} FROM shutdowns WHERE id = ?", (shutdown_id,)).fetchone()
    return None if row is None else Shutdown(*row)


def cut_short(connection: Connection, shutdown: Shutdown, time: int) -> Shutdown | None:
    """End it by a time. One that has not begun by then is removed."""
    add_to_mark(connection, _MARK, 1)
    if time <= shutdown.since:
        connection.execute("DELETE FROM shutdowns WHERE id = ?", (shutdown.id,))
        return None
    connection.execute("UPDATE shutdowns SET until = min(until, ?) WHERE id = ?", (time, shutdown.id))
    return replace(shutdown, until=min(shutdown.until, time))


class ShutdownTables(Database):
    def shutdowns(
        self, station: str | None = None, since: int | None = None, until: int | None = None
    ) -> list[Shutdown]:
        """Those that touch the span, oldest first."""
        rows = self.query(
            f"""SELECT {_COLUMNS} FROM shutdowns WHERE until > ? AND since < ?
                {"" if station is None else "AND station = ?"} ORDER BY since, id""",
            (*bounds(since, until), *([] if station is None else [station])),
        )
        return [Shutdown(*row) for row in rows]

    def shutdown_mark(self) -> int:
        """A number that changes whenever one is added or cut short."""
        with self.reading() as connection:
            return read_mark(connection, _MARK)
