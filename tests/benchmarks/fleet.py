"""A simulated utility for the live benchmarks: its configuration, its stored history, and its PLCs."""

import asyncio
import gc
import multiprocessing
import random
import resource
import time
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache

from dutypoint.config import parse_config
from dutypoint.monitor import Monitor
from dutypoint.monitor.results import Output
from dutypoint.simulator import Fault, Kind, Sampling, connect, draw_site, simulate
from dutypoint.simulator.plc import SimulatedPlcs
from dutypoint.store import Store

EVERY = 5  # s
DESIGNS = 20  # station n is a copy of design n % DESIGNS; the first design has a blocked pump
HOUR, DAY = 3_600_000, 86_400_000
MORNING = 1_775_462_400_000
_UNITS_PER_PORT = 250
_HISTORY_DAYS = 28


@cache
def design(number):
    """Two pumps; level, pressure, flow, run states and powers, and speeds where the drives are variable."""
    drive = ("fixed", "fixed", "variable", "continuous")[number % 4]
    return draw_site(number, Kind(drive=drive, as_designed=True))


def faults(number, onset):
    return [Fault("pump_blockage", onset, 0.2)] if number == 0 else []


@dataclass(frozen=True)
class Fleet:
    size: int
    protocol: str
    ports: tuple[int, ...]
    silent: float = 0.0

    @staticmethod
    def ports_needed(size):
        return -(-size // _UNITS_PER_PORT)

    def name(self, number):
        return f"s{number:05d}"

    def is_silent(self, number):
        """Spread over the designs and over the interval."""
        return (number * 37 % 101 + 0.5) / 101 < self.silent

    def station(self, number):
        mapping = deepcopy(design(number % DESIGNS).mapping["stations"][0])
        mapping |= {"id": self.name(number), "name": f"Station {number}", "region": f"region-{number % 7}"}
        if self.protocol == "opcua":
            for signals in [mapping["signals"], *(pump["signals"] for pump in mapping["pumps"])]:
                for signal in signals.values():
                    signal["column"] = signal["column"].replace("s1", mapping["id"], 1)
            source = {"url": f"opc.tcp://127.0.0.1:{self.ports[0]}"}
        else:
            place, unit = divmod(number, _UNITS_PER_PORT)
            source = {"host": "127.0.0.1", "port": self.ports[place], "unit_id": unit + 1, "own_connection": True}
        connect(mapping, {"protocol": self.protocol, "every": f"{EVERY} s"} | source)
        return mapping

    def stations(self):
        return [self.station(number) for number in range(self.size)]

    def store_history(self, data_dir):
        """Four weeks of days up to last midnight, and the operating points and alerts that the report reads."""
        start = (round(time.time() * 1000) // DAY - _HISTORY_DAYS) * DAY
        with Store(data_dir) as store:
            for number in range(self.size):
                past, name = _history(number % DESIGNS, start), self.name(number)
                alerts = [
                    replace(alert, id=f"{name}-{alert.id}", station=name, asset=alert.asset.replace("s1", name, 1))
                    for alert in {alert.id: alert for alert in past.alerts}.values()
                ]
                days = [replace(day, station=name) for day in past.days]
                points = [replace(point, station=name) for point in past.points] if alerts else []
                store.save(Output(alerts=alerts, days=days, points=points))

    @contextmanager
    def serving(self, held_levels=None):
        """The PLCs, in a process of their own. Gives a function that counts the write requests they got.

        Where the shared array `held_levels` is above zero, it replaces that station's level.
        """
        context = multiprocessing.get_context("spawn")
        ready, writes = context.Event(), context.Value("i")
        process = context.Process(target=_serve, args=(self, ready, writes, held_levels), daemon=True)
        process.start()
        try:
            while not ready.wait(0.5):
                assert process.is_alive(), "the simulated PLCs did not start"
            yield lambda: writes.value
        finally:
            process.kill()
            process.join()


@cache
def _history(number, start):
    site = design(number)
    run = simulate(site, _HISTORY_DAYS, faults(number, start + 18 * DAY), Sampling(gaps=False), start)
    monitor = Monitor(site.network, {}, site.config.zone, detail=True)
    output = monitor.feed(run.batch)
    output.extend(monitor.finish())
    return output


def recording(number, hours):
    """What a design's PLC holds at each poll, from morning on."""
    sampling = Sampling(every=EVERY, gaps=False)
    values = simulate(design(number), hours / 24, faults(number, MORNING), sampling, MORNING).batch["s1"].values
    return [
        dict(zip(values, row, strict=True))
        for row in zip(*(column.tolist() for column in values.values()), strict=True)
    ]


def _serve(fleet, ready, writes, held_levels):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    asyncio.run(_play(fleet, ready, writes, held_levels))


async def _play(fleet, ready, writes, held_levels):
    """Each station plays its design's recording from a place of its own, so that their pumps are not in step."""
    recordings = [recording(number, hours=8) for number in range(DESIGNS)]
    places = random.Random(1).choices(range(len(recordings[0]) // 2), k=fleet.size)

    async def show(number, step):
        rows = recordings[number % DESIGNS]
        row = rows[(places[number] + step) % len(rows)]
        if held_levels and held_levels[number]:
            row = row | {"level": held_levels[number] + random.gauss(0, 0.005)}
        await plcs.set(fleet.name(number), row)

    async with SimulatedPlcs(parse_config({"stations": fleet.stations()}).stations) as plcs:
        for number in range(fleet.size):
            await show(number, 0)
            await plcs.silence(fleet.name(number), fleet.is_silent(number))
        # A search of this many OPC UA nodes for cycles stops the server for seconds, which would be measured as ours.
        gc.freeze()
        ready.set()
        began, slices = time.monotonic(), 50
        for turn in range(len(recordings[0]) * slices):
            for number in range(turn % slices, fleet.size, slices):
                await show(number, turn // slices)
            writes.value = len(plcs.writes)
            await asyncio.sleep(began + (turn + 1) * EVERY / slices - time.monotonic())
