"""The live engine on a real store, with time supplied by the test. Rules are the defaults."""

import logging
from types import SimpleNamespace

import numpy as np
import pytest

from dutypoint.config import parse_config
from dutypoint.documents import plain
from dutypoint.monitor import Monitor
from dutypoint.monitor.benchmark import Benchmark, MainBenchmark
from dutypoint.monitor.results import Output
from dutypoint.notify import alert_log
from dutypoint.samples import Samples
from dutypoint.service import engine as engine_module
from dutypoint.store import Store
from dutypoint.store.importing import import_batches
from tests.support.plant import ROUGHNESS_MM, modbus, readings, station
from tests.support.rig import DAY, HOUR, MINUTE, STEP, Rig, fleet


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


@pytest.mark.parametrize("seconds_per_network", [0.05, 50], ids=["alone", "fed as in the largest fleet"])
def test_pressure_and_flow_alone_give_k_within_three_minutes(store, monkeypatch, seconds_per_network):
    monkeypatch.setattr(engine_module, "_SECONDS_PER_NETWORK", seconds_per_network)
    signals = {"pressure": {"unit": "bar"}, "flow": {"unit": "m3/h"}}
    rig = Rig(store, fleet(signals=signals, pumps=[], well={}))
    rig.run(2.75, step=STEP)
    assert store.status("s1").indicators.k_mm == pytest.approx(ROUGHNESS_MM, rel=0.03)
    assert rig.now - store.status("s1").last_sample <= MINUTE


def test_readings_that_never_change_give_k_too(store):
    rig = Rig(store, fleet(signals={"pressure": {"unit": "bar"}, "flow": {"unit": "m3/h"}}, pumps=[], well={}))
    rig.chance = SimpleNamespace(gauss=lambda mean, _: mean)
    rig.run(2.75, step=STEP)
    assert store.status("s1").indicators.k_mm == pytest.approx(ROUGHNESS_MM, rel=0.01)


def test_a_pump_that_never_rests_is_alerted_after_two_quarters_of_an_hour(store):
    rig = Rig(store, fleet())
    rig.run(60)
    rig.run(29, head=0.6)
    assert rig.story() == []
    rig.run(2, head=0.6)
    assert rig.story() == [("s1/p1", "pump_blockage", "red")]


def test_crashes_change_no_alert_and_no_figure(tmp_path):
    def history(folder, crash):
        with Store(folder) as store:
            rig = Rig(store, fleet())
            for head in [1.0] * 5 + [0.6] * 6 + [1.0] * 8:
                rig.run(7, head)
                if crash:
                    rig.start()
            rig.run(1)
            # Sums taken in another order differ in their last digits.
            figures = [[hour.indicators for hour in store.hours("s1")], store.points("s1"), store.status("s1")]
            return store.alerts(), rig.told(), plain(figures)

    undisturbed = history(tmp_path / "undisturbed", crash=False)
    assert [(alert.cause, alert.current_phase) for alert in undisturbed[0]] == [("pump_blockage", "green")]
    assert history(tmp_path / "crashing", crash=True) == undisturbed


@pytest.mark.parametrize("how", ["start", "reload"])
def test_an_open_alert_outlives_a_change_that_voids_the_checkpoint(store, how):
    rig = Rig(store, fleet())
    rig.run(40)
    rig.run(40, head=0.6)
    (alert,), volume = store.alerts(), store.status("s1").indicators.volume_m3
    getattr(rig, how)(fleet(fluid={"viscosity": "1.15 mm2/s"}))
    rig.run(1, head=0.6)
    assert store.status("s1").phase == "red"
    assert store.status("s1").indicators.volume_m3 == pytest.approx(volume + 1, abs=1)
    rig.run(20, head=0.6)
    assert [(each.id, each.cleared) for each in store.alerts()] == [(alert.id, None)]
    rig.run(60)
    assert rig.story() == [("s1/p1", "pump_blockage", "green")]


def test_a_benchmark_stored_by_another_command_is_picked_up(store):
    rig = Rig(store, fleet("s1", "s2"))
    rig.run(10)
    with Store(store.data_dir) as other:
        other.add_benchmark(Benchmark("s1", main=MainBenchmark(roughness=0.15e-3)))
    rig.run(2)
    assert store.status("s1").indicators.roughness_pct == pytest.approx(50, rel=0.1)
    assert store.status("s2").indicators.roughness_pct == pytest.approx(100, rel=0.1)


def test_an_alert_imported_while_the_plc_was_away_is_cleared_by_later_polls(store):
    rig = Rig(store, fleet())
    rig.run(10)
    time = np.arange(rig.now + STEP, rig.now + HOUR, STEP)
    rows = [readings(0.6, rig.chance) for _ in time]
    rig.run(61, silent=("s1",))
    export = Samples(time, {name: np.array([row[name] for row in rows]) for name in rows[0]})
    import_batches(store, rig.config, [{"s1": export}])
    assert "s1/p1" in [alert.asset for alert in store.alerts(open=True)]
    rig.run(60)
    assert store.alerts(open=True) == []


@pytest.mark.parametrize("why", ["the service was down", "the clock stepped forward"])
def test_hours_in_which_no_plc_was_asked_page_only_for_the_one_that_stays_silent(store, why):
    rig = Rig(store, fleet("s1", "s2"))
    rig.run(5)
    rig.now += 5 * HOUR
    rig.start() if why == "the service was down" else rig.tick(after_gap=True)
    rig.run(0.25, silent=("s1", "s2"), step=STEP)
    rig.run(2, silent=("s2",), step=STEP)
    assert [store.alert(told).asset for told in rig.told()] == ["s2"]
    assert store.status("s1").last_sample > rig.now - MINUTE


def test_failure_05_a_plc_that_falls_silent_raises_no_data_and_clears(store):
    rig = Rig(store, fleet())
    rig.run(5)
    rig.run(14, silent=("s1",))
    assert rig.told() == {}
    rig.run(3, silent=("s1",))
    assert [(store.alert(told).cause, store.alert(told).cleared) for told in rig.told()] == [("no_data", None)]
    rig.start()
    rig.run(3)
    assert rig.story() == [("s1", "no_data", "green")]


@pytest.mark.parametrize("restarted", [False, True])
def test_failure_26_indicators_go_on_after_the_clock_is_set_back_by_a_year(store, restarted):
    rig = Rig(store, fleet())
    rig.run(15)
    rig.now -= 365 * DAY
    rig.resets += 1
    rig.start() if restarted else rig.tick()
    rig.run(40)
    rig.run(40, head=0.6)
    assert rig.now - MINUTE < store.status("s1").last_sample <= rig.now
    assert rig.story() == [("s1/p1", "pump_blockage", "red")]


def test_a_fault_in_one_stations_engine_stops_no_other_and_is_logged_once(store, monkeypatch, caplog):
    feed, broken = Monitor.feed, {"s1"}

    def failing(self, batch, until=None):
        if broken & batch.keys():
            raise ZeroDivisionError
        return feed(self, batch, until)

    rig = Rig(store, fleet("s1", "s2"))
    rig.run(35)
    monkeypatch.setattr(Monitor, "feed", failing)
    rig.run(30, head=0.6)
    assert rig.story() == [("s2/p1", "pump_blockage", "red")]
    assert list(rig.engine.failing) == ["s1"]
    assert [line.station for line in caplog.records if line.levelno >= logging.ERROR] == ["s1"]
    broken.clear()
    rig.run(35, head=0.6)
    assert sorted(store.open_alerts()) == ["s1", "s2"]
    assert rig.engine.failing == {}
    assert len(store.samples("s1")) == len(store.samples("s2"))


def test_the_alert_of_a_removed_station_is_closed_and_raised_anew_if_it_returns(store):
    rig = Rig(store, fleet("s1", "s2"))
    rig.run(35, head=0.6)
    rig.reload(fleet("s1"))
    assert list(store.open_alerts()) == ["s1"]
    assert "no longer configured" in alert_log(store, store.alerts("s2")[0].id)[0].text
    rig.run(1, head=0.6)
    rig.reload(fleet("s1", "s2"))
    rig.run(35, head=0.6)
    assert sorted(store.open_alerts()) == ["s1", "s2"]


def test_a_station_without_a_source_is_not_reported_as_silent(store):
    rig = Rig(store, parse_config({"stations": [station("s1", modbus(502, every="5 s")), station("s2", None)]}))
    rig.run(30)
    assert store.alerts() == []
    assert list(store.statuses()) == ["s1"]


def test_a_damaged_checkpoint_costs_only_a_warm_up(store):
    rig = Rig(store, fleet())
    rig.run(30)
    before = store.status("s1")
    checkpoint = store.checkpoint("s1")
    store.save(Output(), checkpoints={"s1": checkpoint._replace(state=checkpoint.state[:-40])})
    rig.start()
    rig.run(1)
    assert rig.engine.errors == 0
    assert store.status("s1").indicators.volume_m3 > before.indicators.volume_m3
