"""The result depends on the samples alone: not on batches, restarts, or what comes later."""

import pickle
import zlib
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dutypoint.monitor import Monitor, commission
from dutypoint.monitor.results import Output, Shutdown
from dutypoint.samples import Samples
from dutypoint.simulator import DAY, HOUR, START, Fault, Kind, Sampling, draw_site, simulate

SINCE, UNTIL = START + 2 * DAY, START + 4 * DAY
SITES = {
    "fixed": [Kind()],
    "variable": [Kind(drive="variable", line_gauges=1)],
    "unmetered": [Kind(meter=False, volume_table=True)],
    "run signals": [Kind(meter=False, gauge=False, level=False, power=None)],
    "shared": [Kind("s1"), Kind("s2", drive="variable")],
    "spilling": [Kind(switches=("high_float", "spill", "fault"), high=True)],
    "spilling on a trunk": [Kind("s1"), Kind("s2", switches=("high_float",), level=False)],
}
SHUTDOWNS = [
    Shutdown(1, "s1", "s1/p1", SINCE + 31 * HOUR + 1234, SINCE + 33 * HOUR, "", ""),
    Shutdown(2, "s1", "s1", SINCE + 21 * HOUR, SINCE + 21 * HOUR + 600_000, "", ""),
]


@cache
def case(name):
    site = draw_site(5, *SITES[name], trunks=int(len(SITES[name]) > 1))
    faults = [
        Fault("pump_blockage", SINCE + 7 * HOUR, 0.25, repair=SINCE + 30 * HOUR),
        Fault("no_data", SINCE + 20 * HOUR, repair=SINCE + 22 * HOUR),
    ]
    if "spilling" in name:
        faults += [
            Fault("storm", SINCE + 13 * HOUR, 2.0, ramp=HOUR, repair=SINCE + 16 * HOUR),
            Fault("power_cut", SINCE + 19 * HOUR, repair=SINCE + 25 * HOUR),
            Fault("pump_trip", SINCE + 34 * HOUR, pump="p2", manner=0.5),
        ]
    run = simulate(site, days=4, faults=faults, sampling=Sampling(every=15, on_change=name == "variable"))
    benchmarks = commission(site.network, lambda: [run.between(None, SINCE)], site.config.zone)
    random, batch = np.random.default_rng(1), {}
    for member, samples in run.between(SINCE, UNTIL).items():
        values = {key: np.where(random.random(len(each)) < 0.003, np.nan, each) for key, each in samples.values.items()}
        for column in values.values():
            column[9000:9100] = np.nan
        batch[member] = Samples(samples.time, values)
    return site, benchmarks, batch


def fed(name, cuts, live=False, restart=False, until=UNTIL):
    site, benchmarks, batch = case(name)

    def monitor(checkpoint=None):
        shutdowns = SHUTDOWNS if "spilling" in name else ()
        zone = site.config.zone
        return Monitor(site.network, benchmarks, zone, detail=True, checkpoint=checkpoint, shutdowns=shutdowns)

    current, output = monitor(), Output()
    for start, end in zip([None, *cuts], [*cuts, until], strict=True):
        part = {member: samples.between(start, end) for member, samples in batch.items()}
        output.extend(current.feed(part, end if live and end != until else None))
        if live:
            current.status("s1"), current.open_alerts(), current.open_spills()
        if restart:
            current = monitor(current.checkpoint())
            assert current.resumed
    status = current.status("s1")
    output.extend(current.finish())
    return output, status


def flat(value, path=""):
    if isinstance(value, dict):
        return {key: leaf for name, item in value.items() for key, leaf in flat(item, f"{path}/{name}").items()}
    return flat(dict(enumerate(value)), path) if isinstance(value, list | tuple) else {path: value}


def comparable(output, status):
    periods = {(each.station, each.start, each.end): asdict(each.indicators) for each in output.days + output.hours}
    alerts = sorted((asdict(alert) for alert in output.alerts), key=lambda alert: (alert["updated"], alert["id"]))
    points = {(point.station, point.time): asdict(point) for point in output.points}
    spills = [asdict(spill) for spill in output.spills]
    return flat({"periods": periods, "alerts": alerts, "spills": spills, "points": points, "status": asdict(status)})


@cache
def whole(name):
    output, status = fed(name, [])
    assert {alert.cause for alert in output.alerts} >= {"pump_blockage", "no_data"}
    if "spilling" in name:
        assert len({spill.start for spill in output.spills if spill.kind == "spill"}) >= 2
        assert "pump_unavailable" in {alert.cause for alert in output.alerts}
    return comparable(output, status)


def assert_same(found, wanted):
    assert found.keys() == wanted.keys()
    unequal = [key for key in wanted if found[key] != wanted[key]]
    assert {key: found[key] for key in unequal} == pytest.approx({key: wanted[key] for key in unequal}, 1e-6, 1e-6)


@pytest.mark.parametrize("name", SITES)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32), count=st.integers(1, 120), live=st.booleans())
def test_cutting_the_samples_into_batches_differently_changes_nothing(name, seed, count, live):
    random = np.random.default_rng(seed)
    # Some cuts anywhere, and a burst of them a row or two apart.
    burst = random.integers(SINCE, UNTIL - HOUR) + np.cumsum(random.integers(1, 40_000, 60))
    cuts = sorted({*random.integers(SINCE + HOUR, UNTIL - HOUR, count).tolist(), *burst.tolist()})
    assert_same(comparable(*fed(name, cuts, live)), whole(name))


@pytest.mark.parametrize("name", SITES)
def test_a_restart_from_a_checkpoint_changes_nothing(name):
    cuts = list(range(SINCE + HOUR, UNTIL - HOUR, 4_321_000))
    assert_same(comparable(*fed(name, cuts, live=True, restart=True)), whole(name))


def test_an_alert_is_raised_from_earlier_samples_alone():
    first = next(alert for alert in fed("fixed", [])[0].alerts if alert.cause == "pump_blockage")
    assert first in fed("fixed", [], until=first.raised + 1)[0].alerts


def test_rows_that_were_already_taken_are_ignored():
    site, benchmarks, batch = case("fixed")
    monitor = Monitor(site.network, benchmarks, site.config.zone, detail=True)
    output = monitor.feed({"s1": batch["s1"].between(None, SINCE + DAY)})
    output.extend(monitor.feed(batch))
    status = monitor.status("s1")
    output.extend(monitor.finish())
    assert_same(comparable(output, status), whole("fixed"))


def test_a_checkpoint_that_is_damaged_or_from_other_benchmarks_is_dropped():
    site, benchmarks, _ = case("fixed")
    saved = Monitor(site.network, benchmarks, site.config.zone).checkpoint()
    foreign = saved[:32] + zlib.compress(pickle.dumps(print))
    for others, data in ((benchmarks, saved[:-20]), (benchmarks, b"junk"), (benchmarks, foreign), ({}, saved)):
        assert not Monitor(site.network, others, site.config.zone, checkpoint=data).resumed


def test_without_its_checkpoint_an_open_alert_is_carried_on_and_cleared_once():
    site, benchmarks, batch = case("fixed")
    restart = SINCE + 16 * HOUR
    earlier = Monitor(site.network, benchmarks, site.config.zone).feed({"s1": batch["s1"].between(None, restart)})
    [raised] = {alert.id: alert for alert in earlier.alerts if alert.cause != "no_data"}.values()
    monitor = Monitor(site.network, benchmarks, site.config.zone, open_alerts=[raised], quiet_until=restart)
    later = [alert for alert in monitor.feed(batch).alerts if alert.cause != "no_data"]
    assert {alert.id for alert in later} == {raised.id}
    assert later[-1].cleared > SINCE + 30 * HOUR
