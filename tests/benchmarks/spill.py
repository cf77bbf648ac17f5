"""How long after a poll first shows a high well the message reaches a webhook. One station, over Modbus.

python -m tests.benchmarks.spill [--runs 5] [--every 5]
"""

import argparse
import asyncio
import statistics
import tempfile
import time
from pathlib import Path

from tests.support.modbus_device import Device
from tests.support.receivers import webhook
from tests.support.rising_well import BRINK, HIGH, Well, station
from tests.support.servers import wait_until
from tests.support.service import service_process

RISE = 0.004  # m/s; 110 m³/h into this well


def delay(well, written, every):
    with tempfile.TemporaryDirectory() as folder, webhook() as hook:
        mapping = {"stations": [written], "notify": [{"url": hook.url}]}
        with service_process(Path(folder), mapping) as service:
            service.wait_for_polls(2)
            well.move(BRINK, RISE * every, pumps=0)
            wait_until(lambda: hook.posts, "the red", timeout=300, step=0.01)
            return time.time() - well.first_at(HIGH)


async def run(every):
    # So near the alarm level that the rise itself cannot raise the alert first.
    well = Well(HIGH - 1.5 * RISE * every)
    async with Device(well) as device:
        return await asyncio.to_thread(delay, well, station(device.port, every), every)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--every", type=float, default=5, help="seconds between polls")
    options = parser.parse_args()
    delays = [asyncio.run(run(options.every)) for _ in range(options.runs)]
    print(f"median {statistics.median(delays):.1f} s, from {min(delays):.1f} to {max(delays):.1f} s")
