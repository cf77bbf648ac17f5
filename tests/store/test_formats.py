import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from dutypoint.errors import InputError
from dutypoint.monitor.benchmark import Benchmark, Fit, MainBenchmark, RatingBenchmark
from dutypoint.monitor.results import OperatingPoint, Output, Shutdown, Spill
from dutypoint.notify import alert_log, handling
from dutypoint.notify.recipients import find_recipients
from dutypoint.store import ReportRun, Store, StoreError, instance_lock, notices, schema
from dutypoint.store.backup import back_up
from dutypoint.store.influx import Forwarder
from dutypoint.store.probe import probe
from tests.support.stored import DAY, HOUR, T0, alert, dump, fleet, period, status
from tests.support.timeline import PAGER, Timeline

FORMATS = Path(__file__).parent / "formats"


def restore(number, folder):
    with closing(sqlite3.connect(folder / "dutypoint.db")) as connection:
        connection.executescript((FORMATS / f"{number}.sql").read_text(encoding="utf-8"))
    return folder


def tables(store):
    return sorted(" ".join(sql.split()) for (sql,) in store.query("SELECT sql FROM sqlite_master WHERE sql NOT NULL"))


@pytest.mark.parametrize("number", range(1, len(schema.MIGRATIONS) + 1))
def test_each_format_has_a_fixture_that_migrates_to_the_tables_of_a_new_store(number, store, tmp_path):
    with Store(restore(number, tmp_path)) as old:
        assert tables(old) == tables(store)


def test_format_1_gives_back_its_samples(tmp_path):
    with Store(restore(1, tmp_path)) as store:
        imported, polled = store.samples("a", until=T0), store.block("a", since=T0)
    assert imported.time.tolist() == [T0 - DAY + 15_000 * step for step in range(4)]
    assert imported.values["level"].tolist() == [0.1, 0.2, 0.3, 0.7]
    assert imported.values["flow"].tolist() == [flow * 1e-3 for flow in (1.5, 2.5, 3.5, 4.5)]
    np.testing.assert_array_equal(imported.values["p1_power"], [0.1, 0.1, math.nan, 0.1])
    assert polled.time.tolist() == [T0 + 5000, T0 + 10_000]
    np.testing.assert_array_equal(polled.values.T, [[1, 2e5, 0.025, 1, 11e3], [math.nan, 2e5, 0.025, 1, 11e3]])
    assert polled.quality[0].tolist() == [0, 3]


def test_format_1_gives_back_its_results_and_records(tmp_path):
    with Store(restore(1, tmp_path)) as store:
        assert (store.days("a"), store.hours("a")) == ([period(T0, DAY)], [period(T0, HOUR)])
        assert store.points("a") == [OperatingPoint("a", T0, ("p1",), 90.0, 21.5, 100.0, "meter")]
        assert (store.statuses(), store.alerts()) == ({"a": status()}, [alert()])
        assert store.checkpoints() == {"a": (T0, b"state")}
        benchmark = store.benchmarks()["a"]
        assert benchmark.main == MainBenchmark(3e-4, fit=Fit(5.0, (0.02, 0.03), 1.5))
        assert benchmark.pumps["p1"].curve == ((0.0, 31.0, 9e3), (0.03, 18.0, None))
        assert (benchmark.ratings, benchmark.notes) == ((RatingBenchmark(1, 0.05, -0.001, 1.2),), ("Żółć",))
        assert store.add_benchmark(Benchmark("a")).version == 2
        assert [(event.kind, event.note, event.by) for event in store.events()] == [("pigged", "Two passes", "crew")]
        assert store.report_runs() == {"2026-W15": ReportRun("2026-W15", T0 + 7 * DAY)}
        assert handling(store, [alert()])["a-1"].acknowledged.who == "on-call"
        assert [item.line for item in store.rejections()] == ["bad line"]
        with store.reading() as connection:
            assert [notice.alert for notice in notices.read_notices(connection)] == [alert()]


def test_format_1_still_sends_what_it_owed_influxdb(tmp_path, influx):
    with Store(restore(1, tmp_path)) as store:
        Forwarder(store, fleet(influxdb=influx.config)).drain()
    assert [row["flow_m3h"] for row in influx.rows("SELECT flow_m3h FROM sample")] == [90, 90]
    found = {row["name"] for row in influx.rows("SHOW MEASUREMENTS")}
    assert found >= {"status", "indicator", "alert", "maintenance", "operating_point"}


def changed(folder, script):
    with closing(sqlite3.connect(folder / "dutypoint.db")) as connection:
        connection.executescript(script)
    return folder


def test_format_1_keeps_the_rule_that_acknowledging_an_orange_does_not_cover_its_red(tmp_path):
    red = f"json_set(document, '$.phase', 'red', '$.current_phase', 'red', '$.updated', {T0 + 2 * HOUR})"
    shelving = f"2, 'a-1', 'shelved', 'night shift', {T0 + 3 * HOUR}, 'red', {T0 + DAY}, 'Crew tomorrow'"
    changed(restore(1, tmp_path), f"UPDATE alerts SET document = {red}; INSERT INTO alert_actions VALUES ({shelving})")
    with Store(tmp_path) as store:
        state = handling(store, [alert()])["a-1"]
        assert (state.acknowledged, state.shelved.until, state.shelved.note) == (None, T0 + DAY, "Crew tomorrow")
        assert [entry.event for entry in alert_log(store, "a-1")] == ["shelved", "worse", "acknowledged", "raised"]
        assert [store.alerts_at(time)[0].phase for time in (T0 + HOUR, T0 + 3 * HOUR)] == ["orange", "red"]


def test_a_red_that_format_1_had_closed_but_kept_paging_gets_one_all_clear(tmp_path):
    config = fleet(notify=[PAGER])
    key, end = find_recipients(config)[0].key, T0 + 2 * HOUR
    reminder = '{"event": "reminder", "tone": "failure", "title": "Still RED", "body": "", "thread": "a-1"}'
    changed(
        restore(1, tmp_path),
        f"""UPDATE alerts SET cleared = {end},
            document = json_set(document, '$.current_phase', 'green', '$.cleared', {end}, '$.updated', {end});
            INSERT INTO announcements VALUES ('{key}', 'a-1', 'red', 'a/p1 pump_blockage', {T0}, 'a-1', '[]');
            INSERT INTO messages (recipient, label, thread, urgent, content, created)
            VALUES ('{key}', 'pager', 'a-1', 1, '{reminder}', {T0});
            INSERT INTO message_alerts VALUES ('a-1', 1)""",
    )
    line = Timeline(tmp_path, config, "2026-04-07T00:00Z")
    assert [title for _, _, title in line.wait(300, step=60)] == ["Cleared: Pump blockage at a, pump p1"]


def test_format_2_gives_back_its_timelines_spills_and_times_out_of_service(tmp_path):
    line = Timeline(restore(2, tmp_path), fleet(notify=[PAGER]), "2026-04-06T02:00Z")
    store = line.store
    assert line.story(alert()) == ["raised", "acknowledged", "closed"]
    assert (store.alert("a-1").outcome, store.held_alerts()) == ("other_cause", {"a-1": "a"})
    assert handling(store, [alert()])["a-1"].closed.found == "Valve left half shut"
    over = T0 + HOUR + 600_000
    assert store.spills() == [Spill("a", T0 + HOUR, T0 + 2 * HOUR, "spill", "no_pump_running", over, 0.5, 3.31, 40.0)]
    assert store.shutdowns() == [Shutdown(1, "a", "a/p1", T0 + DAY, T0 + 2 * DAY, "New impeller", "crew")]
    assert [title[:10] for _, _, title in line.wait(5)] == ["RED: Spill"]


def test_reading_or_backing_up_an_older_store_leaves_its_format(tmp_path):
    before = (restore(1, tmp_path) / "dutypoint.db").read_bytes()
    with Store(tmp_path, read_only=True) as store:
        assert (store.format, handling(store, [alert()])["a-1"].acknowledged.note) == (1, "On my way")
    with Store(tmp_path, read_only=True, upgrade=False) as store:
        back_up(store, tmp_path / "copy" / "dutypoint.db")
    assert (tmp_path / "dutypoint.db").read_bytes() == before
    with Store(tmp_path / "copy", read_only=True) as copy:
        assert (copy.format, copy.alerts()) == (1, [alert()])


def test_a_store_is_not_upgraded_under_a_service_that_runs_on_it(tmp_path):
    holder = "import sys, dutypoint.store as store\nwith store.instance_lock(sys.argv[1]): input('held\\n')"
    command = [sys.executable, "-c", holder, restore(1, tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as service:
        assert service.stdout.readline() == "held\n"
        with pytest.raises(InputError, match="restart the service"):
            Store(tmp_path)
        assert [each.ok for each in probe(fleet(), tmp_path)] == [True]
        service.communicate("\n")
    with instance_lock(tmp_path), Store(tmp_path) as store:
        assert store.format == len(schema.MIGRATIONS)


def test_a_migration_runs_once_and_one_that_fails_changes_nothing(tmp_path, monkeypatch):
    released, added = schema.MIGRATIONS, "CREATE TABLE added (value)"
    with Store(restore(1, tmp_path)) as store:
        before = dump(store)
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, (added, "NOT SQL")))
    with pytest.raises(StoreError):
        Store(tmp_path)
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, (added,)))
    for _ in range(2):
        with Store(tmp_path) as store:
            assert set(dump(store)) ^ set(before) == {f"{added};"}


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize(
    ("change", "message"),
    [("PRAGMA user_version = 99", "newer Dutypoint .format 99"), ("PRAGMA application_id = 7", "other program's")],
)
def test_a_newer_or_foreign_database_is_refused_untouched(tmp_path, read_only, change, message):
    path = restore(1, tmp_path) / "dutypoint.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(tmp_path, read_only=read_only)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "dutypoint.db").write_text("time,level\n" * 100)
    with pytest.raises(InputError, match="not a Dutypoint store"):
        Store(tmp_path)


def test_reading_creates_nothing_and_cannot_write(tmp_path):
    Store(tmp_path / "there").close()
    for name in ("absent", "there"):
        with Store(tmp_path / name, read_only=True) as store:
            assert (store.benchmarks(), store.alerts(), len(store.samples("a"))) == ({}, [], 0)
            with pytest.raises(StoreError):
                store.save(Output([alert()]))
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["dutypoint.db", "there"]
