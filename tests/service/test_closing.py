"""Closed alerts, and alerts that lose their station, under the live engine. Rules are the defaults."""

import time

import numpy as np
import pytest

from dutypoint import notify
from dutypoint.config import parse_config
from dutypoint.samples import Samples
from dutypoint.store import Store
from dutypoint.store.importing import import_batches, recompute
from tests.support.plant import readings, station
from tests.support.rig import HOUR, MINUTE, STEP, Rig, fleet

WEAK, BLOCKED = 0.85, 0.6


@pytest.fixture
def rig(tmp_path, monkeypatch):
    with Store(tmp_path) as store:
        made = Rig(store, fleet())
        monkeypatch.setattr(time, "time_ns", lambda: made.now * 10**6)
        made.run(40)
        yield made


def raised(rig, head):
    rig.run(60, head)
    (alert,) = rig.store.alerts(open=True)
    return alert


def story(rig, alert):
    return [entry.event for entry in rig.store.timelines([alert.id])[alert.id]]


def import_hour(rig, since, head):
    times = np.arange(since + STEP, since + HOUR, STEP)
    rows = [readings(head, rig.chance) for _ in times]
    export = Samples(times, {name: np.array([row[name] for row in rows]) for name in rows[0]})
    import_batches(rig.store, rig.config, [{"s1": export}])


@pytest.mark.parametrize("meanwhile", ["nothing", "a crash", "a change that voids the checkpoint"])
@pytest.mark.parametrize(("head", "ending"), [(1.0, "checked"), (BLOCKED, "reopened")])
def test_a_repair_is_checked_on_the_running_after_it(rig, meanwhile, head, ending):
    alert = raised(rig, BLOCKED)
    notify.close(rig.store, alert.id, "crew", "repaired")
    rig.run(1, head)
    assert (rig.store.alerts(open=True), rig.store.status("s1").assets["s1/p1"]) == ([], "unknown")
    if meanwhile != "nothing":
        rig.start(fleet(fluid={"viscosity": "1.15 mm2/s"}) if "voids" in meanwhile else None)
    rig.run(65, head)
    rig.run(1, head)
    assert story(rig, alert) == ["raised", "closed", ending]
    assert [each.id for each in rig.store.alerts()] == [alert.id]
    assert rig.store.status("s1").phase == ("red" if ending == "reopened" else "green")


def test_a_false_alarm_stays_closed_until_its_symptom_has_gone_and_come_back(rig):
    alert = raised(rig, WEAK)
    notify.close(rig.store, alert.id, "crew", "false_alarm")
    rig.run(60, WEAK)
    rig.start()
    recompute(rig.store, rig.config)
    rig.run(60, WEAK)
    assert rig.store.alerts(open=True) == []
    rig.run(60)
    assert raised(rig, WEAK).id != alert.id
    assert rig.store.alert(alert.id).outcome == "false_alarm"


def test_a_false_alarm_that_gets_much_worse_reopens(rig):
    alert = raised(rig, 0.7)
    notify.close(rig.store, alert.id, "crew", "false_alarm")
    assert (raised(rig, 0.5).id, story(rig, alert)[-1]) == (alert.id, "reopened")


def test_an_open_alerts_figures_follow_the_latest_running(rig):
    alert = raised(rig, BLOCKED)
    rig.run(90, 0.5)
    later = raised(rig, 0.5)
    assert "gives 50%" not in alert.evidence
    assert "gives 50% of the benchmark head" in later.evidence
    assert later.updated > alert.updated + 30 * MINUTE
    assert story(rig, alert) == ["raised"]


def test_the_figures_of_an_old_fault_do_not_wait_for_its_next_review_and_each_day_keeps_its_own(rig):
    alert = raised(rig, BLOCKED)
    rig.run(19 * 60, BLOCKED, step=15 * MINUTE)
    then, seen = rig.now, []
    for _ in range(4):
        rig.run(15, 0.5)
        seen.append(rig.store.alert(alert.id).evidence)
    assert len(set(seen)) == 4
    assert "gives 60% of the benchmark head" in rig.store.alerts_at(then + 15 * MINUTE)[0].evidence
    assert story(rig, alert) == ["raised", "measured"]


def test_an_alert_ends_when_its_station_loses_its_source_and_a_later_import_reopens_it(rig):
    alert = raised(rig, BLOCKED)
    rig.reload(parse_config({"stations": [station("s1", None)]}))
    assert notify.alert_log(rig.store, alert.id)[0].text == "Its station is no longer polled here."
    rig.now += HOUR
    import_hour(rig, rig.now - HOUR, BLOCKED)
    rig.start()
    assert story(rig, alert) == ["raised", "ended", "reopened"]


def test_an_import_dated_an_hour_ahead_leaves_the_open_red_to_the_service(rig):
    alert = raised(rig, BLOCKED)
    import_hour(rig, rig.now, 1.0)
    rig.run(90, BLOCKED)
    assert [(each.id, each.cleared) for each in rig.store.alerts()] == [(alert.id, None)]


def test_an_import_that_covers_a_downtime_clears_the_red_once(rig):
    alert = raised(rig, BLOCKED)
    rig.now += HOUR
    import_hour(rig, rig.now - HOUR, 1.0)
    rig.start()
    rig.run(40)
    assert (story(rig, alert)[-1], rig.store.alerts(open=True)) == ("cleared", [])
