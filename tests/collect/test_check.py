"""`dutypoint check`, and the mistakes that it finds."""

import json

import pytest
import yaml

from dutypoint.cli import main
from dutypoint.collect.mistakes import Snapshot, configuration_mistakes
from dutypoint.collect.plausibility import doubt
from dutypoint.config import parse_config
from dutypoint.config.fleet import merged
from dutypoint.simulator.plc import plcs_in_thread
from tests.support.servers import free_port

PUMP = {
    "id": "p1",
    "curve": [["0 m3/h", "31 m", "9 kW"], ["60 m3/h", "27 m", "11 kW"], ["120 m3/h", "18 m", "13 kW"]],
    "signals": {"running": {"register": 10, "bit": 0}, "power": {"register": 12, "type": "float32", "unit": "kW"}},
}
STATION = {
    "id": "mill-lane",
    "well": {"floor": "10 m", "area": "7.8 m2", "overflow": "3.5 m"},
    "gauge": {"elevation": "12.4 m"},
    "main": {"length": "1100 m", "diameter": "150 mm", "minor_loss": 9, "roughness": "0.3 mm", "outlet": "24 m"},
    "signals": {
        "level": {"register": 0, "type": "float32", "unit": "m"},
        "pressure": {"register": 2, "type": "float32", "unit": "bar"},
        "flow": {"register": 4, "scale": 0.1, "unit": "L/s"},
    },
    "pumps": [PUMP],
}
AT_REST = {"level": 1.23, "pressure": 11.6 * 9810, "flow": 0.0, "p1_running": 0, "p1_power": 0.0}
PUMPING = {"level": 1.23, "pressure": 24 * 9810, "flow": 0.02, "p1_running": 1, "p1_power": 11400.0}


def loaded(**changes):
    config = parse_config({"stations": [merged(STATION, changes)]})
    return config.networks[0], config.stations[0]


def mistakes(values, **changes):
    network, station = loaded(**changes)
    doubts = [doubt(station, channel, values[channel.name]) for channel in station.channels]
    found = [
        *configuration_mistakes(network, station, "metric"),
        *Snapshot(network, station, values, "metric").mistakes(),
    ]
    return " | ".join([*filter(None, doubts), *found])


def curve(flow="m3/h", head="m", power="kW"):
    points = [(0, 31, 9), (60, 27, 11), (120, 18, 13)]
    return {"pumps": [PUMP | {"curve": [[f"{q} {flow}", f"{h} {head}", f"{p} {power}"] for q, h, p in points]}]}


@pytest.mark.parametrize("values", [AT_REST, PUMPING])
def test_sound_station_has_no_mistakes(values):
    assert mistakes(values) == ""


def test_water_may_stand_to_a_high_point_above_the_outlet():
    profile = [["0 m", "12.4 m"], ["600 m", "30 m"], ["1100 m", "24 m"]]
    assert mistakes(AT_REST | {"pressure": 17.6 * 9810}, main={"profile": profile}) == ""


@pytest.mark.parametrize(
    ("values", "changes", "message"),
    [
        (AT_REST, {"main": {"outlet": "29 m"}}, "head at rest is 24.0 m but the outlet is at 29.0 m"),
        (AT_REST | {"pressure": 11.6 * 9810 + 101325}, {}, "absolute pressure"),
        (AT_REST | {"pressure": 11.6 * 98.1}, {}, "head at rest is 12.5 m"),
        (AT_REST | {"pressure": 16.5e5}, {}, "would fit if the unit of `pressure` were psi"),
        (AT_REST | {"level": 11.23}, {}, "looks like an elevation"),
        (AT_REST | {"level": 1230}, {}, "would fit if the unit of `level` were mm"),
        (AT_REST | {"level": 3e-39}, {}, "too small to be a measurement"),
        (AT_REST | {"p1_running": 1}, {}, "says running while the motor's other signals say idle"),
        (PUMPING | {"flow": 0.072}, {}, "less than a smooth pipe's"),
        (PUMPING | {"flow": 0.317}, {}, "would fit if the unit of `flow` were gpm"),
        (PUMPING | {"p1_power": 11.4e6}, {}, "would fit if the unit of `p1_power` were W"),
        (PUMPING | {"p1_power": 1140}, {}, "p1 would be 433% efficient"),
        (PUMPING, {"main": {"diameter": "300 mm"}}, "far more than a badly fouled pipe's"),
        (PUMPING, curve(head="ft"), "makes 25.2 m where its curve gives"),
        (AT_REST, {"well": {"floor": "110 m"}}, "the gauge is 97.6 m below the well's floor"),
        (AT_REST, {"main": {"outlet": "79 m"}}, "but the pumps lift at most 31.0 m"),
        (AT_REST, curve(flow="L/s"), "163% efficient at best"),
        (AT_REST, curve(flow="m3/d"), "m/s in the main"),
        (AT_REST, {"main": {"profile": [["0 m", "12 m"], ["3600 m", "24 m"]]}}, "the profile runs to 3,600 m"),
        (AT_REST, {"main": {"profile": [["0 m", "112 m"], ["1100 m", "124 m"]]}}, "ends 100 m above `outlet`"),
    ],
)
def test_datum_and_unit_mistakes(values, changes, message):
    assert message in mistakes(values, **changes)


@pytest.fixture
def source():
    return {"protocol": "modbus", "host": "127.0.0.1", "port": free_port()}


@pytest.fixture
def check(tmp_path, capsys):
    def run(stations, *options, **settings):
        (tmp_path / "fleet.yaml").write_text(yaml.safe_dump({"stations": stations} | settings))
        with pytest.raises(SystemExit) as end:
            main(["check", "--config", str(tmp_path / "fleet.yaml"), "--data-dir", str(tmp_path / "data"), *options])
        output = capsys.readouterr()
        return end.value.code, json.loads(output.out) if "--json" in options else output.out + output.err

    return run


def test_live_values_indicators_and_store(check, source):
    exported = {"id": "exported", "signals": {"level": {"unit": "m"}}}
    with plcs_in_thread([loaded(source=source)[1]]) as plcs:
        plcs.set("mill-lane", PUMPING)
        code, result = check([STATION | {"source": source}, exported], "--json")
        _, text = check([STATION | {"source": source}, exported])
    live, other = result["stations"]
    assert (code, result["ok"], live["warnings"], plcs.writes) == (0, True, [], [])
    assert [signal["value"] for signal in live["signals"]] == pytest.approx([1.23, 2.3544, 20, 1, 11.4])
    assert {signal["quality"] for signal in live["signals"]} == {"good"}
    assert live["indicators"]["k_mm"] is None
    assert "needs" in other["indicators"]["k_mm"]
    assert [part["ok"] for part in result["storage"]] == [True]
    assert "20 L/s  good" in text
    assert "exported: no source" in text


@pytest.mark.parametrize(("really", "written"), [({"order": "CDAB"}, {}), ({}, {"type": "uint16"})])
def test_failure_16_wrong_type_or_order_shows_every_decoding(check, source, really, written):
    with plcs_in_thread([loaded(source=source, signals={"level": really})[1]]) as plcs:
        plcs.set("mill-lane", AT_REST)
        stations = [merged(STATION, {"source": source, "signals": {"level": written}})]
        code, result = check(stations, "--json")
        _, text = check(stations)
    level, pressure, *_ = result["stations"][0]["signals"]
    assert (code, level["quality"], pressure["registers"]) == (1, "out_of_range", [])
    assert sorted(level["registers"]) == [0x3F9D, 0x70A4]
    plausible = [(one["type"], one["order"], round(one["value"], 2)) for one in level["decodings"] if one["plausible"]]
    assert plausible == [("float32", really.get("order", "ABCD"), 1.23)]
    assert "1.23 *" in text


def test_plcs_and_influxdb_that_are_off_fail_the_check_but_not_an_offline_one(check, source):
    opcua = {"protocol": "opcua", "url": f"opc.tcp://127.0.0.1:{free_port()}"}
    other = {"id": "other", "source": opcua, "signals": {"level": {"node": "ns=2;i=1", "unit": "m"}}}
    influxdb = {"api": "v1", "url": f"http://127.0.0.1:{free_port()}", "database": "dutypoint"}
    stations = [STATION | {"source": source}, other]
    code, result = check(stations, "--json", influxdb=influxdb)
    assert code == 1
    assert all("refuses the connection" in station["problem"] for station in result["stations"])
    assert [part["ok"] for part in result["storage"]][:2] == [True, False]
    assert check(stations, "--offline", influxdb=influxdb)[0] == 0


def test_bad_input_exits_2(check):
    code, text = check([STATION], "--station", "mill-lan")
    assert (code, "did you mean 'mill-lane'" in text) == (2, True)
    code, text = check([STATION], notify=[{"url": "nosuchscheme://127.0.0.1"}])
    assert (code, "notify" in text) == (2, True)
