"""Spills, pumps that cannot run, and what is out of service."""

import re
from dataclasses import replace

import pytest

from dutypoint.monitor.results import Output, Spill
from dutypoint.samples import to_iso
from dutypoint.web.standing import clock
from tests.support.web import DAY, HOUR, alert, backdrop, client_of, happen, listed, station, status, text

ROUTE = "/api/v1/out-of-service"


def take_out(client, asset, **changes):
    return client.post(ROUTE, json={"asset": asset, "until": to_iso(clock() + DAY), "reason": "New <panel>"} | changes)


@pytest.fixture
def spilled(local):
    start = clock() - 3 * DAY
    spills = [
        Spill("sound", start, start + 4 * HOUR, "spill", "no_pump_running", start + HOUR, 2.7, 3.05, 120.0),
        Spill("sound", start + DAY, start + DAY + HOUR // 2, "near_miss", "inflow", peak_level_m=2.6),
        Spill("failing", start + 2 * DAY, None, "spill", "no_flow", start + 2 * DAY),
    ]
    local.store.save(Output(spills=spills), live=True)


@pytest.mark.usefixtures("spilled")
def test_spills_are_listed_latest_first_filtered_and_paged(client):
    def causes(path):
        return [spill["cause"] for spill in client.get(path).json()]

    assert causes("/api/v1/spills") == ["no_flow", "inflow", "no_pump_running"]
    assert (
        causes("/api/v1/stations/sound/spills")
        == causes("/api/v1/spills?station=sound")
        == ["inflow", "no_pump_running"]
    )
    assert causes("/api/v1/stations/sound/spills?kind=spill") == ["no_pump_running"]
    assert causes(f"/api/v1/spills?since={to_iso(clock())}") == ["no_flow"]
    assert causes(client.get("/api/v1/spills?limit=2").links["next"]["url"]) == ["no_pump_running"]
    assert client.get("/api/v1/stations/nowhere/spills").status_code == 404


@pytest.mark.usefixtures("spilled")
def test_the_stations_page_has_its_spills_in_the_readers_units(client):
    page = text(client.get("/stations/sound"))
    assert "1 spill and 1 near miss on record" in page
    assert ("No pump running 4 h 2.7 h 3.05 m 120 m³" in page, "Inflow beyond capacity 30 min 2.60 m" in page) == (
        True,
        True,
    )
    assert "2.7 h 10.0 ft 31,701 gal" in text(client.get("/stations/sound", headers={"Cookie": "dutypoint_units=us"}))
    assert "Still high – – –" in text(client.get("/stations/failing"))


def test_a_station_that_cannot_see_a_spill_does_not_claim_to_have_had_none(client):
    assert "a spill cannot be seen here" in text(client.get("/stations/sound"))


def test_a_spilling_station_leads_the_fleet_and_says_so_everywhere(tmp_path):
    statuses = [
        replace(status("a", "red"), overflow_minutes=5.0, well="high"),
        replace(status("b", "red"), well="spill", level_m=3.1),
    ]
    alerts = [replace(alert("a", "red"), well="high", overflow_minutes=5.0), replace(alert("b", "red"), well="spill")]
    with backdrop(
        tmp_path, {"stations": [station("a"), station("b", well={"overflow": "3 m"})]}, statuses, alerts
    ) as runtime:
        client = client_of(runtime)
        assert (listed(client.get("/")), listed(client.get("/?q=spill"))) == (["b", "a"], ["b"])
        assert "1 spilling" in text(client.get("/"))
        assert [one["well"] for one in client.get("/api/v1/stations").json()] == ["high", "spill"]
        for path in ("/stations/b", "/alerts/b-pump_blockage"):
            assert "The well is spilling. Level 3.10 m; it overflows at 3.00 m." in text(client.get(path))
        client.post("/api/v1/alerts/b-pump_blockage/close", json={"outcome": "false_alarm"})
        assert (client.get("/api/v1/stations/b").json()["phase"], listed(client.get("/"))) == ("unknown", ["b", "a"])


def test_unknown_comes_with_its_reason(local, client):
    local.store.save(Output(), [replace(status("sound", "unknown"), reason="every analogue value is invalid")])
    reasons = {one["id"]: one["reason"] for one in client.get("/api/v1/stations").json()}
    assert reasons == {
        "sound": "every analogue value is invalid",
        "weak": None,
        "failing": None,
        "silent": "the data is stale",
        "new": "no data has arrived yet",
    }
    assert "Unknown: every analogue value is invalid." in text(client.get("/stations/sound"))
    assert "Every analogue value is invalid" in text(client.get("/"))


def test_a_pump_that_cannot_run_is_not_shown_as_resting(local, client):
    happen(local, alert("sound", cause="pump_unavailable"))
    assert "Orange p1 Unavailable" in text(client.get("/stations/sound"))


def test_a_station_out_of_service_shows_as_such_and_not_as_silent(client):
    assert "2 without fresh data" in text(client.get("/"))
    added = take_out(client, "silent")
    found = client.get("/api/v1/stations/silent").json()
    assert (added.status_code, found["out_of_service"], client.get(ROUTE).json()) == (
        201,
        [added.json()],
        [added.json()],
    )
    assert (found["phase"], found["reason"]) == ("unknown", "out of service: New <panel>")
    fleet, page = text(client.get("/")), text(client.get("/stations/silent"))
    assert ("1 without fresh data ; 1 out of service" in fleet, "Out of service Brook End" in fleet) == (True, True)
    assert ("The station is out of service until" in page, "New <panel>" in page, "Stale" in page) == (
        True,
        True,
        False,
    )
    assert listed(client.get("/?q=out+of+service")) == ["silent"]


def test_what_is_out_of_service_is_neither_green_nor_alerted(client):
    take_out(client, "sound/p1")
    take_out(client, "failing")
    sound, failing = (client.get(f"/api/v1/stations/{name}").json() for name in ("sound", "failing"))
    assert (sound["phase"], sound["assets"]["sound/p1"], failing["phase"]) == ("green", "unknown", "unknown")
    assert client.get("/api/v1/alerts?state=open&station=failing").json() == []
    assert "Pump p1 out of service until" in text(client.get("/"))


def test_a_period_is_ended_early_and_a_planned_one_is_called_off(client):
    present = take_out(client, "sound", since=to_iso(clock() - HOUR)).json()
    planned = take_out(client, "sound/p1", since=to_iso(clock() + 2 * DAY), until=to_iso(clock() + 3 * DAY)).json()
    assert re.search("Planned Pump p1.*In force Whole station", text(client.get("/stations/sound")))
    ended = client.post(f"{ROUTE}/{present['id']}/end").json()
    assert [client.post(f"{ROUTE}/{planned['id']}/end").status_code for _ in range(2)] == [204, 404]
    assert (client.get(ROUTE).json(), ended["until"] < present["until"]) == ([ended], True)
    assert client.get("/api/v1/stations/sound").json()["phase"] == "green"
    assert "Past Whole station" in text(client.get("/stations/sound"))


@pytest.mark.parametrize(
    "change", [{"asset": "sound/main"}, {"asset": "nowhere"}, {"until": "2001-01-01"}, {"reason": " "}]
)
def test_a_wrong_period_is_refused(client, change):
    assert (take_out(client, **{"asset": "sound"} | change).status_code, client.get(ROUTE).json()) == (422, [])
