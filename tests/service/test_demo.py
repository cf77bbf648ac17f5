"""`dutypoint demo`, run as a process. That it starts in time once installed is in tests/shared."""

import os
import signal
import socket
import subprocess
import sys

import pytest

from dutypoint.config import load_config, parse_config
from dutypoint.monitor.benchmark import Benchmark
from dutypoint.report.week import Week
from dutypoint.service.demo import CONFIG_NAME
from dutypoint.service.demo_fleet import MODBUS_IDS, Fleet
from dutypoint.simulator import DAY, HOUR, START
from dutypoint.store import Store
from tests.support.deploy import demo_process
from tests.support.servers import free_port, listening, wait_until

DUTYPOINT = [sys.executable, "-m", "dutypoint"]
PHASES = {
    "mill-lane": "red",
    "quarry-road": "green",
    "beacon-hill": "green",
    "ferry-point": "orange",
    "harbour-street": "green",
    "sandy-bay": "orange",
    "orchard-way": "green",
    "weir-meadow": "orange",
}
OPEN_ALERTS = {
    ("mill-lane/p1", "pump_blockage"),
    ("ferry-point/main", "gas_pocket"),
    ("sandy-bay/p2", "pump_wear"),
    ("weir-meadow/main", "main_fouling"),
}


CLEARED_ALERTS = [
    ("harbour-street", "spill"),
    ("orchard-way/main", "main_fouling"),
    ("quarry-road/p2", "pump_unavailable"),
]


def refused(*options):
    command = [*DUTYPOINT, "demo", "--listen", "127.0.0.1:0", *map(str, options)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 2, result.stderr
    return result.stderr


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_demo_polls_its_plcs_links_a_report_and_leaves_nothing_behind(tmp_path):
    real = tmp_path / "real-store"
    with demo_process(DUTYPOINT, tmp_path, DUTYPOINT_DATA_DIR=str(real)) as demo:
        phases = {name: station["phase"] for name, station in demo.stations().items()}
        assert {phases[name] for name in PHASES} == {"green", "orange", "red"}
        (folder,) = (tmp_path / "tmp").glob("dutypoint-demo-*")
        assert {station.source.protocol for station in load_config(folder / CONFIG_NAME).stations} == {
            "modbus",
            "opcua",
        }
        with Store(folder, read_only=True) as store:
            history = {name: store.sample_span([name])[1] for name in PHASES}
            wait_until(
                lambda: all(store.status(name).last_sample > history[name] for name in PHASES), "polls", step=0.5
            )
        assert {name: demo.stations()[name]["phase"] for name in PHASES} == {name: phases[name] for name in PHASES}
        assert "Pigged" in demo.get("/stations/orchard-way").text
        assert [spill["station"] for spill in demo.get("/api/v1/spills").json()] == ["harbour-street"]
        wait_until(lambda: ".pdf" in demo.get("/reports").text, "the weekly report", timeout=180, step=0.5)
        assert demo.interrupt() == 0
    assert "Traceback" not in demo.output
    assert not folder.exists()
    assert not real.exists()


def test_the_story_holds_at_the_quietest_hour_of_the_night_when_the_clocks_go_back(tmp_path):
    now = START + 202 * DAY + 3 * HOUR
    fleet = Fleet(now, {name: 1502 + place for place, name in enumerate(MODBUS_IDS)}, 4840)
    config = parse_config(fleet.mapping)
    with Store(tmp_path) as store:
        fleet.store_history(store, config)
        assert {name: store.status(name).phase for name in PHASES} == PHASES
        assert {(alert.asset, alert.cause) for alert in store.alerts(open=True)} == OPEN_ALERTS
        assert sorted((alert.asset, alert.cause) for alert in store.alerts(open=False)) == CLEARED_ALERTS
        (spill,) = store.spills()
    since, until = Week.before(now, config.zone).span(config.zone)
    assert (spill.station, spill.kind, spill.cause) == ("harbour-street", "spill", "no_pump_running")
    assert since < spill.start < spill.end < until


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_while_the_history_is_made_is_clean_too(stop, tmp_path):
    with demo_process(DUTYPOINT, tmp_path) as demo:
        wait_until(lambda: list(tmp_path.glob(f"tmp/*/{CONFIG_NAME}")), "the configuration", timeout=180)
        os.kill(demo.process.pid, stop)
        assert demo.process.wait(90) == 0
    assert "Traceback" not in demo.output
    assert not list((tmp_path / "tmp").iterdir())


def test_a_real_store_is_refused_untouched(tmp_path):
    with Store(tmp_path) as store:
        store.add_benchmark(Benchmark("mill-lane"))
    before = contents(tmp_path)
    assert "not the demo's" in refused("--data-dir", tmp_path)
    assert contents(tmp_path) == before


def test_an_earlier_demos_folder_is_used_again_unless_real_data_have_come_into_it(tmp_path):
    folder = tmp_path / "kept"
    for _ in range(2):
        with demo_process(DUTYPOINT, tmp_path, "--data-dir", folder) as demo:
            demo.wait_for("Simulating")
            assert demo.interrupt() == 0
        with Store(folder) as store:
            assert "north-trunk" not in store.benchmarks() or store.benchmarks()["north-trunk"].origin != "earlier"
            store.add_benchmark(Benchmark("north-trunk", origin="earlier"))
    with Store(folder) as store:
        store.add_benchmark(Benchmark("a-real-station"))
    assert "not the demo's" in refused("--data-dir", folder)
    with Store(folder) as store:
        assert "a-real-station" in store.benchmarks()


def test_a_port_in_use_is_named_before_any_work():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = refused("--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert "another program uses that port" in message
    assert "Simulating" not in message


def test_the_plcs_do_not_outlive_a_caller_that_is_killed():
    script = """
import sys, time
from dutypoint.simulator import Simulation, connect, draw_site
from dutypoint.simulator.live import live_plcs
site = draw_site(1)
connect(site.mapping["stations"][0], {"protocol": "modbus", "host": "127.0.0.1", "port": int(sys.argv[1])})
with live_plcs(site.config.stations) as plcs:
    plcs.follow([Simulation(site, round(time.time() * 1000))])
    print("serving", flush=True)
    time.sleep(200)
"""
    port = free_port()
    with subprocess.Popen([sys.executable, "-c", script, str(port)], stdout=subprocess.PIPE, text=True) as caller:
        assert caller.stdout.readline() == "serving\n"
        assert listening(port)
        caller.kill()
    wait_until(lambda: not listening(port), "the PLC to stop")
