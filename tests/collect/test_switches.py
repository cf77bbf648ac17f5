"""Fault, availability, float and spill signals, from the YAML through real servers to `check`."""

import json

import pytest
import yaml

from dutypoint.cli import main
from dutypoint.config import load_config, parse_config
from dutypoint.config.station import split_channel
from dutypoint.errors import ConfigError
from dutypoint.review.maintenance import assets_of
from dutypoint.simulator import HOUR, START, Fault, Kind, Simulation, connect, draw_site
from dutypoint.simulator.plc import SimulatedPlcs, plcs_in_thread
from tests.support.polling import modbus, opcua, polling, station
from tests.support.servers import free_port

SWITCHES = ("high_float", "spill", "fault", "available")
NAMES = ("high_float", "spill", "p1_fault", "p2_fault", "p1_available", "p2_available")


@pytest.mark.parametrize("source", [modbus, opcua])
def test_check_shows_a_simulated_spill(source, tmp_path, capsys):
    site = draw_site(5, Kind(switches=SWITCHES, high=True))
    written = site.mapping["stations"][0]
    connect(written, source(free_port()))
    written["signals"]["high_float"]["on_when"] = [False]
    written["pumps"][1]["signals"]["fault"]["on_when"] = [0]
    path = tmp_path / "dutypoint.yaml"
    path.write_text(yaml.safe_dump(site.mapping))
    faults = [Fault("pump_trip", START + HOUR), Fault("storm", START + HOUR, 2.0)]
    simulation = Simulation(site, START, faults)

    def check(*options):
        with pytest.raises(SystemExit, match="0"):
            main(["check", "--config", str(path), "--data-dir", str(tmp_path), *options])
        return capsys.readouterr().out

    with plcs_in_thread(load_config(path).stations) as plcs:
        for hours, expected in ((0.5, [0, 0, 0, 0, 1, 1]), (3, [1, 1, 1, 0, 0, 1])):
            plcs.set("s1", simulation.read(START + round(hours * HOUR))["s1"])
            [found] = json.loads(check("--json"))["stations"]
            values = {signal["name"]: signal["value"] for signal in found["signals"]}
            assert [values[name] for name in NAMES] == expected
            assert sum("on_when" in warning for warning in found["warnings"]) == (4 if hours == 3 else 0)
        lines = {" ".join(line.split()) for line in check().splitlines()}
    said = ("high", "spilling", "tripped", "no fault", "unavailable", "available")
    assert {f"{name} {word} good" for name, word in zip(NAMES, said, strict=True)} <= lines


async def test_a_switch_is_read_from_a_coil_an_input_a_bit_or_a_code(tmp_path):
    signals = {
        "high_float": {"register": 0, "table": "discrete", "on_when": [0]},
        "spill": {"register": 0, "table": "coil"},
    }
    pump = {
        "id": "p1",
        "signals": {"fault": {"register": 0, "on_when": [3, 4]}, "available": {"register": 1, "bit": 9}},
    }
    written = {"id": "s1", "source": modbus(free_port()), "signals": signals, "pumps": [pump]}
    stations = parse_config({"stations": [written]}).stations
    # The server knows only plain numbers, so that its encoding cannot undo a mistake in the decoding.
    plain = {"high_float": {"register": 0, "table": "discrete"}, "spill": signals["spill"]}
    plain |= {"level": {"register": 0, "unit": "m"}, "pressure": {"register": 1, "unit": "Pa"}}
    async with SimulatedPlcs([station(written["source"], **plain)]) as plcs, polling(stations, tmp_path) as run:
        for held, read in (((1, 0, 2, 512), [0, 0, 0, 1]), ((0, 1, 4, 511), [1, 1, 1, 0])):
            await plcs.set("s1", dict(zip(plain, held, strict=True)))
            await run.next(where=lambda row, read=read: row.values == read)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ({"register": 1, "running_when": [0]}, "takes `on_when`"),
        ({"register": 1, "running_when": [0], "on_when": [0]}, "either `on_when` or"),
        ({"register": 1, "unit": "m"}, "is on or off"),
        ({"register": 1, "scale": -1, "offset": 1}, "is on or off"),
        ({"register": 1, "on_when": ["closed"]}, "a PLC holds numbers"),
        ({"register": 1, "bit": 2, "on_when": [4]}, "a single bit"),
        ({"register": 1, "table": "coil", "on_when": [0, 1]}, "a single bit"),
        ({"register": 1, "on_when": [[0]]}, "as a list"),
        ({"register": 1, "on_when": ["nan"]}, "must be a plain number"),
    ],
)
def test_an_unsound_switch_is_refused(signal, message):
    with pytest.raises(ConfigError, match=message):
        station(modbus(502), high_float=signal)


def test_switches_may_be_named_and_no_more_and_a_complaint_finds_its_line(tmp_path):
    path = tmp_path / "dutypoint.yaml"
    content = (
        "stations:\n- id: s1\n  pumps:\n  - id: high\n    signals:\n      fault:\n      available: {on_when: 0}\n"
        "  signals:\n    level: {unit: m}\n    spill:\n    high_float:\n"
    )
    path.write_text(content)
    [loaded] = load_config(path).stations
    assert [channel.column for channel in loaded.channels] == ["level", *SWITCHES[:2], "high_fault", "high_available"]
    assert all(split_channel(channel.name) == (channel.pump or "", channel.kind) for channel in loaded.channels)
    assert assets_of(loaded) == ["s1", "s1/main", "s1/high", "s1/level"]
    path.write_text(content.replace("high_float:", "high_float: {unit: m}"))
    with pytest.raises(ConfigError, match=r"line 11: .*`high_float` is on or off"):
        load_config(path)


def test_two_gauges_cannot_share_a_channel():
    gauge = {"id": "g1", "chainage": "10 m", "elevation": "3 m", "pressure": {"unit": "bar"}}
    with pytest.raises(ConfigError, match="two gauges have the id 'g1'"):
        parse_config({"stations": [{"id": "s1", "main": {"gauges": [gauge, gauge]}}]})
