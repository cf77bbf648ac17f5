"""One life for each alert, as the routes and the pages tell it."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from dutypoint import notify
from dutypoint.charts import Mark, Spell
from dutypoint.monitor.results import Output
from dutypoint.samples import to_iso, to_milliseconds
from dutypoint.web import timeline
from dutypoint.web.standing import clock
from tests.support.web import DAY, HOUR, MINUTE, alert, backdrop, client_of, happen, station, status, text

FAILING = "/api/v1/alerts/failing-no_flow"
WORK = {"asset": "failing/p1", "kind": "unblocked"}
NOON = to_milliseconds(datetime(2025, 6, 10, 12, tzinfo=UTC))


def ids(reply):
    return [item["id"] for item in reply.json()]


def rows(reply):
    return re.findall(r'<th scope="row"><a href="/alerts/([^"]+)"', reply.text)


@pytest.fixture
def changing(local):
    """Orange for wear on 10 June, red for a blockage on the 12th, orange on the 14th, and over on the 16th."""
    first = replace(alert("sound", cause="pump_wear"), id="changing", raised=NOON, updated=NOON)
    worse = replace(first, cause="pump_blockage", phase="red", current_phase="red", updated=NOON + 2 * DAY)
    eased = replace(worse, current_phase="orange", updated=NOON + 4 * DAY)
    happen(
        local,
        first,
        worse,
        eased,
        replace(eased, current_phase="green", updated=NOON + 6 * DAY, cleared=NOON + 6 * DAY),
    )


def test_closing_stores_the_outcome_and_the_work_and_shows_everywhere_at_once(client):
    body = {"outcome": "repaired", "cause": None, "note": "Rag <removed>", "maintenance": WORK}
    closed = client.post(f"{FAILING}/close", json=body).json()
    assert (closed["outcome"], closed["closed"]["note"], closed["closed"]["checking"]) == (
        "repaired",
        "Rag <removed>",
        True,
    )
    (event,) = client.get("/api/v1/maintenance").json()
    assert (event["asset"], event["kind"], event["note"]) == ("failing/p1", "unblocked", "Rag <removed>")
    assert ids(client.get("/api/v1/alerts?state=open")) == ["weak-pump_blockage"]
    assert ids(client.get("/api/v1/stations?phase=red")) == []
    assert "Red 0" in text(client.get("/"))
    for path in ("/alerts/failing-no_flow", "/stations/failing"):
        page = text(client.get(path))
        assert ("repair is being checked on the next running" in page, "Rag <removed>" in page) == (True, True)


def test_a_closing_that_is_sent_twice_records_the_work_once(client):
    for _ in range(2):
        assert client.post(
            f"{FAILING}/close", json={"outcome": "repaired", "note": None, "maintenance": WORK}
        ).is_success
    assert len(client.get("/api/v1/maintenance").json()) == 1


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ({"outcome": "fixed"}, "false_alarm"),
        ({"outcome": "other_cause", "maintenance": WORK}, "cause"),
        ({"outcome": "repaired", "maintenance": WORK | {"kind": "polished"}}, "pigged"),
        ({"outcome": "repaired", "maintenance": WORK | {"asset": "failing/p9"}}, "failing/p1"),
        ({"outcome": "repaired", "maintenance": WORK | {"time": "2099-01-01"}}, "in the future"),
    ],
)
def test_a_wrong_closing_is_explained_and_stores_neither_part(client, body, complaint):
    reply = client.post(f"{FAILING}/close", json=body)
    assert (reply.status_code, complaint in reply.json()["detail"]) == (422, True)
    assert (client.get(FAILING).json()["cleared"], client.get("/api/v1/maintenance").json()) == (None, [])


def test_a_failed_repair_comes_back_red_and_says_so(local, client):
    before = local.store.alert("failing-no_flow")
    client.post(f"{FAILING}/close", json={"outcome": "repaired"})
    happen(local, replace(before, updated=clock() + 1, confirmed=clock()))
    assert ids(client.get("/api/v1/stations?phase=red")) == ["failing"]
    for path in ("/alerts", "/alerts/failing-no_flow", "/stations/failing"):
        assert re.search(r"Reopened .{5,25} The fault is still there", text(client.get(path))), path


def test_one_that_cleared_by_itself_takes_an_outcome_a_correction_and_notes(client):
    route, page = "/api/v1/alerts/sound-pump_blockage", "/alerts/sound-pump_blockage"
    cleared = client.get(route).json()["cleared"]
    assert "Record the outcome" in text(client.get(page))
    client.post(f"{route}/close", json={"outcome": "false_alarm"})
    corrected = client.post(f"{route}/close", json={"outcome": "other_cause", "cause": "gas_pocket"}).json()
    assert (corrected["outcome"], corrected["cleared"]) == ("other_cause", cleared)
    assert [client.post(f"{route}/notes", json={"note": note}).status_code for note in ("Vented", " ")] == [200, 422]
    shown = text(client.get(page))
    for part in ("Another cause (Gas pocket)", "False alarm, recorded by", "Note by local user Vented", "Correct the"):
        assert part in shown


def test_a_second_acknowledgement_is_shown_and_the_first_stands(local, client):
    notify.acknowledge(local.store, "failing-no_flow", "Ann", "On my way")
    assert client.post(f"{FAILING}/acknowledge", json={"note": "Bring the hoist"}).json()["acknowledged"]["by"] == "Ann"
    assert "Bring the hoist" in text(client.get("/alerts/failing-no_flow"))


def test_a_long_timeline_is_given_whole(local, client):
    for number in range(130):
        notify.add_note(local.store, "failing-no_flow", "Ann", f"Entry {number}.")
    log = client.get(f"{FAILING}/log").json()
    assert (len(log), log[0]["text"], log[-1]["event"]) == (131, "Entry 129.", "raised")
    assert len(re.findall(r"Entry \d+\.", text(client.get("/alerts/failing-no_flow")))) == 130


def test_only_runs_of_delivered_reminders_are_folded(local):
    note = notify.alert_log(local.store, "failing-no_flow")[0]
    sent = replace(note, kind="message", event="reminder", state="delivered")
    log = [sent, sent, sent, replace(sent, state="failed"), sent, sent, note]
    runs = timeline.runs(log)
    assert ([len(run) for run in runs], [entry for run in runs for entry in run]) == ([3, 1, 1, 1, 1], log)


@pytest.mark.usefixtures("changing")
def test_the_page_tells_each_phase_and_cause_in_order(client):
    told = r"Cleared.*Eased to orange Pump blockage.*Worse, and red Pump blockage.*Raised orange Pump wear"
    assert re.search(told, text(client.get("/alerts/changing")))


@pytest.mark.usefixtures("changing")
def test_at_gives_what_held_then(local, client):
    notify.close(local.store, "changing", "Ann", "repaired")

    def stood(day, **more):
        found = client.get("/api/v1/alerts", params={"at": to_iso(NOON + day * DAY), **more}).json()
        return [(one["cause"], one["current_phase"], one["outcome"], one["closed"]) for one in found]

    assert stood(-1) == []
    assert stood(0) == stood(1, state="open") == [("pump_wear", "orange", None, None)]
    assert stood(3) == [("pump_blockage", "red", None, None)]
    assert stood(7) == [("pump_blockage", "green", None, None)]
    assert stood(7, state="open") == stood(3, state="cleared") == stood(7, outcome="repaired") == []
    assert ids(client.get("/api/v1/alerts?outcome=repaired")) == ["changing"]
    assert (
        client.get("/api/v1/alerts", params={"at": to_iso(clock() + MINUTE)}).json()
        == client.get("/api/v1/alerts").json()
    )


def test_at_leaves_out_an_acknowledgement_that_came_later(client):
    client.post(f"{FAILING}/acknowledge")
    for shift, expected in ((-MINUTE, False), (MINUTE, True)):
        (found,) = client.get("/api/v1/alerts", params={"at": to_iso(clock() + shift), "station": "failing"}).json()
        assert bool(found["acknowledged"]) == expected


@pytest.mark.usefixtures("changing")
def test_charts_get_the_phase_and_cause_of_each_stretch(local):
    assert timeline.chart_marks(local.store.timelines(["changing"])["changing"], clock()) == [
        Mark(NOON, "Pump wear", "alert"),
        Spell(NOON, NOON + 2 * DAY, "Pump wear", "orange"),
        Spell(NOON + 2 * DAY, NOON + 4 * DAY, "Pump blockage", "red"),
        Spell(NOON + 4 * DAY, NOON + 6 * DAY, "Pump blockage", "orange"),
    ]


@pytest.mark.usefixtures("changing")
@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("q=wear", ["changing"]),
        ("q=wear&since=2025-06-13", []),
        ("q=blockage&until=2025-06-11", []),
        ("q=blockage&since=2025-06-12&until=2025-06-12", ["changing"]),
        ("until=2025-06-09", []),
        ("since=2025-06-17", ["sound-pump_blockage"]),
        ("since=2025-06-15&until=2025-06-11", []),
        ("since=0001-01-01&until=9999-12-31&outcome=none", ["sound-pump_blockage"]),
        ("q=ash+SOHNE", ["changing"]),
        ("outcome=false_alarm&region=north", ["changing"]),
        ("outcome=false_alarm&region=south", []),
        ("station=weak", []),
    ],
)
def test_cleared_alerts_are_found_by_what_held_in_the_span(local, client, query, found):
    notify.close(local.store, "changing", "Ann", "false_alarm", note="Tested by Söhne")
    assert rows(client.get(f"/alerts?state=cleared&{query}")) == found


def test_a_wrong_date_is_explained(client):
    reply = client.get("/alerts?state=cleared&since=yesterday")
    assert (reply.status_code, "is not a date" in reply.text) == (422, True)


def test_the_oldest_of_thousands_is_found_and_paged_to(tmp_path):
    # All raised at one moment, which a cursor of times would stumble on.
    usual = alert("a", age=DAY, cleared=clock() - HOUR)
    alerts = [replace(usual, id=f"n{number}") for number in range(2100)]
    alerts += [alert("a", cause="gas_pocket", age=9 * DAY, cleared=clock() - 8 * DAY), alert("a", cause="no_flow")]
    with backdrop(tmp_path, {"stations": [station("a")]}, [status("a")], alerts) as runtime:
        client = client_of(runtime)
        assert rows(client.get("/alerts?state=cleared&q=gas")) == ["a-gas_pocket"]
        for query in ("", "&outcome=none", f"&at={to_iso(clock() + MINUTE)}"):
            address, seen = f"/api/v1/alerts?limit=1000{query}", []
            while address:
                reply = client.get(address)
                address, seen = reply.links.get("next", {}).get("url"), seen + ids(reply)
            assert sorted(seen) == sorted(one.id for one in alerts), query


@pytest.mark.parametrize("name", ["sound", "new"])
def test_an_open_red_makes_its_station_red_whatever_status_is_stored(local, client, name):
    local.store.save(Output(alerts=[alert(name, "red", "main_burst")]), live=True)
    assert client.get(f"/api/v1/stations/{name}").json()["phase"] == "red"
    assert "Red 2" in text(client.get("/"))
    assert re.search(r'</h1><span class="badge red"', client.get(f"/stations/{name}").text)
