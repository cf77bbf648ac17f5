"""What people decided or did: benchmarks, maintenance events and the runs of the weekly report."""

import json
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING

from dutypoint.monitor.benchmark import Benchmark
from dutypoint.store import outbox
from dutypoint.store.database import IN_LIST, Database, bounds, now
from dutypoint.store.forms import BENCHMARK

if TYPE_CHECKING:
    from dutypoint.review.maintenance import MaintenanceEvent


@dataclass(frozen=True, slots=True)
class ReportRun:
    week: str
    made: int | None = None
    mailed: int | None = None


class RecordTables(Database):
    def benchmarks(self, ids: Iterable[str] | None = None) -> dict[str, Benchmark]:
        """The latest version for each of these stations and trunks that has one, or for all."""
        where = "" if ids is None else f"WHERE station {IN_LIST}"
        latest = f"SELECT document, max(version) FROM benchmarks {where} GROUP BY station"
        wanted = () if ids is None else (json.dumps(list(ids)),)
        ((documents,),) = self.query(f"SELECT group_concat(document) FROM ({latest})", wanted)
        return {benchmark.station: benchmark for benchmark in BENCHMARK.load(documents)}

    def benchmark_versions(self, station: str) -> list[Benchmark]:
        """Every version, oldest first."""
        rows = self.query("SELECT document FROM benchmarks WHERE station = ? ORDER BY version", (station,))
        return BENCHMARK.load(",".join(document for (document,) in rows))

    def benchmark_mark(self) -> int:
        """A number that changes whenever a benchmark is added."""
        return int(self.query("SELECT coalesce(max(id), 0) FROM benchmarks")[0][0])

    def add_benchmark(self, benchmark: Benchmark) -> Benchmark:
        """Store it as its station's next version, and return it with that number."""
        with self.transaction() as connection:
            query = "SELECT coalesce(max(version), 0) + 1 FROM benchmarks WHERE station = ?"
            numbered = replace(benchmark, version=connection.execute(query, (benchmark.station,)).fetchone()[0])
            connection.execute(
                "INSERT INTO benchmarks (station, version, stored, document) VALUES (?, ?, ?, ?)",
                (numbered.station, numbered.version, now(), BENCHMARK.text(numbered)),
            )
        return numbered

    def add_benchmarks(self, benchmarks: Iterable[Benchmark]) -> list[Benchmark]:
        """All or none."""
        fitted = list(benchmarks)
        with self.transaction():
            return [self.add_benchmark(benchmark) for benchmark in fitted]

    def add_event(self, event: "MaintenanceEvent") -> "MaintenanceEvent":
        """Store it, and return it with its id."""
        with self.transaction() as connection:
            added = connection.execute(
                "INSERT INTO events (station, asset, time, kind, note, who) VALUES (?, ?, ?, ?, ?, ?)",
                (event.station, event.asset, event.time, event.kind, event.note, event.by),
            )
            outbox.refer(connection, [outbox.Reference.uncounted("events", event.station, event.time)])
        return replace(event, id=added.lastrowid or 0)

    def delete_event(self, event_id: int) -> bool:
        """False if there is none. The row stays, marked, so that InfluxDB's copy can be marked too."""
        if not 0 <= event_id < 2**63:
            return False
        with self.transaction() as connection:
            query = "SELECT station, time FROM events WHERE id = ? AND NOT deleted"
            found = connection.execute(query, (event_id,)).fetchall()
            connection.execute("UPDATE events SET deleted = 1 WHERE id = ?", (event_id,))
            outbox.refer(connection, [outbox.Reference.uncounted("events", *row) for row in found])
        return bool(found)

    def events(
        self, station: str | None = None, since: int | None = None, until: int | None = None, *, deleted: bool = False
    ) -> "list[MaintenanceEvent]":
        """Oldest first."""
        from dutypoint.review.maintenance import MaintenanceEvent

        rows = self.query(
            f"""SELECT id, station, asset, time, kind, note, who FROM events WHERE time >= ? AND time < ?
                AND deleted = ? {"" if station is None else "AND station = ?"} ORDER BY time, id""",
            (*bounds(since, until), deleted, *([] if station is None else [station])),
        )
        return [MaintenanceEvent(*row) for row in rows]

    def report_runs(self) -> dict[str, ReportRun]:
        return {row[0]: ReportRun(*row) for row in self.query("SELECT * FROM report_runs ORDER BY week")}

    def report_run(self, week: str) -> ReportRun | None:
        rows = self.query("SELECT * FROM report_runs WHERE week = ?", (week,))
        return ReportRun(*rows[0]) if rows else None

    def save_report_run(self, run: ReportRun) -> None:
        with self.transaction() as connection:
            connection.execute("INSERT OR REPLACE INTO report_runs VALUES (?, ?, ?)", astuple(run))
