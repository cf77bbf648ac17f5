import threading

import numpy as np
import pytest

from dutypoint.monitor.benchmark import Benchmark, Fit, MainBenchmark, PumpBenchmark
from dutypoint.monitor.results import OperatingPoint, Output
from dutypoint.review.maintenance import MaintenanceEvent
from dutypoint.store import Checkpoint, ReportRun
from tests.support.stored import DAY, HOUR, T0, alert, period, status


def test_results_come_back_as_they_were_saved(store):
    days, hours = [period(T0, DAY), period(T0 + DAY, DAY)], [period(T0, HOUR)]
    points = [OperatingPoint("a", T0 + step, ("p1", "p2"), 90.0, 21.5, 100.0, "meter") for step in (1, 2, 3)]
    store.save(Output([alert()], days, hours, points), [status(), status("b", "red")], {"a": Checkpoint(T0, b"\0x")})
    assert store.days("a") == days
    assert store.days("a", T0 + 1) == days[1:]
    assert store.days("a", until=T0 + DAY) == days[:1]
    assert store.hours("a") == hours
    assert store.points("a", limit=2) == points[1:]
    assert store.statuses() == {"a": status(), "b": status("b", "red")}
    assert store.status("c") is None
    assert store.checkpoints() == {"a": (T0, b"\0x")}
    assert store.day_span() == (T0, T0 + 2 * DAY)
    assert store.day_span("b") is None


def test_a_period_saved_again_takes_the_place_of_the_first(store):
    store.save(Output(days=[period(T0, DAY)]))
    store.save(Output(days=[period(T0, DAY, k_mm=np.float32(0.5))]))
    assert [day.indicators.k_mm for day in store.days("a")] == [0.5]


def test_alerts_are_found_by_station_state_and_span(store):
    early, late, other = alert("early", T0, T0 + HOUR), alert("late", T0 + DAY), alert("other", T0 + HOUR, name="b")
    store.save(Output([alert("early"), early, late, other]))
    assert store.alerts() == [late, other, early]
    assert store.alerts("a", open=False) == [early]
    assert store.alerts(since=T0 + 2 * HOUR, until=T0 + DAY) == [other]
    assert store.alerts(limit=1) == [late]
    assert store.open_alerts() == {"a": [late], "b": [other]}
    assert store.alert("early") == early


def test_a_finding_that_is_given_again_adds_nothing_to_the_timeline(store):
    for finding in (alert(), alert(), alert(cleared=T0 + HOUR), alert(cleared=T0 + HOUR), alert()):
        store.save(Output([finding]), live=True)
    assert [entry.event for entry in store.timelines(["a-1"])["a-1"]] == ["raised", "cleared"]


def test_benchmarks_are_versioned_for_each_station(store):
    pumps = {"p1": PumpBenchmark(((0.0, 30.0, None), (0.03, 18.0, 13e3)), Fit(5.0, (0.01, 0.02), 1.0))}
    first = store.add_benchmark(Benchmark("a", main=MainBenchmark(3e-4), pumps=pumps, baselines={"rest": (1.0, 0.1)}))
    mark = store.benchmark_mark()
    second, other = store.add_benchmarks([Benchmark("a", meter_factor=1.02), Benchmark("b")])
    assert (first.version, second.version, other.version) == (1, 2, 1)
    assert store.benchmarks() == {"a": second, "b": other}
    assert store.benchmarks(["b", "c"]) == {"b": other}
    assert store.benchmark_versions("a") == [first, second]
    assert store.benchmark_mark() != mark


def test_events_and_report_runs_are_kept(store):
    event = store.add_event(MaintenanceEvent(0, "a", "a/main", T0, "pigged", "'; DROP TABLE events; --", "Zoë"))
    assert store.events("a") == [event]
    assert store.events("b") == store.events(since=T0 + 1) == []
    assert [store.delete_event(key) for key in (event.id, event.id, 10**30)] == [True, False, False]
    assert store.events() == []
    store.save_report_run(ReportRun("2026-W15", made=T0))
    assert store.report_runs() == {"2026-W15": ReportRun("2026-W15", T0, None)}


def test_a_failed_transaction_leaves_nothing_and_holds_up_no_reader(store):
    seen = []

    def fail_half_way():
        with store.transaction():
            store.save(Output([alert()]))
            reader = threading.Thread(target=lambda: seen.append(store.alerts()))
            reader.start()
            reader.join()
            raise KeyError

    with pytest.raises(KeyError):
        fail_half_way()
    assert seen == [[]]
    assert store.alerts() == []
