"""Simulated stations through commissioning and the engine, against the simulator's own truth."""

import numpy as np
import pytest

from dutypoint.errors import NotEnoughDataError
from dutypoint.hydraulics.friction import head_loss
from dutypoint.monitor import Monitor, account, commission, diagram
from dutypoint.samples import Samples
from dutypoint.simulator import DAY, HOUR, MINUTE, START, Fault, Kind, Sampling, draw_site, simulate
from tests.support.engine import GOOD_UNTIL, ONSET, altered, replay, rows, simulated, station

RUN_SIGNALS = Kind(meter=False, gauge=False, level=False, power=None)
SHARED = (Kind("s1"), Kind("s2"), Kind("s3"))
KINDS = {
    "fixed": Kind(),
    "variable": Kind(drive="variable"),
    "continuous": Kind(drive="continuous"),
    "unmetered": Kind(meter=False),
    "unequal": Kind(unequal=True, pumps=3),
    "series": Kind(series=True),
    "table and sections": Kind(meter=False, volume_table=True, sections=3),
    "no run signal": Kind(run_signal=False, power="current"),
}


@pytest.mark.parametrize("name", KINDS)
def test_a_fouling_station_has_its_true_figures(name):
    result = simulated(KINDS[name], faults=[Fault("main_fouling", ONSET, 0.1, ramp=2 * DAY)])
    assert result.faults == []
    assert len(result.days()) == 4
    for date, day in result.days().items():
        truth = result.run.days["s1"][date]
        assert day.volume_m3 == pytest.approx(truth.volume_m3, rel=0.015)
        assert day.resistance_pct == pytest.approx(truth.resistance_pct, abs=2)
        assert [day.pumps[pump].head_pct for pump in ("p1", "p2")] == pytest.approx([100, 100], abs=1.5)
        assert day.flow_origin == ("meter" if KINDS[name].meter else "drawdown")
        assert day.k_low_mm < day.k_mm < day.k_high_mm
    last = result.last_day()
    assert last.roughness_pct < 85
    assert 94 < last.specific_energy_pct < 100
    assert 94 < last.capacity_pct < 100
    assert last.firm_capacity_m3h < last.capacity_m3h


@pytest.mark.parametrize("kind", ["fixed", "variable", "unmetered"])
@pytest.mark.parametrize(
    ("cause", "severity", "ramp", "asset", "within"),
    [
        ("pump_blockage", 0.2, 0, "s1/p1", 6 * HOUR),
        ("pump_wear", 0.15, 5 * DAY, "s1/p1", 4 * DAY),
        ("no_flow", 1, 0, "s1/p1", 2 * HOUR),
        ("check_valve_leak", 0.12, 0, "s1", DAY),
        ("main_fouling", 0.5, 5 * DAY, "s1/main", 3 * DAY),
        ("gas_pocket", 0.5, DAY, "s1/main", 2 * DAY),
        ("main_obstruction", 0.5, 0, "s1/main", 6 * HOUR),
        ("main_burst", 0.5, 0, "s1/main", 90 * MINUTE),
        ("pressure_sensor", -0.2, DAY, "s1/pressure", 2 * DAY),
        ("level_sensor", 1, 0, "s1/level", 6 * HOUR),
    ],
)
def test_one_fault_gives_one_alert_that_clears_after_the_repair(kind, cause, severity, ramp, asset, within):
    repair = ONSET + ramp + DAY
    kind = Kind(drive=KINDS[kind].drive, meter=KINDS[kind].meter, dip=True)
    result = simulated(kind, faults=[Fault(cause, ONSET, severity, ramp, repair)], days=8 + ramp // DAY)
    assert result.faults == [(asset, cause)]
    [alert] = result.alerts
    assert ONSET < alert.raised < ONSET + within
    assert repair < alert.cleared < repair + 12 * HOUR
    assert alert.phase == "red" or cause not in ("no_flow", "main_burst")
    assert result.monitor.status("s1").phase == "green"


@pytest.mark.parametrize("error", [-0.2, 0.2])
def test_a_wrong_meter_withholds_what_rests_on_it_and_volume_comes_from_drawdown(error):
    result = simulated(faults=[Fault("flow_meter", ONSET, error)])
    assert (result.faults, result.alerts[0].phase) == ([("s1/flow", "flow_meter")], "orange")
    date, day = list(result.days().items())[-1]
    assert (day.resistance_pct, day.k_mm, day.pumps["p1"].head_pct, day.capacity_m3h) == (None,) * 4
    assert day.reasons["k_mm"] == "withheld: the flow meter is at fault"
    assert day.volume_m3 == pytest.approx(result.run.days["s1"][date].volume_m3, rel=0.02)
    assert result.monitor.status("s1").indicators.resistance_pct is None


@pytest.mark.parametrize(
    ("channel", "change", "cause"),
    [
        ("flow", np.zeros_like, "flow_meter"),
        ("flow", lambda values: np.full_like(values, values.max()), "flow_meter"),
        ("flow", lambda values: values * np.nan, "flow_meter"),
        ("pressure", lambda values: np.full_like(values, values[0]), "pressure_sensor"),
        ("pressure", lambda values: values * np.nan, "pressure_sensor"),
        ("level", lambda values: values * np.nan, "level_sensor"),
    ],
)
def test_a_dead_instrument_is_named_and_wakes_no_one(channel, change, cause):
    result = simulated(spoil=lambda batch: altered(batch, "s1", channel, ONSET, change))
    assert (result.faults, result.alerts[0].phase) == ([(f"s1/{channel}", cause)], "orange")


def test_two_faults_are_two_alerts():
    faults = [Fault("pump_blockage", ONSET, 0.2, pump="p2"), Fault("main_obstruction", ONSET + DAY, 0.6)]
    assert simulated(faults=faults).faults == [("s1/p2", "pump_blockage"), ("s1/main", "main_obstruction")]


@pytest.mark.parametrize("kind", [Kind(gauge=False), Kind(gauge=False, meter=False), RUN_SIGNALS])
@pytest.mark.parametrize("cause", ["pump_blockage", "no_flow"])
def test_without_a_gauge_a_pump_is_judged_against_its_past_and_its_twin(kind, cause):
    result = simulated(kind, faults=[Fault(cause, ONSET, 0.3)])
    assert result.faults == [("s1/p1", cause)]
    first = next(iter(result.days().values()))
    assert first.capacity_pct == pytest.approx(100, abs=3)
    assert (first.resistance_pct, first.reasons["resistance_pct"]) == (None, "needs a pressure signal")


def test_without_a_gauge_a_loss_on_all_pumps_points_at_the_main():
    result = simulated(Kind(gauge=False), faults=[Fault("main_obstruction", ONSET, 1.2)])
    assert result.faults == [("s1/main", "main_obstruction")]
    assert max(result.last_day().specific_energy_pct, result.last_day().capacity_pct) < 92


def test_a_flow_from_the_pump_curve_is_labelled_and_never_judges_the_pump():
    def no_area(mapping):
        mapping["stations"][0]["well"].pop("area", None)
        mapping["stations"][0]["well"].pop("diameter", None)

    result = simulated(Kind(meter=False, as_designed=True), change=no_area)
    date, day = list(result.days().items())[-1]
    assert (day.flow_origin, day.pumps["p1"].head_pct) == ("pump_curve", None)
    assert day.volume_m3 == pytest.approx(result.run.days["s1"][date].volume_m3, rel=0.05)


def test_a_rating_gives_the_flow_from_the_level_alone():
    config = station(
        well={"floor": "0 m"},
        main={"outlet": "11 m"},
        ratings=[{"a": 100, "b": -0.5, "c": 2, "flow_unit": "m3/h", "head_unit": "m"}],
        signals={"level": {"unit": "m"}},
        pumps=[{"id": "p1", "signals": {"running": {}}}],
    )
    totals = replay(config, rows(60 * np.arange(120), level=1, p1_running=1)).totals()
    assert (totals.volume_m3, totals.flow_origin) == (pytest.approx(100), "rating")


def test_further_gauges_say_in_which_reach_the_loss_sits():
    result = simulated(Kind(line_gauges=2), faults=[Fault("main_obstruction", ONSET, 0.6, manner=0.0)])
    assert "The gauges put it between 0 m and" in result.alerts[0].evidence


@pytest.mark.parametrize(("member", "asset"), [("t1", "t1"), ("s2", "s2/main")])
def test_an_idle_neighbours_gauge_separates_trunk_from_branch(member, asset):
    result = simulated(*SHARED, trunks=1, faults=[Fault("main_obstruction", ONSET, 0.8, station=member)])
    assert result.faults == [(asset, "main_obstruction")]
    for name in ("s1", "s2", "s3", "t1"):
        date, day = list(result.days(name).items())[-1]
        assert day.resistance_pct == pytest.approx(result.run.days[name][date].resistance_pct, abs=3)
    assert result.last_day(member).main_excess_kwh > 0


def test_with_a_neighbours_flow_unknown_the_mains_figures_are_withheld_and_the_pumps_stay():
    result = simulated(*SHARED, trunks=1, spoil=lambda batch: {**batch, "s3": batch["s3"].between(None, ONSET)})
    day = result.last_day()
    assert (day.resistance_pct, day.reasons["resistance_pct"]) == (None, "withheld: a neighbour's flow is unknown")
    assert day.pumps["p1"].head_pct == pytest.approx(100, abs=1)
    assert result.faults == [("s3", "no_data")]


@pytest.mark.parametrize("sampling", [Sampling(1), Sampling(60), Sampling(300), Sampling(900), Sampling(10, True)])
def test_any_sampling_gives_the_figures_and_no_false_alert(sampling):
    result = simulated(sampling=sampling, days=6)
    assert [fault for fault in result.faults if fault[1] != "no_data"] == []
    assert result.totals().resistance_pct == pytest.approx(100, abs=3)


def test_thresholds_can_be_set_for_the_fleet_and_overruled_for_a_station():
    def strict(mapping):
        mapping["rules"] = {"head_pct": {"orange": 97, "red": 96}}

    def overruled(mapping):
        strict(mapping)
        mapping["stations"][0]["rules"] = {"head_pct": {"red": 50}}

    faults = [Fault("pump_blockage", ONSET, 0.055)]
    phases = [
        [alert.phase for alert in simulated(faults=faults, change=each).alerts] for each in (None, strict, overruled)
    ]
    assert phases == [[], ["red"], ["orange"]]


def test_capacity_below_the_required_makes_the_fault_red():
    capacity = simulated().last_day().capacity_m3h

    def require(mapping):
        mapping["stations"][0]["required_capacity"] = f"{0.93 * capacity} m3/h"

    faults = [Fault("main_obstruction", ONSET, 0.35)]
    assert [alert.phase for alert in simulated(faults=faults).alerts] == ["orange"]
    assert [(alert.cause, alert.phase) for alert in simulated(faults=faults, change=require).alerts] == [
        ("main_obstruction", "red")
    ]


def pressure_and_flow(pressure, **main):
    config = station(
        gauge={"elevation": "10 m"},
        main={"length": "1000 m", "diameter": "150 mm", "outlet": "20 m", **main},
        fluid={"viscosity": "1.1 mm2/s"},
        signals={"pressure": {"unit": "bar"}, "flow": {"unit": "L/s"}},
    )
    monitor = Monitor(config.networks[0], {}, config.zone)
    monitor.feed(rows(5 * np.arange(13), pressure=pressure, flow=0.02))
    return monitor.status("s1")


def test_pressure_and_flow_alone_give_k_within_a_minute_and_unknown_is_not_green():
    pressure = 9810 * (10 + head_loss(0.02, 1000, 0.15, 4e-4, 0, 1.1e-6))
    status = pressure_and_flow(pressure)
    assert (status.indicators.k_mm, status.phase) == (pytest.approx(0.4), "unknown")
    status = pressure_and_flow(pressure, roughness="0.3 mm")
    assert (status.indicators.roughness_pct, status.phase) == (pytest.approx(75, abs=0.1), "green")
    assert status.indicators.provisional


def test_a_negative_k_is_explained_and_never_clamped():
    indicators = pressure_and_flow(9810 * 14).indicators
    assert indicators.k_mm is None
    assert "below a smooth pipe's" in indicators.reasons["k_mm"]


def test_silence_raises_no_data_and_the_station_is_no_longer_green():
    site = draw_site(3, Kind(as_designed=True))
    run = simulate(site, days=1, sampling=Sampling(gaps=False))
    monitor = Monitor(site.network, {}, site.config.zone)
    monitor.feed(run.between(None, START + 12 * HOUR))
    assert monitor.status("s1").phase == "green"
    assert monitor.feed({}, START + 12 * HOUR + 10 * MINUTE).alerts == []
    [alert] = monitor.feed({}, START + 12 * HOUR + 20 * MINUTE).alerts
    assert (alert.cause, monitor.status("s1").assets["s1/main"]) == ("no_data", "unknown")
    assert [each.cleared for each in monitor.feed(run.between(START + 13 * HOUR, None)).alerts] == [START + 13 * HOUR]


def test_a_dead_pump_in_a_rising_well_gives_the_time_to_overflow():
    config = station(
        well={"floor": "0 m", "area": "10 m2", "overflow": "4 m"},
        signals={"level": {"unit": "m"}, "flow": {"unit": "L/s"}},
        pumps=[{"id": "p1", "signals": {"running": {}}}],
    )
    seconds = 10 * np.arange(61)
    monitor = Monitor(config.networks[0], {}, config.zone)
    [alert] = monitor.feed(rows(seconds, level=1 + seconds / 1000, flow=0, p1_running=1)).alerts
    assert (alert.cause, alert.overflow_minutes) == ("no_flow", pytest.approx(46, abs=1))
    assert monitor.status("s1").overflow_minutes == pytest.approx(40, abs=1)


def test_a_pump_that_stops_delivering_in_the_middle_of_a_run_is_caught():
    faults = [Fault("no_flow", ONSET, pump=pump) for pump in ("p1", "p2")]
    result = simulated(KINDS["continuous"], faults=faults, days=6)
    before = result.run.between(ONSET - 10 * MINUTE, ONSET)["s1"].values
    assert np.nanmin(before["flow"]) > 0
    assert {cause for _, cause in result.faults} == {"no_flow"}
    assert ONSET < result.alerts[-1].raised < ONSET + 10 * MINUTE


@pytest.mark.parametrize(("cushioned", "cause"), [(False, "main_obstruction"), (True, "gas_pocket")])
def test_a_flow_that_builds_up_too_fast_at_a_start_points_at_gas(cushioned, cause):
    def with_cushion(batch):
        """A pocket near the pumps leaves a short column to accelerate: the rise takes a third of the time."""
        samples = batch["s1"]
        flow = samples.values["flow"].copy()
        running = np.nan_to_num(samples.values["p1_running"] + samples.values["p2_running"]) > 0
        for start in np.flatnonzero(running[1:] & ~running[:-1] & (samples.time[1:] > ONSET)) + 1:
            rise = samples.values["flow"][start : start + 90 : 3]
            flow[start : start + len(rise)], flow[start + len(rise) : start + 90] = rise, rise[-1]
        return {"s1": Samples(samples.time, {**samples.values, "flow": flow})}

    result = simulated(
        Kind(dip=True),
        faults=[Fault("main_obstruction", ONSET, 0.5)],
        days=6,
        sampling=Sampling(1, gaps=False),
        spoil=with_cushion if cushioned else None,
    )
    assert result.faults == [("s1/main", cause)]
    assert ("builds up in" in result.alerts[0].evidence) == cushioned


def test_a_level_that_a_historian_interpolated_is_no_witness_against_a_pump():
    def interpolated(batch):
        samples = batch["s1"]
        level = np.interp(samples.time, samples.time[::97], samples.values["level"][::97])
        return {"s1": Samples(samples.time, {**samples.values, "level": level})}

    site = draw_site(3, Kind(meter=False, gauge=False, power=None))
    run = simulate(site, days=5, sampling=Sampling(gaps=False))
    assert "no_flow" not in {alert.cause for alert in replay(site.config, interpolated(run.batch)).alerts}


def test_commissioning_finds_the_true_roughness_and_accounts_for_it():
    site = draw_site(3, Kind(as_designed=True))
    run = simulate(site, days=4)
    benchmark = commission(site.network, run.batches, site.config.zone)["s1"]
    assert benchmark.main.roughness == pytest.approx(site.stations[0].main.roughness, rel=0.1)
    assert abs(benchmark.pumps["p1"].fit.design_deviation_pct) < 1
    labels = [label for label, _ in dict(account(site.network, benchmark, "metric"))["Main"]]
    assert {"Flow range", "Fit error", "Repeatability", "Deviation from design"} <= set(labels)
    assert benchmark.notes == ()


def test_commissioning_refuses_too_little_and_warns_of_a_period_that_was_not_good():
    site = draw_site(3)
    run = simulate(site, days=8, faults=[Fault("main_obstruction", GOOD_UNTIL, 0.2)])
    with pytest.raises(NotEnoughDataError, match="too little steady running"):
        commission(site.network, lambda: [run.between(None, START + HOUR)], site.config.zone)
    notes = commission(site.network, run.batches, site.config.zone)["s1"].notes
    assert any("changed during the period" in note for note in notes)


def test_the_diagrams_curves_fall_and_todays_meet_at_the_capacity():
    result = simulated(faults=[Fault("main_obstruction", ONSET, 0.5)])
    day = result.last_day()
    curves = diagram(result.network, result.benchmarks, "s1", day).curves
    assert all(np.diff(curve.head_m).max() < 0.05 for curve in curves if curve.kind == "pump")
    both, system = (next(c for c in curves if (c.state, c.pumps) == ("today", pumps)) for pumps in (("p1", "p2"), ()))
    heads = [np.interp(day.capacity_m3h, curve.flow_m3h, curve.head_m) for curve in (both, system)]
    assert heads[0] == pytest.approx(heads[1], rel=0.015)
