"""What is sent when, on a real store with the clock in the test's hands."""

from dataclasses import replace

import pytest

from dutypoint import notify
from dutypoint.config import parse_config
from dutypoint.errors import InputError
from dutypoint.monitor.results import Indicators, Output, Status
from dutypoint.store import notices_outbox
from tests.support.receivers import an_alert, cleared, configured, fleet
from tests.support.timeline import BLOCKAGE, MANAGER, MINUTE, PAGER, WORKING_HOURS


def test_a_target_without_hours_hears_at_once_and_then_the_all_clear(timeline):
    line = timeline(PAGER | {"phases": ["orange", "red"]})
    alert = line.open(phase="orange")
    assert line.wait(180, step=10) == [(0, "pager", f"ORANGE: {BLOCKAGE}")]
    line.happen(cleared(alert, line.now))
    assert line.wait(180, step=10) == [(180, "pager", f"Cleared: {BLOCKAGE}")]
    assert line.in_view() == 0


def test_a_message_is_enough_to_decide_on(timeline):
    line = timeline(config=configured([PAGER], web={"url": "http://127.0.0.1:8420/"}))
    line.open(overflow_minutes=42.3)
    line.wait()
    assert line.messages[0].body.splitlines() == [
        "Overflow in about 42 min (as of Tue 13 Jan 02:00 GMT).",
        "Action: Lift and clear the pump.",
        "Evidence: Head is 70% of its benchmark.",
        "Asset: s0/p1 (region north)",
        "Raised: Tue 13 Jan 02:00 GMT",
        "http://127.0.0.1:8420/alerts/s0-pump_blockage",
    ]


def test_a_reminder_gives_the_latest_time_to_overflow(timeline):
    line = timeline(PAGER)
    line.open(overflow_minutes=300)
    line.wait(59)
    line.store.save(Output(), [Status("s0", "red", {}, Indicators(), last_sample=line.now, overflow_minutes=12)])
    line.wait(1)
    assert line.messages[1].body.startswith("Overflow in about 12 min (as of Tue 13 Jan 02:59 GMT).")


def test_red_goes_at_once_and_orange_waits_for_working_hours(timeline):
    line = timeline(PAGER | {"hours": WORKING_HOURS, "remind_every": "never"})
    line.open(phase="orange")
    line.open(station="s1")
    assert line.wait(7 * 60, step=15) == [
        (0, "pager", "RED: Pump blockage at Station 1, pump p1"),
        (360, "pager", f"ORANGE: {BLOCKAGE}"),
    ]


def test_working_hours_skip_the_weekend_and_follow_the_clock_change(timeline):
    line = timeline(PAGER | {"hours": WORKING_HOURS}, start="2026-03-27T17:00Z")
    line.open(phase="orange")
    assert line.wait(70 * 60, step=60) == [(62 * 60, "pager", f"ORANGE: {BLOCKAGE}")]  # Monday, 07:00 UTC


def test_no_all_clear_for_what_was_never_announced(timeline):
    line = timeline(PAGER | {"hours": WORKING_HOURS}, MANAGER)
    alert = line.open(phase="orange")
    assert line.wait(60, step=10) == []
    line.happen(cleared(alert, line.now))
    assert line.wait(12 * 60, step=30) == []
    assert line.in_view() == 0


def test_the_all_clear_of_an_orange_wakes_no_one(timeline):
    line = timeline(PAGER | {"hours": WORKING_HOURS}, start="2026-01-13T16:00Z")
    alert = line.open(phase="orange")
    line.wait(240, step=60)
    line.happen(cleared(alert, line.now))
    assert line.wait(14 * 60, step=60) == [(16 * 60, "pager", f"Cleared: {BLOCKAGE}")]


def test_routing_by_region_and_phase(timeline):
    north = {"url": "json://127.0.0.1:9/n", "name": "north", "regions": ["north"]}
    reds = {"url": "json://127.0.0.1:9/r", "name": "reds", "phases": ["red"]}
    line = timeline(north, reds)
    line.open(phase="orange")
    line.open(station="s1")
    assert [(who, title[:3]) for _, who, title in line.wait()] == [("north", "ORA"), ("reds", "RED")]


def test_a_trunk_belongs_to_the_regions_of_its_stations(timeline):
    data = fleet([PAGER | {"regions": "north"}, {"url": "json://127.0.0.1:9/s", "regions": "south"}])
    data["trunks"] = [{"id": "t", "name": "Old Trunk", "length": "1 km", "diameter": "300 mm", "outlet": "9 m"}]
    data["stations"][0]["main"] = {"into": "t"}
    line = timeline(config=parse_config(data))
    line.open(station="t", asset="t", cause="main_burst")
    assert line.wait() == [(0, "pager", "RED: Main burst at Old Trunk")]


def test_two_entries_with_one_url_are_one_recipient(timeline):
    line = timeline(PAGER | {"phases": ["red"]}, PAGER | {"hours": "mon-fri 08:00-17:00"}, start="2026-01-13T10:00Z")
    alert = line.open()
    assert len(line.wait(5)) == 1
    line.happen(cleared(alert, line.now))
    assert len(line.wait(5)) == 1


def test_reminders_repeat_until_someone_acknowledges(timeline):
    line = timeline(PAGER | {"remind_every": "30 min"})
    alert = line.open()
    assert [(at, title.split(":")[0]) for at, _, title in line.wait(70)] == [
        (0, "RED"),
        (30, "Still RED"),
        (60, "Still RED"),
    ]
    notify.acknowledge(line.store, alert.id, "night shift", "on my way", line.now)
    assert line.wait(600, step=30) == []
    line.happen(cleared(alert, line.now))
    line.wait()
    assert "Acknowledged by night shift, Tue 13 Jan 03:10 GMT: on my way" in line.messages[-1].body


def test_an_unacknowledged_red_is_escalated_and_both_hear_the_all_clear(timeline):
    line = timeline(PAGER, MANAGER)
    alert = line.open()
    assert line.wait(20) == [(0, "pager", f"RED: {BLOCKAGE}"), (15, "manager", f"RED, not acknowledged: {BLOCKAGE}")]
    line.happen(cleared(alert, line.now))
    assert [who for _, who, _ in line.wait()] == ["pager", "manager"]


def test_a_red_acknowledged_in_time_is_not_escalated(timeline):
    line = timeline(PAGER, MANAGER)
    alert = line.open()
    line.wait(14)
    notify.acknowledge(line.store, alert.id, "night shift", now=line.now)
    assert line.wait(120, step=5) == []
    line.happen(cleared(alert, line.now))
    assert [who for _, who, _ in line.wait()] == ["pager"]


@pytest.mark.parametrize("act", ["acknowledge", "shelve"])
def test_what_was_done_about_an_orange_does_not_silence_the_red(timeline, act):
    line = timeline(PAGER, MANAGER)
    alert = line.open(phase="orange")
    line.wait(30, step=10)
    until = {"until": line.now + 600 * MINUTE} if act == "shelve" else {}
    getattr(notify, act)(line.store, alert.id, "day shift", now=line.now, **until)
    line.happen(replace(alert, phase="red", current_phase="red"))
    assert [(at, who) for at, who, _ in line.wait(20)] == [(30, "pager"), (45, "manager")]
    assert line.messages[1].title == f"Now RED: {BLOCKAGE}"


def test_shelving_silences_until_it_expires(timeline):
    line = timeline(PAGER, MANAGER)
    alert = line.open()
    line.wait(5)
    notify.shelve(line.store, alert.id, "night shift", line.now + 240 * MINUTE, now=line.now)
    assert line.wait(270, step=5) == [
        (245, "pager", f"Still RED, shelving ended: {BLOCKAGE}"),
        (260, "manager", f"RED, not acknowledged: {BLOCKAGE}"),
    ]


def test_a_shelved_alert_still_gets_its_all_clear(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.wait()
    notify.shelve(line.store, alert.id, "night shift", line.now + 240 * MINUTE, now=line.now)
    line.happen(cleared(alert, line.now))
    assert line.wait(300, step=20) == [(0, "pager", f"Cleared: {BLOCKAGE}")]


def test_unshelving_brings_the_reminders_back(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.wait()
    notify.shelve(line.store, alert.id, "a", line.now + 600 * MINUTE, now=line.now)
    assert line.wait(90, step=10) == []
    assert notify.unshelve(line.store, alert.id, "b", line.now).shelved is None
    assert line.wait() == [(90, "pager", f"Still RED: {BLOCKAGE}")]


def test_a_new_diagnosis_is_passed_on_but_not_every_swing(timeline):
    line = timeline(PAGER)
    alert = line.open(phase="orange", cause="unknown")
    sent = line.wait(1)
    for cause in ["pump_wear", "pump_blockage"] * 3:
        line.happen(replace(alert, cause=cause))
        sent += line.wait(1)
    assert [(at, title) for at, _, title in sent + line.wait(30)] == [
        (0, "ORANGE: Cause not yet known at Mill Lane, pump p1"),
        (1, "ORANGE, new diagnosis: Pump wear at Mill Lane, pump p1"),
        (11, f"ORANGE, new diagnosis: {BLOCKAGE}"),
    ]


def outage(line, change):
    """Two hundred stations change, in twenty lots over 100 s."""
    sent, alerts = [], []
    for lot in range(20):
        alerts += [change(f"s{number}") for number in range(10 * lot, 10 * lot + 10)]
        line.happen(*alerts[-10:])
        sent += line.wait(5 / 60)
    return alerts, sent + line.wait(3, step=0.25)


def test_an_outage_at_200_stations_is_one_message_at_each_stage(timeline):
    line = timeline(PAGER, MANAGER, stations=250)
    alerts, sent = outage(line, lambda station: an_alert(line.now, station, cause="no_data"))
    assert [(who, title) for _, who, title in sent] == [("pager", "RED: No data from 200 stations")]
    assert len(line.messages[0].alert_ids) == 200
    assert "Regions: north (100), south (100)" in line.messages[0].body
    assert len(line.messages[0].body) < 700
    assert [(who, title) for _, who, title in line.wait(20, step=0.5) + line.wait(45, step=5)] == [
        ("manager", "RED, not acknowledged: No data from 200 stations"),
        ("pager", "Still RED: No data from 200 stations"),
    ]
    by_station = {alert.station: alert for alert in alerts}
    _, sent = outage(line, lambda station: cleared(by_station[station], line.now))
    assert [title for _, _, title in sent] == ["Cleared: No data from 200 stations"] * 2
    assert line.in_view() == 0


def test_a_real_fault_does_not_wait_behind_an_outage(timeline):
    line = timeline(PAGER, stations=9)
    line.open(station="s3", cause="no_data")
    line.open()
    assert line.wait(2, step=0.25) == [(0, "pager", f"RED: {BLOCKAGE}"), (1.25, "pager", "RED: No data at Station 3")]


def test_a_lone_station_has_no_outage_to_wait_for(timeline):
    line = timeline(PAGER, stations=1)
    line.open(cause="no_data")
    assert line.wait() == [(0, "pager", "RED: No data at Mill Lane")]


def test_an_outage_that_keeps_growing_is_announced_within_five_minutes(timeline):
    line, sent = timeline(PAGER, stations=20), []
    for number in range(6):
        line.open(station=f"s{number}", cause="no_data")
        sent += line.wait(1)
    assert sent == [(5, "pager", "RED: No data from 5 stations")]


def test_an_outage_is_only_resolved_when_its_last_station_is_back(timeline):
    line = timeline(PAGER, stations=3)
    alerts = [line.open(station=f"s{number}", cause="no_data") for number in range(3)]
    line.wait()
    line.happen(*(cleared(alert, line.now) for alert in alerts[:2]))
    line.wait(5)
    line.happen(cleared(alerts[2], line.now))
    line.wait()
    assert [message.tone for message in line.messages] == ["failure", "info", "success"]
    assert line.messages[1].body.startswith("Still open from the same message: 1.")
    assert len({message.thread for message in line.messages}) == 1


def test_the_oranges_of_a_night_come_as_one_list(timeline):
    line = timeline(PAGER | {"hours": WORKING_HOURS}, stations=8)
    for number in range(8):
        line.open(station=f"s{number}", phase="orange")
        line.wait(30, step=30)
    assert line.wait(240, step=60) == [(360, "pager", "ORANGE: 8 alerts at 8 stations")]
    assert f"- {BLOCKAGE}. Lift and clear the pump." in line.messages[0].body


def test_restarts_repeat_nothing_and_lose_no_timer(timeline):
    line = timeline(PAGER, MANAGER)
    alert, sent = line.open(), []
    for _ in range(13):
        sent += line.wait(5)
        line.restart()
        line.happen(alert)  # as when the samples since the checkpoint are gone through again
    assert [(at, who) for at, who, _ in sent] == [(0, "pager"), (15, "manager"), (60, "pager")]


def test_a_new_password_is_not_a_new_recipient(timeline):
    line = timeline({"url": "json://user:old@127.0.0.1:9/hook"})
    line.open()
    line.wait()
    line.restart(configured([{"url": "json://user:new@127.0.0.1:9/hook"}]))
    assert line.wait(5) == []


def test_an_alert_that_came_and_went_while_down_is_told_once(timeline):
    line = timeline(PAGER, MANAGER)
    line.happen(cleared(line.open(), line.now + MINUTE))
    assert line.wait(60, step=5) == [(0, "pager", f"Was RED, now cleared: {BLOCKAGE}")]


def test_imported_history_that_is_over_notifies_no_one(timeline):
    line = timeline(PAGER)
    alert = line.happen(an_alert(line.now), live=False)
    line.happen(cleared(alert, line.now), live=False)
    assert line.wait(5) == []


def test_a_red_left_open_by_an_import_is_announced_and_its_waits_count_from_then(timeline):
    line = timeline(PAGER, MANAGER)
    alert = line.happen(an_alert(line.now), live=False)
    line.start = line.now = line.now + 3000 * MINUTE
    assert [(at, who) for at, who, _ in line.wait(60, step=5)] == [(0, "pager"), (15, "manager"), (60, "pager")]
    line.happen(cleared(alert, line.now), live=False)
    assert [title for _, _, title in line.wait(180, step=30)] == [f"Cleared: {BLOCKAGE}"] * 2


def test_a_clock_set_back_a_year_does_not_put_off_the_escalation(timeline):
    line = timeline(MANAGER)
    line.open()
    line.now -= 365 * 1440 * MINUTE
    assert len(line.wait(16)) == 1


def test_reminders_do_not_pile_up_behind_a_dead_target(timeline):
    line = timeline(PAGER)
    line.open()
    for hour in range(10):
        line.dispatch.plan(line.now + hour * 60 * MINUTE)
    assert notify.outbox_state(line.store).pending == 1


def test_the_outbox_is_bounded_and_keeps_the_reds(timeline, monkeypatch):
    monkeypatch.setattr(notices_outbox, "PENDING_LIMIT", 3)
    line = timeline(PAGER, stations=6)
    for number in range(6):
        line.open(station=f"s{number}", phase="orange" if number else "red")
        line.dispatch.plan(line.now)
    state = notify.outbox_state(line.store)
    assert (state.pending, state.dropped, state.oldest) == (3, 3, line.now)
    line.wait()
    assert [message.alert_ids[0][:2] for message in line.messages] == ["s0", "s4", "s5"]


def test_messages_for_a_removed_target_are_dropped_and_counted(timeline):
    line = timeline(PAGER)
    line.open()
    line.dispatch.plan(line.now)
    line.restart(configured([]))
    line.dispatch.tidy(line.now)
    assert [(entry.state, entry.error) for entry in notify.alert_log(line.store)] == [
        ("dropped", "the target was removed")
    ]


def test_the_log_of_an_alert_is_never_cut_short(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.wait(150 * 60, step=60)
    line.dispatch.tidy(line.now)
    assert [entry.event for entry in notify.alert_log(line.store, alert.id)] == ["reminder"] * 150 + ["raised"] * 2


def test_the_log_says_who_acknowledged_what(timeline):
    line = timeline(PAGER)
    alert = line.open()
    line.open(station="s1")
    line.wait(3)
    notify.acknowledge(line.store, alert.id, "night shift", "on\nmy way", line.now)
    state = notify.acknowledge(line.store, alert.id, "someone later", "I have the key", now=line.now + 1)
    assert notify.handling_document(state, line.now) == {
        "acknowledged": {"by": "night shift", "at": "2026-01-13T02:03:00Z", "note": "on my way"},
        "shelved": None,
        "closed": None,
    }
    assert [(entry.event, entry.who, entry.text) for entry in notify.alert_log(line.store, alert.id)] == [
        ("acknowledged", "someone later", "I have the key"),
        ("acknowledged", "night shift", "on my way"),
        ("raised", "pager (json)", f"RED: {BLOCKAGE}"),
        ("raised", "Dutypoint", "Raised red. Pump blockage. Head is 70% of its benchmark."),
    ]


def test_actions_that_make_no_sense_are_refused(timeline):
    line = timeline(PAGER)
    alert = line.open()
    with pytest.raises(notify.UnknownAlertError):
        notify.acknowledge(line.store, "other", "a")
    with pytest.raises(InputError, match="give a name"):
        notify.acknowledge(line.store, alert.id, " ")
    with pytest.raises(InputError, match="in the future"):
        notify.shelve(line.store, alert.id, "a", line.now, now=line.now)
    with pytest.raises(InputError, match="at most 30 days"):
        notify.shelve(line.store, alert.id, "a", line.now + 31 * 1440 * MINUTE, now=line.now)
    line.happen(cleared(alert, line.now))
    with pytest.raises(notify.AlertClearedError):
        notify.acknowledge(line.store, alert.id, "a")
