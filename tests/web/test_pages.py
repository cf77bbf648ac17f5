"""What the pages say, read as text."""

import re
from dataclasses import fields, replace

import pytest

from dutypoint.config.rules import Band
from dutypoint.monitor.results import Indicators, Output, PumpIndicators
from dutypoint.web import Link
from dutypoint.web.tiles import Figure
from dutypoint.web.wording import duration
from tests.support.web import AWKWARD_NAME, HOUR, alert, backdrop, client_of, listed, station, status, text


def test_the_fleet_is_listed_worst_first_with_unknown_above_green(client):
    assert listed(client.get("/")) == ["failing", "weak", "silent", "new", "sound"]


def test_among_red_stations_the_nearest_overflow_comes_first(tmp_path):
    statuses = [
        status("a", "red", resistance_pct=60.0),
        status("b", "red", resistance_pct=40.0),
        replace(status("c", "red"), overflow_minutes=90.0),
        replace(status("d", "red"), overflow_minutes=12.0),
    ]
    alerts = [alert(name, "red") for name in "abcd"]
    with backdrop(tmp_path, {"stations": [station(name) for name in "abcd"]}, statuses, alerts) as runtime:
        assert listed(client_of(runtime).get("/")) == ["d", "c", "b", "a"]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("q=EGLISE", ["weak"]),
        ("q=lane+mill", ["failing"]),
        ("q=blockage", ["weak"]),
        ("q=nothing", []),
        ("region=south", ["failing", "silent"]),
        ("region=south&phase=unknown", ["silent"]),
        ("sort=resistance_pct", ["weak", "failing", "silent", "sound", "new"]),
        ("sort=name", ["weak", "sound", "silent", "failing", "new"]),
        ("sort=junk&phase=junk&page=-4", ["failing", "weak", "silent", "new", "sound"]),
    ],
)
def test_search_filters_and_sorting(client, query, found):
    assert listed(client.get(f"/?{query}")) == found


def test_a_large_fleet_is_paged_without_losing_or_repeating_a_station(tmp_path):
    names = [f"s{number}" for number in range(230)]
    with backdrop(tmp_path, {"stations": [station(name) for name in names]}, alerts=[alert("s229", "red")]) as runtime:
        client = client_of(runtime)
        pages = [listed(client.get(f"/?page={number}")) for number in (1, 2, 3, 99)]
    assert ([len(page) for page in pages], pages[0][0], pages[3]) == ([100, 100, 30, 30], "s229", pages[2])
    assert sorted(pages[0] + pages[1] + pages[2]) == sorted(names)


def test_a_stale_station_says_so_and_why(local, client):
    local.links["silent"] = Link(False, None, "the PLC refused the connection")
    assert "Stale Brook End" in text(client.get("/"))
    page = client.get("/stations/silent")
    assert "Stale. The last data is from" in text(page)
    assert "the PLC refused the connection" in text(page)
    assert "badge green" not in page.text


def test_indicators_come_with_their_bands_or_the_reason_they_are_missing(client):
    failing, sound = text(client.get("/stations/failing")), text(client.get("/stations/sound"))
    assert "Orange < 85 Red < 65" in failing
    assert "Roughness k – Needs a pressure signal" in failing
    # It needs 100 m³/h, and 77 m³/h is 70%.
    assert "77.0 m³/h; needs 100 Red < 91" in failing
    assert "0.310 mm Uncertainty: 0.200 to 0.450 mm" in sound
    assert ("Provisional" in sound, "Provisional" in text(client.get("/stations/weak"))) == (False, True)


def test_units_follow_the_configuration_unless_the_reader_chooses(local, client):
    assert "Flow 396 gpm" in text(client.get("/stations/sound", headers={"Cookie": "dutypoint_units=us"}))
    local.config = local.config.model_copy(update={"units": "us"})
    assert "Flow 396 gpm" in text(client.get("/stations/sound"))
    assert "Flow 90.0 m³/h" in text(client.get("/stations/sound", headers={"Cookie": "dutypoint_units=metric"}))


def test_a_station_with_any_one_figure_alone_still_has_a_page(local, client):
    figures = [field.name for field in fields(Indicators) if field.default is None and field.name != "flow_origin"]
    for name in figures:
        for value in (0.0, 50.0):
            sparse = Indicators(**{name: value}, pumps={"p1": PumpIndicators()})
            local.store.save(Output(), [replace(status("failing"), indicators=sparse)])
            assert not re.search(
                r"\b(None|nan|False)\b(?! recorded| on record| beyond| alarm)", text(client.get("/stations/failing"))
            ), name


def test_alerts_are_red_first_and_shelved_ones_move_aside(client):
    def shown(state):
        return re.findall(r'<h3><a href="/alerts/([^"]+)"', client.get(f"/alerts?state={state}").text)

    assert shown("open") == ["failing-no_flow", "weak-pump_blockage"]
    client.post("/api/v1/alerts/failing-no_flow/shelve", json={"hours": 1, "note": "<u>works</u>"})
    assert (shown("open"), shown("shelved")) == (["weak-pump_blockage"], ["failing-no_flow"])
    assert "Shelved by local user" in text(client.get("/alerts/failing-no_flow"))
    assert "<u>works</u>" in text(client.get("/alerts/failing-no_flow"))
    assert "Pump blockage Ash Road, pump p1" in text(client.get("/alerts?state=cleared"))


def test_alerts_can_be_narrowed_to_a_region_or_a_search(client):
    for query, found in (("region=north", "weak-pump_blockage"), ("q=without+flow", "failing-no_flow")):
        assert re.findall(r'<h3><a href="/alerts/([^"]+)"', client.get(f"/alerts?{query}").text) == [found]


def test_a_figure_is_never_rounded_up_to_the_line_that_it_is_below():
    band = Band(orange=85, red=65)
    assert [Figure(value, band).text for value in (64.7, 84.6, 85.0, 85.6)] == ["64", "84", "85", "86"]


def test_a_trunks_alert_shows_on_the_fleet_and_on_the_stations_behind_it(tmp_path):
    trunk = {"id": "t", "name": "North Trunk", "length": "2 km", "diameter": "250 mm", "outlet": "24 m"}
    stations = [station("a", region="north", main={"into": "t"}), station("b")]
    fouling = replace(alert("t", cause="main_fouling", age=HOUR), asset="t")
    statuses = [status("a"), status("b"), status("t", "orange")]
    with backdrop(
        tmp_path, {"trunks": [trunk, trunk | {"id": "unused"}], "stations": stations}, statuses, [fouling]
    ) as runtime:
        client = client_of(runtime)
        assert listed(client.get("/?region=north")) == ["t", "a"]
        assert "Orange North Trunk Main fouling" in text(client.get("/trunks"))
        assert [f"/alerts/{fouling.id}" in client.get(f"/stations/{name}").text for name in "tab"] == [
            True,
            True,
            False,
        ]


def test_a_station_page_has_every_part(simulated):
    page = client_of(simulated).get("/stations/pigged")
    for part in (
        "Outlook",
        "Findings",
        "Grade line",
        "Pigged: main Improved",
        "Past alerts",
        "Well level",
        "Version 1",
    ):
        assert part in text(page)
    assert page.text.count("<figure") == 12


def test_a_station_with_run_signals_alone_is_told_what_it_needs(simulated):
    page = text(client_of(simulated).get("/stations/bare"))
    assert "Main resistance – Needs" in page
    assert "Run time per start" in page


def test_names_show_as_typed_on_every_page_that_can_be_reached(simulated):
    client, waiting, seen = client_of(simulated), ["/"], set()
    while waiting:
        if (path := waiting.pop()) in seen:
            continue
        seen.add(path)
        page = client.get(path)
        assert not re.search(r"<script>|<b>&|<i>| style=|https?://(?!www.w3.org)", page.text), path
        assert AWKWARD_NAME in text(page) or path == "/reports", path
        waiting += re.findall(r'<a [^>]*href="(/[^"?]*)"', page.text)
    assert {"/trunks", "/alerts", "/stations/trunk", "/stations/bare"} < seen
    assert any(path.startswith("/alerts/") for path in seen)


def test_a_missing_page_is_a_page(client):
    reply = client.get("/stations/<nowhere>")
    assert (reply.status_code, "&lt;nowhere&gt;" in reply.text, "Go to the fleet" in reply.text) == (404, True, True)


def test_durations_change_unit_without_an_odd_step():
    found = [duration(minutes) for minutes in (0.4, 12, 119.4, 119.6, 598, 2870, 2880)]
    assert found == ["under 1 min", "12 min", "119 min", "2 h", "10 h", "48 h", "2 days"]
