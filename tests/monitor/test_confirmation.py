"""After a real repair no alert is confirmed again, and after a failed one it soon is."""

import numpy as np
import pytest

from dutypoint.monitor import Monitor, commission
from dutypoint.simulator import DAY, HOUR, MINUTE, START, Fault, Kind, Sampling, draw_site, simulate
from tests.support.engine import altered
from tests.support.wells import settled

ONSET, VISIT = START + 2 * DAY + 6 * HOUR, START + 3 * DAY + 8 * HOUR
FAULTS = {
    "main_burst": (0.4, None),
    "check_valve_leak": (0.1, None),
    "level_sensor": (0.0, lambda column: np.full(len(column), column[0])),
    "pressure_sensor": (0.0, lambda column: column * np.nan),
}


def latest_confirmation(cause, repaired):
    severity, spoil = FAULTS[cause]
    site = draw_site(5, Kind())
    faults = [] if spoil else [Fault(cause, ONSET, severity, repair=VISIT if repaired else None)]
    run = simulate(site, days=4, faults=faults, sampling=Sampling(15, gaps=False), storms=False)
    benchmarks = commission(site.network, lambda: [run.between(None, START + 2 * DAY)], site.config.zone)
    batch = run.batch
    if spoil:
        channel = cause.partition("_")[0]
        batch = altered(batch, "s1", channel, ONSET, spoil)
        if repaired:
            batch = altered(batch, "s1", channel, VISIT, lambda _: run.between(VISIT)["s1"].values[channel])
    monitor, found = Monitor(site.network, benchmarks, site.config.zone), []
    for until in range(VISIT, VISIT + 6 * HOUR, 10 * MINUTE):
        monitor.feed({"s1": batch["s1"].between(START + 2 * DAY, until)})
        found += [alert for alert in monitor.open_alerts() if alert.cause == cause]
    return max(alert.confirmed or 0 for alert in found)


@pytest.mark.parametrize("cause", FAULTS)
def test_only_a_fault_that_is_still_there_is_confirmed(cause):
    assert 0 < latest_confirmation(cause, repaired=True) < VISIT <= latest_confirmation(cause, repaired=False)


def test_silence_is_confirmed_by_another_whole_wait():
    well = settled()
    monitor = well.monitor()
    monitor.feed({}, well.now + HOUR)
    assert [alert.confirmed for alert in monitor.open_alerts()] == [well.now + 45 * MINUTE]
