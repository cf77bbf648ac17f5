"""The weir, and what fills a well up to it. Sizes come from the configuration and the samples."""

import numpy as np
import pytest

from dutypoint.simulator import DAY, HOUR, START, Fault, Kind, Sampling, draw_site, simulate

EVERY = 5
CLEAN = Sampling(every=EVERY, noise=0, spikes=False, gaps=False)
ONSET, END = START + 7 * HOUR, START + 15 * HOUR
SWITCHES = ("high_float", "spill", "fault", "available")
POWER_CUT = Fault("power_cut", ONSET, repair=END)
STORM = Fault("storm", ONSET, 2.0, ramp=HOUR, repair=END)
KINDS = {
    "fixed": {},
    "variable": {"drive": "variable", "volume_table": True},
    "three": {"drive": "continuous", "pumps": 3},
    "series": {"series": True},
}


def a_day(*faults, **choices):
    site = draw_site(5, Kind(switches=SWITCHES, high=True, **choices))
    return simulate(site, 1, faults, CLEAN, storms=False)


def starts(values, pump):
    return np.count_nonzero(np.diff(values[f"{pump}_running"]) == 1)


@pytest.mark.parametrize("choices", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("fault", [POWER_CUT, STORM], ids=["power cut", "storm"])
def test_what_comes_in_is_pumped_stored_or_spilled(fault, choices):
    run = a_day(fault, **choices)
    values, true, steps = run.batch["s1"].values, run.site.stations[0], run.steps[0]
    day, overflow = run.days["s1"]["2026-04-06"], run.site.config.stations[0].well.overflow
    inflow = (steps["inflow"] * steps["length"])[steps["time"] >= START / 1000].sum()
    first, last = np.interp(values["level"][[0, -1]], true.levels, true.volumes)
    assert day.spilled_m3 == pytest.approx(inflow - values["flow"].sum() * EVERY - (last - first), rel=0.01)
    assert day.spill_hours == pytest.approx(values["spill"].sum() * EVERY / 3600, abs=0.01)
    assert 3 < day.spill_hours < 8.1
    assert overflow + 0.01 < values["level"].max() < overflow + 0.15
    assert np.abs(np.diff(values["level"])).max() < 0.08
    assert values["level"][-1] < run.site.config.stations[0].well.inlet


def test_a_sound_day_spills_nothing_and_signals_nothing():
    run = a_day()
    day, values = run.days["s1"]["2026-04-06"], run.batch["s1"].values
    assert (day.spill_hours, day.spilled_m3) == (0, 0)
    assert [set(values[name]) for name in ("high_float", "spill", "p1_fault", "p1_available")] == [{0}, {0}, {0}, {1}]


def test_in_a_power_cut_no_pump_runs_or_is_available_and_the_floats_follow_the_level():
    run = a_day(POWER_CUT)
    during, values = run.between(ONSET, END)["s1"].values, run.batch["s1"].values
    assert not any(
        during[f"{pump}_{kind}"].any() for pump in ("p1", "p2") for kind in ("running", "available", "fault")
    )
    after = run.between(END)["s1"].values
    assert after["p1_running"][0] == after["p2_running"][0] == 1
    well = run.site.config.stations[0].well
    for name, level in (("high_float", well.high), ("spill", well.overflow)):
        assert values["level"][values[name] == 0].max() <= level <= values["level"][values[name] == 1].min()


@pytest.mark.parametrize(("manner", "noticed"), [(0.5, True), (1.0, False)])
def test_a_tripped_pump_leaves_the_work_to_its_twin_until_it_is_reset(manner, noticed):
    run = a_day(Fault("pump_trip", ONSET, repair=END, manner=manner))
    during, control = run.between(ONSET, END)["s1"].values, run.site.stations[0].control
    assert not during["p1_running"].any()
    assert not during["p1_power"].any()
    assert starts(during, "p2") > 5
    assert (set(during["p1_fault"]), set(during["p1_available"])) == ({noticed}, {not noticed})
    assert not during["p2_fault"].any()
    assert during["level"].max() == pytest.approx(control.starts[0 if noticed else 1], abs=0.05)
    assert starts(run.between(END)["s1"].values, "p1") > 2


def test_a_spill_at_one_station_on_a_trunk_is_its_own():
    site = draw_site(12, Kind("s1"), Kind("s2"), trunks=1)
    days = simulate(site, 2, [Fault("power_cut", ONSET, repair=START + DAY)], CLEAN, storms=False).days
    assert [days[name]["2026-04-06"].spilled_m3 > 0 for name in ("s1", "s2", "t1")] == [True, False, False]
