"""A spill from start to end, with the real service between a Modbus server, a webhook and InfluxDB."""

import asyncio

import pytest

from dutypoint.samples import to_iso
from tests.support.influx import influxd
from tests.support.modbus_device import Device
from tests.support.receivers import webhook
from tests.support.rising_well import BRINK, HIGH, OVERFLOW, START, Well, station
from tests.support.servers import wait_until
from tests.support.service import service_process

EVERY = 0.5  # s between polls
STEP = (OVERFLOW - HIGH) / (30 / EVERY)  # m; from high to the weir in 30 s of polls
PEAK = OVERFLOW + 0.04


async def test_the_red_comes_before_the_weir_and_the_spill_is_on_record(tmp_path):
    well = Well(HIGH - 6 * STEP)
    async with Device(well) as device:
        await asyncio.to_thread(spill, tmp_path, well, station(device.port, EVERY))


def spill(folder, well, written):
    with influxd(folder) as influx, webhook() as hook:
        mapping = {"stations": [written], "influxdb": influx.config, "notify": [{"url": hook.url}]}
        with service_process(folder, mapping) as service:
            service.wait_for_polls(4)
            assert hook.posts == []

            # The well waits under the weir for a message that a loaded machine holds up. The samples' times say
            # below whether the monitor needed that.
            well.move(BRINK, STEP, pumps=0)
            red = wait_until(lambda: hook.posts, "the red")[0]
            assert well.first_at(OVERFLOW) is None
            assert red["type"] == "failure"
            assert all(words in red["title"] for words in ("RED", "Mill Lane", "High level"))
            assert service.station("mill-lane")["phase"] == "red"

            well.move(PEAK, 0.1, pumps=0)
            wait_until(lambda: any("Spill" in post["title"] for post in hook.posts), "word of the spill")
            well.move(START, 0.1, pumps=0b11)
            wait_until(lambda: hook.posts[-1]["type"] == "success", "the all-clear")
            (shown,) = service.json("/api/v1/spills")
            (point,) = wait_until(lambda: influx.rows('SELECT * FROM spill WHERE "open" = 0'), "the point", step=0.3)
            assert service.stop() == 0
    with service.store() as store:
        (alert,), (record,) = store.alerts(), store.spills()
    assert alert.raised / 1000 - well.first_at(HIGH) < 15
    assert (alert.asset, alert.cause, alert.phase) == ("mill-lane", "spill", "red")
    assert (record.kind, record.cause) == ("spill", "no_pump_running")
    assert record.peak_level_m == pytest.approx(PEAK, abs=0.005)
    over = [moment for moment, level in well.served if level >= OVERFLOW]
    assert record.spill_hours * 3600 == pytest.approx(over[-1] - over[0], abs=4)
    assert (shown["start"], point["time"]) == (to_iso(record.start), record.start)
    for told in (shown, point):
        assert (told["kind"], told["cause"]) == (record.kind, record.cause)
        assert told["peak_level_m"] == pytest.approx(record.peak_level_m)
        assert told["spill_hours"] == pytest.approx(record.spill_hours, abs=1e-3)
    assert [event for event in service.events() if event["level"] == "error"] == []
