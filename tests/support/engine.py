"""Driving the monitor in tests."""

from dataclasses import dataclass

import numpy as np

from dutypoint.config import parse_config
from dutypoint.monitor import Monitor, commission, summarise
from dutypoint.monitor.results import Output
from dutypoint.samples import Samples
from dutypoint.simulator import DAY, START, Kind, Sampling, draw_site, simulate

GOOD_UNTIL = START + 4 * DAY
ONSET = GOOD_UNTIL + DAY + 9 * 3_600_000


@dataclass
class Replay:
    network: object
    benchmarks: dict
    monitor: Monitor
    output: Output
    run: object = None

    @property
    def alerts(self):
        """Each in its last state."""
        return list({alert.id: alert for alert in self.output.alerts}.values())

    @property
    def faults(self):
        """Without the alerts on wells that a simulated storm did take over their weirs."""
        days = self.run.days if self.run else {}
        spilled = {name for name, own in days.items() if any(day.spill_hours for day in own.values())}
        return [(each.asset, each.cause) for each in self.alerts if each.cause != "spill" or each.asset not in spilled]

    def days(self, member="s1"):
        return {day.date: day.indicators for day in self.output.days if day.station == member}

    def last_day(self, member="s1"):
        return list(self.days(member).values())[-1]

    def totals(self, member="s1"):
        days = [day for day in self.output.days if day.station == member]
        return summarise(self.network, self.benchmarks, member, days)


def replay(config, batch, benchmarks=None, **options):
    network = config.networks[0]
    monitor = Monitor(network, benchmarks or {}, config.zone, **options)
    output = monitor.feed(batch)
    output.extend(monitor.finish())
    return Replay(network, benchmarks or {}, monitor, output)


def simulated(*kinds, faults=(), days=8, seed=3, trunks=0, sampling=None, change=None, spoil=None):
    """Commission a simulated site on its first four days, and replay the rest."""
    site = draw_site(seed, *(kinds or [Kind()]), trunks=trunks)
    if change:
        change(site.mapping)
    run = simulate(site, days=days, faults=faults, sampling=sampling or Sampling(gaps=False))
    benchmarks = commission(site.network, lambda: [run.between(None, GOOD_UNTIL)], site.config.zone)
    batch = run.between(GOOD_UNTIL, None)
    result = replay(site.config, spoil(batch) if spoil else batch, benchmarks)
    result.run = run
    return result


def station(timezone="UTC", **keys):
    return parse_config({"timezone": timezone, "stations": [{"id": "s1", **keys}]})


def rows(seconds, start=START, **columns):
    time = start + np.rint(np.asarray(seconds) * 1000).astype(np.int64)
    values = {name: np.broadcast_to(np.asarray(column, float), time.shape).copy() for name, column in columns.items()}
    return {"s1": Samples(time, values)}


def altered(batch, member, channel, since, change):
    """The batch with one channel passed through `change` from a time on."""
    samples = batch[member]
    column = samples.values[channel].copy()
    later = samples.time >= since
    column[later] = change(column[later])
    return {**batch, member: Samples(samples.time, {**samples.values, channel: column})}
