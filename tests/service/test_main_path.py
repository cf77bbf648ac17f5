"""From the PLC to the indicator, to InfluxDB and to the on-call engineer, with real servers at each end."""

import pytest

from tests.support.influx import influxd
from tests.support.plant import QUICK, ROUGHNESS_MM, duty_flow, modbus, opcua, running_plant, station
from tests.support.receivers import webhook
from tests.support.servers import free_port, wait_until
from tests.support.service import service_process

NAMES = ("by-modbus", "by-opcua")


def head_pct(service, name):
    return service.station(name)["indicators"]["pumps"].get("p1", {}).get("head_pct")


def wait_for_head(service, expected):
    def reached():
        return all(head_pct(service, name) == pytest.approx(expected, abs=1.5) for name in NAMES)

    wait_until(reached, f"a head of {expected}%", step=0.3)


def wait_for_phase(service, phase):
    wait_until(lambda: all(service.station(name)["phase"] == phase for name in NAMES), phase, step=0.3)


def told(hook, name):
    return [post for post in hook.posts if name in post["title"]]


def test_a_degraded_pump_is_seen_stored_announced_and_cleared_over_each_protocol(tmp_path):
    stations = [station(NAMES[0], modbus(free_port())), station(NAMES[1], opcua(free_port()))]
    with influxd(tmp_path) as influx, webhook() as hook, running_plant(stations) as plcs:
        mapping = {"rules": QUICK, "stations": stations, "influxdb": influx.config, "notify": [{"url": hook.url}]}
        with service_process(tmp_path, mapping) as service:
            wait_for_head(service, 100)
            wait_for_phase(service, "green")
            assert service.station(NAMES[0])["indicators"]["k_mm"] == pytest.approx(ROUGHNESS_MM, rel=0.1)
            service.wait_for_polls(56)  # a fall is only known to be sudden after some sound running
            assert hook.posts == []

            plcs.head = dict.fromkeys(NAMES, 0.6)
            wait_for_head(service, 60)
            wait_until(lambda: all(told(hook, name) for name in NAMES), "the alerts")
            wait_for_phase(service, "red")

            plcs.head = dict.fromkeys(NAMES, 1.0)
            wait_until(lambda: all(told(hook, name)[-1]["type"] == "success" for name in NAMES), "the all-clears")
            wait_for_head(service, 100)
            wait_until(lambda: influx.rows("SELECT polls, memory_mb FROM service"), "the service's health", step=0.5)
            assert service.stop() == 0

        with service.store() as store:
            alerts = sorted((alert.asset, alert.cause, alert.phase, alert.current_phase) for alert in store.alerts())
            assert alerts == [(f"{name}/p1", "pump_blockage", "red", "green") for name in NAMES]
            for name in NAMES:
                check_series(influx, store, name)
    warnings = [event["event"] for event in service.events() if event["level"] != "info"]
    assert [warning.partition(":")[0] for warning in warnings] == ["web.url"]  # no phone reaches loopback


def check_series(influx, store, name):
    where = f"WHERE station = '{name}'"
    points = influx.rows(f"SELECT flow_m3h, pressure_kpa, level_m FROM sample {where}")
    assert [point["time"] for point in points] == store.samples(name).time.tolist()
    flows = [point["flow_m3h"] for point in points]
    assert min(flows) == pytest.approx(duty_flow(0.6), rel=0.01)
    assert max(flows) == pytest.approx(duty_flow(), rel=0.01)
    assert influx.rows(f"SELECT min(head_pct) FROM pump_indicator {where}")[0]["min"] == pytest.approx(60, abs=2)
    assert influx.rows(f"SELECT median(k_mm) AS k FROM indicator {where}")[0]["k"] == pytest.approx(
        ROUGHNESS_MM, rel=0.1
    )
    assert influx.rows(f"SELECT * FROM alert {where}")
