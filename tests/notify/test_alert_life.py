"""An alert's life from raising to its outcome, as the store and the notifier see it."""

from dataclasses import replace

import pytest

from dutypoint import notify
from dutypoint.errors import InputError
from dutypoint.monitor.results import Indicators, Status
from dutypoint.notify.sending import DeliveryError, UnansweredError
from dutypoint.review import new_event
from dutypoint.store.alerts import as_shown
from tests.support.receivers import cleared, configured
from tests.support.timeline import BLOCKAGE, MANAGER, MINUTE, PAGER

HOUR = 60 * MINUTE


def titles(sent):
    return [title.split(":")[0] for _, _, title in sent]


def later(line, alert, **changes):
    """The monitor's next finding, a minute on."""
    line.now += MINUTE
    return line.happen(replace(alert, updated=line.now, **changes))


def act(line, alert, deed):
    until = {"until": line.now + 600 * MINUTE} if deed == "shelve" else {}
    getattr(notify, deed)(line.store, alert.id, "night shift", now=line.now, **until)


@pytest.mark.parametrize("deed", ["acknowledge", "shelve"])
@pytest.mark.parametrize("when", ["while red", "once eased"])
def test_a_red_that_eased_pages_when_it_is_red_again(timeline, deed, when):
    line = timeline(PAGER, MANAGER)
    alert = line.open()
    line.wait()
    if when == "while red":
        act(line, alert, deed)
    later(line, alert, current_phase="orange")
    if when == "once eased":
        act(line, alert, deed)
    assert line.wait(120, step=30) == []
    later(line, alert)
    assert titles(line.wait(15, step=5)) == ["Now RED", "RED, not acknowledged"]


def test_a_well_that_rises_behind_an_acknowledged_red_pages_once_for_each_step(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.wait()
    sent = []
    for well in ("high", "spill", "high", "spill"):
        act(line, alert, "acknowledge")
        later(line, alert, well=well)
        sent += line.wait()
    assert [title for _, _, title in sent] == [
        f"Now RED: {BLOCKAGE}: the well is high",
        f"Now RED: {BLOCKAGE}: the well is spilling",
    ]
    assert [event for event in line.story(alert) if event != "acknowledged"][1:] == [
        "worse",
        "worse",
        "eased",
        "revised",
    ]


def test_a_shelved_fault_that_becomes_a_burst_pages(timeline):
    line = timeline(PAGER)
    alert = line.open(asset="s0/main", cause="main_fouling")
    line.wait()
    act(line, alert, "shelve")
    later(line, alert, cause="main_burst")
    assert titles(line.wait()) == ["Now RED"]


@pytest.mark.parametrize("deed", ["acknowledge", "shelve"])
def test_a_reminder_that_waits_is_withdrawn_when_someone_acts(timeline, deed):
    line = timeline(PAGER)
    alert = line.open()
    line.wait()
    line.failure = DeliveryError("refused")
    line.wait(61)
    assert notify.outbox_state(line.store).pending == 1
    act(line, alert, deed)
    line.failure = None
    assert line.wait(180, step=30) == []
    assert ("reminder", "withdrawn") in [(entry.event, entry.state) for entry in notify.alert_log(line.store, alert.id)]


@pytest.mark.parametrize(
    ("failure", "told"), [(DeliveryError("refused"), "Was RED, now cleared"), (UnansweredError("silent"), "Cleared")]
)
def test_a_red_that_could_not_be_sent_before_it_cleared_gives_one_message(timeline, failure, told):
    line = timeline(PAGER)
    line.failure = failure
    alert = line.open()
    line.wait(1)
    line.happen(cleared(alert, line.now))
    line.failure = None
    assert titles(line.wait(120, step=20)) == [told]
    assert line.in_view() == 0


def test_a_target_that_never_answers_gets_a_message_four_times_in_42_minutes(timeline):
    line = timeline(PAGER | {"remind_every": "never"})
    line.failure = UnansweredError("silent")
    alert, tried = line.open(), []
    for minute in range(120):
        before = notify.outbox_state(line.store).failed_attempts
        line.wait()
        tried += [minute] * (notify.outbox_state(line.store).failed_attempts - before)
        line.now += MINUTE
    assert tried == [0, 2, 10, 42]
    line.failure = None
    line.happen(cleared(alert, line.now))
    assert titles(line.wait()) == ["Cleared"]


def test_closing_gives_one_all_clear_that_says_who_found_what(timeline):
    line = timeline(PAGER, MANAGER)
    alert = line.open()
    line.wait(5)
    state = notify.close(line.store, alert.id, "night shift", "other cause", "pump_wear", "Worn ring", now=line.now)
    assert (state.closed.outcome, state.checking) == ("other_cause", False)
    later(line, alert)
    assert line.wait(180, step=20) == [(6, "pager", f"Closed: {BLOCKAGE}")]
    assert "Another cause (Pump wear), says night shift: Worn ring" in line.messages[-1].body
    assert line.messages[-1].documents[0]["outcome"] == "other_cause"
    assert line.store.alerts(open=True) == []


def test_a_repair_reopens_only_on_running_that_came_after_it(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.wait(30, step=30)
    act(line, alert, "acknowledge")
    assert notify.close(line.store, alert.id, "crew", "repaired", now=line.now).checking
    repaired = line.now
    later(line, alert, confirmed=repaired - 1)
    assert titles(line.wait()) == ["Closed"]
    later(line, alert, confirmed=repaired + 1)
    assert titles(line.wait(60, step=30)) == ["RED again", "Still RED"]
    assert line.messages[-2].body.startswith("The fault is still there after the repair.")
    assert (line.store.alert(alert.id).outcome, line.store.alert(alert.id).cleared) == (None, None)
    assert line.story(alert) == ["raised", "acknowledged", "closed", "reopened"]


def test_a_repair_that_holds_is_noted_and_sends_nothing_more(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.wait(30, step=30)
    notify.close(line.store, alert.id, "crew", "repaired", now=line.now)
    closed = line.store.alert(alert.id)
    line.wait(20, step=20)
    line.happen(cleared(alert, line.now))
    assert line.wait(120, step=60) == []
    assert line.story(alert) == ["raised", "closed", "checked"]
    assert line.store.alert(alert.id) == closed
    assert not notify.handling(line.store, [alert])[alert.id].checking


@pytest.mark.parametrize(
    ("changes", "reopens"),
    [
        ({"confirmed": 2**50}, False),
        ({"cause": "pump_wear"}, False),
        ({"shortfall": 17.0}, False),
        ({"shortfall": 18.0}, True),
        ({"phase": "red", "current_phase": "red"}, True),
        ({"well": "high"}, True),
        ({"cause": "no_flow"}, True),
        ({"cause": "pump_unavailable"}, True),
    ],
    ids=str,
)
def test_a_false_alarm_stays_closed_unless_it_is_clearly_worse(timeline, changes, reopens):
    line = timeline(PAGER)
    alert = line.open(phase="orange", shortfall=10.0)
    notify.close(line.store, alert.id, "day shift", "false_alarm", now=line.now)
    later(line, alert, **changes)
    assert (line.store.alert(alert.id).cleared is None) == reopens


def test_a_closed_spill_leaves_its_station_unknown_and_a_closed_pump_fault_does_not():
    assets = {"s0/p1": "red", "s0/p2": "green"}
    assert as_shown(Status("s0", "red", assets, Indicators()), []).phase == "green"
    assert as_shown(Status("s0", "red", assets, Indicators(), well="spill"), []).phase == "unknown"


def test_an_alert_that_cleared_by_itself_takes_an_outcome_notes_and_a_correction(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.happen(cleared(alert, line.now + MINUTE))
    line.wait(60, step=60)
    notify.close(line.store, alert.id, "crew", "false_alarm", now=line.now)
    notify.add_note(line.store, alert.id, "crew", "A rag after all", line.now + 1)
    notify.close(line.store, alert.id, "crew", "repaired", now=line.now + 2)
    assert line.wait(5) == []
    assert line.store.alert(alert.id) == replace(cleared(alert, alert.raised + MINUTE), outcome="repaired")
    assert line.story(alert) == ["raised", "cleared", "closed", "note", "closed"]
    assert [(each.outcome, "rag after" in each.notes) for each in line.store.cleared_index()] == [("repaired", True)]


def test_a_retried_closing_stores_its_maintenance_once_and_a_refused_one_stores_none(timeline):
    line = timeline(PAGER)
    alert = line.open()

    def close(outcome, delay):
        work = new_event(line.config, "s0/p1", "unblocked", line.now + delay)
        notify.close(line.store, alert.id, "crew", outcome, work=work, now=line.now + delay)

    for outcome, complaint in (("mended", "not an outcome"), ("other_cause", "needs the cause")):
        with pytest.raises(InputError, match=complaint):
            close(outcome, 0)
    assert line.store.events() == []
    close("repaired", 0)
    close("repaired", 5000)
    assert (len(line.store.events()), line.story(alert)) == (1, ["raised", "closed"])


def test_a_past_view_and_a_search_use_what_held_at_the_time(timeline):
    line = timeline(PAGER)
    start, alert = line.now, line.open(phase="orange", cause="pump_wear")
    line.now += HOUR
    later(line, alert, cause="pump_blockage", phase="red", current_phase="red", evidence="Head is 50%.")
    notify.close(line.store, alert.id, "crew", "repaired", now=start + 2 * HOUR)

    def seen(hours, since=None):
        found = line.store.alerts_at(start + round(hours * HOUR), since)
        return [(each.cause, each.phase, each.current_phase, each.outcome, each.evidence[8:10]) for each in found]

    assert seen(0) == seen(4, since=start + 3 * HOUR) == []
    assert seen(0.5) == [("pump_wear", "orange", "orange", None, "70")]
    assert seen(1.5) == [("pump_blockage", "red", "red", None, "50")]
    assert seen(2.5) == [("pump_blockage", "red", "green", "repaired", "50")]
    assert line.store.cleared_index(until=start + HOUR)[0].causes == {"pump_wear"}
    assert line.store.cleared_index(since=start + 90 * MINUTE)[0].causes == {"pump_blockage"}


def test_an_alert_ends_when_its_pump_goes_out_of_service_and_the_others_do_not(timeline):
    line = timeline(PAGER | {"remind_every": "never"})
    pump, main = line.open(), line.open(cause="main_burst", asset="s0/main")
    line.wait()
    notify.take_out_of_service(line.store, line.config, "s0/p1", line.now + HOUR, line.now + 9 * HOUR, "Lifted", "a")
    assert line.wait(120, step=30) == [(60, "pager", f"Closed: {BLOCKAGE}")]
    assert "Out of service: Lifted" in line.messages[-1].body
    later(line, pump)
    line.open(cause="no_flow")
    assert line.wait(5) == []
    assert line.store.alerts(open=True) == [main]


@pytest.mark.parametrize(
    ("asset", "hours", "reason", "complaint"),
    [
        ("nowhere", 1, "Works", "no station 'nowhere'"),
        ("s0/main", 1, "Works", "use one of s0, s0/p1"),
        ("s0", 0, "Works", "must end after"),
        ("s0", 24 * 400, "Works", "366 days at most"),
        ("s0", 1, " ", "say why"),
    ],
)
def test_a_time_out_of_service_that_makes_no_sense_is_refused(timeline, asset, hours, reason, complaint):
    line = timeline(PAGER)
    with pytest.raises(InputError, match=complaint):
        notify.take_out_of_service(line.store, line.config, asset, line.now, line.now + hours * HOUR, reason, "a")
    assert line.store.shutdowns() == []


def test_a_time_out_of_service_is_cut_short_or_cancelled(timeline):
    line = timeline(PAGER)
    begun, again, planned = (
        notify.take_out_of_service(line.store, line.config, "s0", since, since + 5 * HOUR, "Works", "a", line.now)
        for since in (line.now, line.now, line.now + 9 * HOUR)
    )
    assert again == begun
    assert notify.return_to_service(line.store, planned.id, "a", line.now + HOUR) is None
    notify.return_to_service(line.store, begun.id, "a", line.now + HOUR)
    assert line.store.shutdowns() == [replace(begun, until=line.now + HOUR)]
    with pytest.raises(notify.UnknownShutdownError):
        notify.return_to_service(line.store, planned.id, "a")


def test_the_end_of_an_alert_is_told_when_its_station_has_left_the_configuration(timeline):
    line = timeline(PAGER | {"regions": "south"})
    alert = line.open(station="s1")
    line.wait()
    line.restart(configured([PAGER | {"regions": "south"}], stations=1))
    notify.close(line.store, alert.id, "a", "false_alarm", now=line.now)
    assert [title for _, _, title in line.wait(120, step=60)] == ["Closed: Pump blockage at s1, p1"]
