"""The time from a well's level passing `well.high` to its red at a webhook, in a large simulated fleet.

    python -m tests.benchmarks.storm [--stations 2500]

First a few wells rise, one at a time, and then all the others at once. The clock starts when a level is set. The PLC
shows it up to 5 s later, which is counted here, and the service polls it up to 5 s after that.
"""

import argparse
import multiprocessing
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.benchmarks.fleet import Fleet
from tests.support.influx import influxd
from tests.support.receivers import webhook
from tests.support.servers import free_port, wait_until
from tests.support.service import ServiceProcess

SINGLY = 10


def delays(hook, stations, levels, numbers, apart):
    """Seconds until each of these stations' wells was told of."""
    began, told, read, waiting = {}, {}, len(hook.posts), list(numbers)
    deadline = (due := time.monotonic()) + apart * len(waiting) + 180
    while len(told) < len(numbers):
        assert time.monotonic() < deadline, f"only {len(told)} of {len(numbers)} were told of"
        while waiting and time.monotonic() >= due:
            number, due = waiting.pop(), due + apart
            levels[number] = metres(stations[number]["well"]["high"]) + 0.1
            began[stations[number]["id"]] = time.monotonic()
        posts, read = hook.posts[read : (count := len(hook.posts))], count
        for alert in (alert for post in posts for alert in post["alerts"] if alert["well"]):
            if alert["station"] in began:
                told.setdefault(alert["station"], time.monotonic() - began[alert["station"]])
        time.sleep(0.05)
    return f"median {statistics.median(told.values()):.1f} s, slowest {max(told.values()):.1f} s"


def metres(text):
    return float(text.removesuffix(" m"))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--stations", type=int, default=2500)
    size = parser.parse_args().stations
    fleet = Fleet(size, "modbus", tuple(free_port() for _ in range(Fleet.ports_needed(size))))
    stations, levels = fleet.stations(), multiprocessing.get_context("spawn").RawArray("d", size)
    for station in stations:
        station["well"]["high"] = f"{metres(station['well']['overflow']) - 0.4:.2f} m"
    with ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        influx, hook = held.enter_context(influxd(folder)), held.enter_context(webhook())
        held.enter_context(fleet.serving(levels))
        mapping = {"stations": stations, "influxdb": influx.config, "notify": [{"url": hook.url}]}
        service = ServiceProcess(folder, mapping).start()
        held.callback(service.process.kill)
        wait_until(lambda: service.metrics()["networks_waiting"] == 0, "the catching up", 600, 0.5)
        time.sleep(60)  # every monitor has had its first turn
        print("one at a time:", delays(hook, stations, levels, range(1, SINGLY + 1), apart=3.7), flush=True)
        print("all at once:  ", delays(hook, stations, levels, range(SINGLY + 1, size), apart=0), flush=True)
        print(f"late polls:    {service.metrics()['polls_late_total']:.0f}")


if __name__ == "__main__":
    main()
