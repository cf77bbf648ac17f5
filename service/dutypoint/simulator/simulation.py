"""Running a site: through weeks of history at a stroke, or live. Times are milliseconds since 1970, UTC."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from dutypoint.samples import Batch, Samples
from dutypoint.simulator.faults import Fault, check_fault
from dutypoint.simulator.instruments import DECIMALS, Instruments, Sampling
from dutypoint.simulator.motion import Motion, Steps
from dutypoint.simulator.site import Site
from dutypoint.simulator.stepping import Stepper
from dutypoint.simulator.truth import TrueDay, true_days

MINUTE = 60_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
START = 1_775_433_600_000  # Monday 6 April 2026, 00:00 UTC
_MEMORY = 60.0  # seconds of past steps that a damped meter still feels


@dataclass(frozen=True)
class Run:
    """A stretch of a site's history, from `since` (inclusive) to `until` (exclusive)."""

    site: Site
    since: int
    until: int
    batch: dict[str, Samples]
    faults: tuple[Fault, ...]
    steps: list[Steps]

    @cached_property
    def days(self) -> dict[str, dict[str, TrueDay]]:
        """The true figures, by station or trunk and then by local date."""
        return true_days(self.site, self.steps, self.faults, self.since / 1000, self.site.config.zone)

    def between(self, since: int | None = None, until: int | None = None) -> dict[str, Samples]:
        return {station: samples.between(since, until) for station, samples in self.batch.items()}

    def batches(self, since: int | None = None, until: int | None = None, span: int = 7 * DAY) -> Iterator[Batch]:
        until = self.until if until is None else until
        for start in range(self.since if since is None else since, until, span):
            yield self.between(start, min(start + span, until))

    def write_csv(self, path: Path) -> Path:
        """A wide export in the configured columns and units, packed if the name ends in `.gz`."""
        import pyarrow as arrow
        from pyarrow import csv

        time = np.unique(np.concatenate([samples.time for samples in self.batch.values()]))
        stamps = np.datetime_as_string(time.astype("datetime64[ms]"), "ms" if (time % 1000).any() else "s", "UTC")
        columns = {"time": arrow.array(stamps)}
        for station in self.site.config.stations:
            samples = self.batch[station.id]
            rows = np.searchsorted(time, samples.time)
            for channel in station.channels:
                column = np.full(len(time), np.nan)
                column[rows] = np.round(samples.values[channel.name] / channel.factor, DECIMALS[channel.kind]) + 0.0
                columns[channel.column] = arrow.array(column, mask=np.isnan(column))
        with arrow.output_stream(str(path)) as output:
            output.write(",".join(columns).encode() + b"\n")
            csv.write_csv(arrow.table(columns), output, csv.WriteOptions(include_header=False, quoting_style="none"))
        return path


class Simulation:
    """A site that runs on from `start`. The same seed and the same calls give the same samples."""

    def __init__(
        self,
        site: Site,
        start: int = START,
        faults: Iterable[Fault] = (),
        sampling: Sampling | None = None,
        storms: float = 1.0,
    ) -> None:
        self.site, self.time, self.sampling = site, start, sampling or Sampling()
        self.faults: list[Fault] = []
        for fault in faults:
            self.add(fault)
        self._stepper = Stepper(site, start / 1000 - _MEMORY, storms)
        self._steps = [Steps(rows) for rows in self._stepper.advance(start / 1000, self.faults)]
        self._instruments = {
            true.id: Instruments(site.config.stations_by_id[true.id], true, self.sampling, (site.seed, place))
            for place, true in enumerate(site.stations)
        }

    def add(self, fault: Fault) -> None:
        check_fault(self.site, fault)
        self.faults.append(fault)

    def repair(self, time: int | None = None) -> None:
        """End every open fault, now or at `time`."""
        time = self.time if time is None else time
        self.faults = [fault if fault.repair is not None else replace(fault, repair=time) for fault in self.faults]

    def advance(self, until: int) -> Run:
        """Run on, and return the rows logged on the way."""
        since, every = self.time, round(self.sampling.every * 1000)
        self._step(until)
        time = np.arange(since + -since % every, until, every, dtype=np.int64)
        motion = Motion(self.site, self._steps, time / 1000, self.faults)
        batch = {name: instruments.log(motion, time, self.faults) for name, instruments in self._instruments.items()}
        return Run(self.site, since, until, batch, tuple(self.faults), self._steps)

    def read(self, time: int) -> dict[str, dict[str, float]]:
        """Run on to `time`, and return what each PLC then holds, by channel and in SI. A silent station is left out."""
        self._step(time)
        now = np.array([self.time], dtype=np.int64)
        motion = Motion(self.site, self._steps, now / 1000, self.faults)
        return {
            name: {channel: float(column[0]) for channel, column in instruments.read(motion, now, self.faults).items()}
            for name, instruments in self._instruments.items()
            if not instruments.silent(now / 1000, self.faults)[0]
        }

    def _step(self, until: int) -> None:
        if until <= self.time:
            return
        first = max(int(np.searchsorted(self._steps[0]["time"], self.time / 1000 - _MEMORY)) - 1, 0)
        fresh = self._stepper.advance(until / 1000, self.faults)
        self._steps = [Steps(np.vstack([old.rows[first:], new])) for old, new in zip(self._steps, fresh, strict=True)]
        self.time = until


def simulate(
    site: Site,
    days: float,
    faults: Iterable[Fault] = (),
    sampling: Sampling | None = None,
    start: int = START,
    storms: float = 1.0,
) -> Run:
    return Simulation(site, start, faults, sampling, storms).advance(start + round(days * DAY))
