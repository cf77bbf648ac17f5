"""Every query of every dashboard, on a real InfluxDB that an import and then the running service have filled."""

import json
import re
import time

import pytest

from dutypoint.config import parse_config
from dutypoint.dashboards import dashboard_files
from dutypoint.notify import close
from dutypoint.review import new_event
from dutypoint.simulator import DAY, HOUR, MINUTE, Fault, Kind, Sampling, connect, draw_site, simulate
from dutypoint.simulator.plc import plcs_in_thread
from dutypoint.store import Store
from dutypoint.store.importing import import_batches
from tests.support.influx import influxd
from tests.support.servers import free_port, wait_until
from tests.support.service import service_process

BOARDS = {name: json.loads(text) for name, text in dashboard_files().items() if name.endswith(".json")}
REGION = "North / East [2]"


def two_stations(influx):
    """One that is polled, has spilled and has a blocked pump, and one in another region that never answers."""
    switches = ("high_float", "spill", "fault", "available")
    site = draw_site(3, Kind("mill-lane", drive="variable", as_designed=True, switches=switches, high=True))
    start = (round(time.time()) - 60) * 1000 - 3 * DAY
    # At noon, and so short that the spilled volume can be estimated.
    cut = (start + 18 * HOUR) // DAY * DAY + 12 * HOUR
    faults = [
        Fault("power_cut", cut, repair=cut + 150 * MINUTE, station="mill-lane"),
        Fault("pump_blockage", start + 2 * DAY, 0.3, station="mill-lane"),
    ]
    run = simulate(site, 3, faults, Sampling(every=30, gaps=False), start, storms=False)
    station = site.mapping["stations"][0] | {"region": REGION}
    connect(station, {"protocol": "modbus", "host": "127.0.0.1", "port": free_port(), "every": "1 s"})
    silent = {"id": "mill", "region": "North", "signals": {"level": {"unit": "m", "register": 0}}}
    silent |= {"source": station["source"] | {"port": free_port()}, "rules": {"no_data_after": "2 s"}}
    return site.mapping | {"stations": [station, silent], "influxdb": influx.config}, run


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboards")
    with influxd(folder) as server:
        mapping, run = two_stations(server)
        config, batch, start = parse_config(mapping), run.batch, run.since
        with Store(folder / "data") as store:
            import_batches(store, config, [batch])
            store.add_event(new_event(config, "mill-lane/main", "pigged", start + HOUR, "Two passes", "crew"))
            close(store, store.alerts(open=False)[-1].id, "crew", "other_cause", "Power cut")
        with plcs_in_thread(config.stations[:1]) as plcs, service_process(folder, mapping) as service:
            plcs.set("mill-lane", {name: values[-1] for name, values in batch["mill-lane"].values.items()})
            wait_until(lambda: len(server.rows("SELECT polls FROM service")) >= 2, "health points", 120, step=0.5)
            wait_until(lambda: server.rows("SELECT * FROM alert WHERE station = 'mill'"), "the silence", 120, step=0.5)
            with service.store() as store:
                wait_until(lambda: not store.query("SELECT * FROM backlog"), "the history to arrive", 120, step=0.5)
        yield server, run


def expanded(query, board, **chosen):
    """As Grafana would send it, for the dashboard's own span of time."""
    values = {"station": "mill-lane", "region": None, "instance": None} | chosen
    for name, value in values.items():
        escaped = ".*" if value is None else re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)
        query = query.replace(f"${{{name}:regex}}", escaped)
    # The service has run for only some seconds.
    span, interval = ("10m", "1s") if "health" in board["uid"] else (board["time"]["from"].removeprefix("now-"), "1h")
    return query.replace("$timeFilter", f"time >= now() - {span} AND time <= now()").replace("$__interval", interval)


def queries(board):
    yield from ((item["name"], item["query"]) for item in board["templating"]["list"] + board["annotations"]["list"])
    yield from ((panel["title"], target["query"]) for panel in board["panels"] for target in panel["targets"])


def panel_rows(influx, uid, title, place=0, **chosen):
    board = BOARDS[f"dutypoint-{uid}.json"]
    return influx.rows(expanded([query for name, query in queries(board) if name == title][place], board, **chosen))


# One test, since each worker that ran a part of it would fill a server of its own.
def test_every_query_gives_rows_with_the_right_content(filled):
    influx, run = filled
    for board in BOARDS.values():
        for title, query in queries(board):
            rows = influx.rows(expanded(query, board))
            # Only a station whose pumps are losing has a time to overflow.
            columns = {name for row in rows for name in row} - {"time", "overflow_minutes"}
            empty = [name for name in columns if all(row.get(name) is None for row in rows)]
            assert rows, f"{board['uid']}, {title}: no rows"
            assert not empty, f"{board['uid']}, {title}: nothing in {empty}"
        check_columns(influx, board)
    check_fleet(influx)
    check_station(influx)
    check_spill(influx, run)


def check_columns(influx, board):
    """What a table shows and an annotation reads is in its query's result."""
    for panel in (panel for panel in board["panels"] if panel["type"] == "table"):
        given = {"Time", *influx.rows(expanded(panel["targets"][0]["query"], board))[0]}
        assert set(panel["transformations"][0]["options"]["include"]["names"]) <= given
    for note in board["annotations"]["list"]:
        rows = influx.rows(expanded(note["query"], board))
        assert all(row[note[key]] for row in rows for key in ("titleColumn", "textColumn", "tagsColumn"))


def check_fleet(influx):
    stations = {row["station"]: row for row in panel_rows(influx, "fleet", "Stations, worst first")}
    assert stations["mill-lane"]["severity"] >= 2
    assert (stations["mill"]["severity"] > 0, stations["mill"]["last_sample_ms"]) == (True, None)
    assert stations["mill-lane"]["head_pct"] == pytest.approx(70, abs=8)
    counts = [panel_rows(influx, "fleet", phase)[0][phase.lower()] for phase in ("Green", "Unknown", "Orange", "Red")]
    assert counts == [sum(row["severity"] == severity for row in stations.values()) for severity in range(4)]
    for region, expected in ((REGION, ["mill-lane"]), ("North", ["mill"])):
        found = panel_rows(influx, "fleet", "Stations, worst first", region=region)
        assert [row["station"] for row in found] == expected
    assert [row["title"] for row in panel_rows(influx, "fleet", "Open alerts")] == [
        "mill-lane/p1: Pump blockage",
        "mill: No data",
    ]


def check_spill(influx, run):
    hours = sum(day.spill_hours for day in run.days["mill-lane"].values())
    for board in ("fleet", "station"):
        (row,) = panel_rows(influx, board, "Spills and near misses")
        assert (row["station"], row["kind"], row["title"]) == ("mill-lane", "spill", "Pump unavailable")
        assert row["spill_hours"] == pytest.approx(hours, abs=0.2)
    assert panel_rows(influx, "fleet", "Spills and near misses", region="North") == []
    by_day = panel_rows(influx, "station", "Spill hours by day")
    assert sum(day["spill_hours"] for day in by_day) == pytest.approx(hours, abs=0.2)
    peak = max(day["peak_level_m"] for day in panel_rows(influx, "station", "Peak level by day"))
    assert peak == pytest.approx(run.site.stations[0].overflow, abs=0.1)
    outcomes = [alert["outcome"] for alert in panel_rows(influx, "station", "Alerts", place=1)]
    assert (outcomes.count("other_cause"), outcomes[-1]) == (1, "")


def check_station(influx):
    assert panel_rows(influx, "station", "Well level", station="mill") == []
    curves = panel_rows(influx, "pumps", "Operating points on the Q-H curves", place=1)
    today = [row for row in curves if row["curve"] == "p1 today"]
    assert len(today) == 16
    assert [row["flow_m3h"] for row in today] == sorted(row["flow_m3h"] for row in today)
