"""The JSON routes."""

import sqlite3
from dataclasses import fields
from datetime import datetime

import pytest
from starlette.testclient import TestClient

from dutypoint.monitor.results import Indicators, Output
from dutypoint.report import Week, reports_folder
from dutypoint.report.archive import report_file
from dutypoint.samples import to_iso
from dutypoint.web import Health, Link, create_app
from dutypoint.web.standing import clock
from tests.support.web import AWKWARD_NAME, DAY, HOUR, MINUTE, alert, backdrop, client_of, small_fleet, station, status

WEAK = "/api/v1/alerts/weak-pump_blockage"


def ids(reply):
    return [item["id"] for item in reply.json()]


def test_stations_are_a_plain_list_with_id_phase_and_indicators(client):
    listed = client.get("/api/v1/stations").json()
    phases = {"sound": "green", "weak": "orange", "failing": "red", "silent": "unknown", "new": "unknown"}
    assert {one["id"]: one["phase"] for one in listed} == phases
    assert all(set(one["indicators"]) == {field.name for field in fields(Indicators)} for one in listed)
    assert listed[1] == client.get("/api/v1/stations/weak").json()
    assert (listed[1]["name"], listed[1]["indicators"]["resistance_pct"]) == (AWKWARD_NAME, 80)
    assert listed[4]["indicators"]["k_mm"] is None


def test_stations_can_be_filtered(client):
    assert ids(client.get("/api/v1/stations?region=south")) == ["failing", "silent"]
    assert ids(client.get("/api/v1/stations?phase=unknown")) == ["silent", "new"]


@pytest.mark.parametrize(
    ("every", "stored", "age", "shown", "stale"),
    [
        ("5 s", "green", 2 * MINUTE, "green", False),
        ("5 s", "green", 4 * MINUTE, "unknown", True),
        ("5 s", "green", -HOUR, "unknown", True),
        ("5 s", "red", DAY, "red", True),
        ("15 min", "green", 40 * MINUTE, "green", False),
        ("15 min", "green", 46 * MINUTE, "unknown", True),
    ],
)
def test_stale_data_is_never_green_and_hides_no_fault(tmp_path, every, stored, age, shown, stale):
    polled = station("a", source={"protocol": "modbus", "host": "127.0.0.1", "every": every})
    alerts = [alert("a", "red")] if stored == "red" else []
    with backdrop(tmp_path, {"stations": [polled]}, [status("a", stored, age)], alerts) as runtime:
        found = client_of(runtime).get("/api/v1/stations/a").json()
    assert (found["phase"], found["assets"]["a/p1"], found["stale"]) == (shown, shown, stale)


def test_the_link_to_the_plc_is_given(local, client):
    local.links["silent"] = Link(False, 1_776_244_800_000, "no reply within 3 s")
    link = client.get("/api/v1/stations/silent").json()["link"]
    assert link == {"up": False, "last_good": "2026-04-15T09:20:00Z", "problem": "no reply within 3 s"}


def test_what_does_not_exist_is_404_with_a_reason(client):
    for path in ("stations/nowhere", "stations/nowhere/outlook", "alerts/nowhere", "alerts/nowhere/log"):
        reply = client.get(f"/api/v1/{path}")
        assert (reply.status_code, "nowhere" in reply.json()["detail"]) == (404, True)


def test_alerts_are_a_plain_list_with_the_last_raised_first(client):
    listed = client.get("/api/v1/alerts").json()
    assert [one["asset"] for one in listed] == ["weak/p1", "failing/p1", "sound/p1"]
    assert {"raised", "cleared", "phase", "asset", "cause", "evidence", "action"} <= set(listed[0])
    assert ids(client.get("/api/v1/alerts?state=cleared")) == ["sound-pump_blockage"]
    assert ids(client.get("/api/v1/alerts?state=open&limit=1")) == ["weak-pump_blockage", "failing-no_flow"]
    assert ids(client.get("/api/v1/alerts?station=failing")) == ["failing-no_flow"]
    assert ids(client.get("/api/v1/alerts", params={"until": to_iso(clock() - DAY)})) == ["sound-pump_blockage"]


def test_acknowledging_shelving_and_unshelving_are_kept_and_logged(client):
    assert client.post(f"{WEAK}/acknowledge", json={"note": "On my way"}).json()["acknowledged"]["note"] == "On my way"
    shelved = client.post(f"{WEAK}/shelve", json={"hours": 4}).json()["shelved"]
    assert (datetime.fromisoformat(shelved["until"]) - datetime.fromisoformat(shelved["at"])).total_seconds() == 14400
    assert client.get("/api/v1/alerts").json()[0]["shelved"] == shelved
    assert client.post(f"{WEAK}/unshelve").json()["shelved"] is None
    events = [entry["event"] for entry in client.get(f"{WEAK}/log").json()]
    assert events == ["unshelved", "shelved", "acknowledged", "raised"]


def test_a_cleared_alert_cannot_be_acknowledged(client):
    assert client.post("/api/v1/alerts/sound-pump_blockage/acknowledge").status_code == 409


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"{}", "`hours`: Field required"),
        (b'{"hours": 721}', "720"),
        (b'{"hours": NaN}', "finite"),
        (b'{"hours": true}', "valid number"),
        (b'{"hours": 1, "huors": 1}', "`huors`"),
        (b'{"hours": 1, "note": "\\ud800"}', "`note`"),
        (b"hours=4", "must be JSON"),
    ],
)
def test_a_bad_body_is_explained_and_changes_nothing(client, content, cause):
    reply = client.post(f"{WEAK}/shelve", content=content, headers={"Content-Type": "application/json"})
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)
    assert client.get(WEAK).json()["shelved"] is None


def test_maintenance_is_recorded_in_the_configured_zone_and_can_be_taken_back(tmp_path):
    with small_fleet(tmp_path, timezone="Europe/Berlin") as runtime:
        client = client_of(runtime)
        added = client.post(
            "/api/v1/maintenance", json={"asset": "weak/main", "kind": "pigged", "time": "2025-07-01T12:00"}
        )
        event = added.json()
        assert (added.status_code, event["time"], event["by"]) == (201, "2025-07-01T10:00:00Z", "local user")
        assert client.get("/api/v1/maintenance?station=weak").json() == [event]
        assert [client.delete(f"/api/v1/maintenance/{event['id']}").status_code for _ in range(2)] == [204, 404]
        assert client.get("/api/v1/maintenance").json() == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"asset": "weak/p9"}, "weak/p1"), ({"kind": "polished"}, "pigged"), ({"time": "2099-01-01"}, "in the future")],
)
def test_wrong_maintenance_names_the_mend(client, change, cause):
    reply = client.post("/api/v1/maintenance", json={"asset": "weak/main", "kind": "pigged"} | change)
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_maintenance_comes_with_before_and_after(simulated):
    (event,) = client_of(simulated).get("/api/v1/maintenance").json()
    resistance = next(change for change in event["comparison"]["changes"] if change["key"] == "resistance_pct")
    assert event["comparison"]["verdict"] == "improved"
    assert (resistance["before"], resistance["after"]) == pytest.approx((100 / 1.5, 100), abs=6)


def test_history_gives_the_stored_days_or_hours(simulated):
    client, path = client_of(simulated), "/api/v1/stations/blocked/history"
    days = client.get(path).json()
    assert [day["date"] for day in days] == [day.date for day in simulated.store.days("blocked")]
    # Yesterday, since just after midnight the pump has not run today.
    assert [day["pumps"]["p1"]["head_pct"] for day in (days[2], days[-2])] == pytest.approx([100, 70], abs=4)
    hours = client.get(path, params={"period": "hour", "since": days[3]["date"], "until": days[4]["date"]}).json()
    assert (hours[0]["start"], hours[-1]["end"]) == (days[3]["start"], days[3]["end"])
    assert sum(hour["volume_m3"] for hour in hours) == pytest.approx(days[3]["volume_m3"])


def test_history_refuses_a_span_that_is_backwards_or_too_long(client):
    for query, cause in (("since=2026-02-01&until=2026-01-01", "not before"), ("period=hour&since=2001-01-01", "93")):
        reply = client.get(f"/api/v1/stations/weak/history?{query}")
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True)


def test_the_outlook_costs_the_faulty_pump_and_findings_name_the_gas_prone_leg(simulated):
    client = client_of(simulated)
    dearest = client.get("/api/v1/stations/blocked/outlook").json()["costs"][0]
    assert (dearest["asset"], dearest["excess_kwh"] > 0) == ("blocked/p1", True)
    assert dearest["money"] == pytest.approx(0.25 * dearest["excess_kwh"])
    assert any("gas" in finding["kind"] for finding in client.get("/api/v1/stations/pigged/findings").json())


def test_the_margin_comes_from_the_latest_steady_running(client):
    assert client.get("/api/v1/stations/failing/outlook").json()["margin"]["margin_pct"] == pytest.approx(-23)


def test_a_trunk_is_listed_apart_and_served_like_a_station(simulated):
    client = client_of(simulated)
    assert "trunk" not in ids(client.get("/api/v1/stations"))
    assert client.get("/api/v1/trunks").json() == [client.get("/api/v1/stations/trunk").json()]
    assert client.get("/api/v1/stations/trunk/history").json()[2]["resistance_pct"] == pytest.approx(100, abs=4)


def test_reports_are_listed_and_served_and_nothing_else_is(local, client):
    assert (client.get("/api/v1/reports").json(), client.get("/reports/latest.pdf").status_code) == ([], 404)
    folder = reports_folder(local.data_dir)
    folder.mkdir()
    for week in ("2026-W16", "2026-W17"):
        for form in ("pdf", "html"):
            report_file(folder, Week.parse(week), form).write_text(f"{week} as {form}")
    (folder / "notes.txt").write_text("private")
    newest = client.get("/api/v1/reports").json()[0]
    reply = client.get(newest["files"]["pdf"])
    assert (reply.text, reply.headers["content-type"]) == ("2026-W17 as pdf", "application/pdf")
    assert client.get("/reports/latest.html").text == "2026-W17 as html"
    assert 'href="/reports/2026-W17.html"' in client.get("/").text
    assert 'href="/reports/2026-W16.pdf"' in client.get("/reports").text
    for path in ("notes.txt", "2026-W17.xlsx", "..%2Fsessions.json", "..%2F..%2Fstatic%2Ficon.svg"):
        assert client.get(f"/reports/{path}").status_code == 404


def test_healthz_fails_on_a_problem_but_not_on_a_warning(local, client):
    local.state = Health(warnings=("InfluxDB is away",), details={"lag_s": float("nan")})
    assert client.get("/healthz").status_code == 200
    local.state = Health(problems=("polling has stalled",))
    assert (client.get("/healthz").status_code, "Polling has stalled" in client.get("/").text) == (503, True)


def test_a_broken_store_is_503_and_names_no_file(local, client):
    with local.store.transaction() as connection:
        connection.execute("DROP TABLE statuses")
    for path in ("/", "/api/v1/stations"):
        reply = client.get(path)
        assert (reply.status_code, str(local.data_dir) in reply.text) == (503, False)


def test_a_crash_shows_nothing_of_itself(local):
    local.metrics = lambda: sqlite3.connect(":memory:").execute("hush")
    reply = TestClient(create_app(local), "http://127.0.0.1", raise_server_exceptions=False).get("/metrics")
    assert (reply.status_code, "hush" in reply.text, "content-security-policy" in reply.headers) == (500, False, True)


def test_a_station_that_left_the_configuration_is_gone_but_its_alerts_stay_readable(local, client):
    local.store.save(Output(), [status("removed")])
    local.config = type(local.config).model_validate({"stations": [station("sound")]})
    assert ids(client.get("/api/v1/stations")) == ["sound"]
    page = client.get("/alerts").text
    assert ("failing/p1" in page, "/stations/failing" in page) == (True, False)
