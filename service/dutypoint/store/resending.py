"""Putting stored history into InfluxDB's outbox again."""

from collections.abc import Iterable

from dutypoint.config import Config
from dutypoint.store import outbox, series
from dutypoint.store.database import DAY, bounds
from dutypoint.store.store import Store

# The kind of reference, its table, and the column of its time.
_TABLES = (
    ("days", "days", "start"),
    ("hours", "hours", "start"),
    ("points", "points", "time"),
    ("alerts", "alerts", "raised"),
    ("spills", "spills", "start"),
    ("events", "events", "time"),
)
_SAMPLES = """SELECT 'samples', station, day, max(min(first), :since), min(max(last) + 1, :until), sum(rows) FROM chunks
    WHERE station = :station AND last >= :since AND first < :until GROUP BY day"""


def queue_history(store: Store, config: Config, members: Iterable[str], since: int | None, until: int | None) -> None:
    """Queue all that is stored of these stations and trunks. The outbox only refers to it, so this is quick."""
    since, until = bounds(since, until)
    store.pack()
    for member in members:
        keys = {"station": member, "since": since, "until": until}
        with store.reading() as connection:
            rows = connection.execute(_SAMPLES, keys).fetchall()
            for kind, table, time in _TABLES:
                rows += connection.execute(
                    f"""SELECT '{kind}', station, {time} / {DAY}, min({time}), max({time}) + 1, count(*) FROM {table}
                        WHERE station = :station AND {time} >= :since AND {time} < :until GROUP BY 3""",
                    keys,
                )
        references = [outbox.Reference(*row) for row in rows]
        status = store.status(member)
        if status and status.last_steady is not None:
            references.append(outbox.Reference.at("curves", member, status.last_steady))
        with store.transaction() as connection:
            outbox.refer(connection, references)
            outbox.add_lines(connection, series.status_lines(config, status) if status else [])
