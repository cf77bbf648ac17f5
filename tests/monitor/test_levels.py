"""High levels and spills, in the well of `tests.support.wells`."""

from copy import deepcopy

import numpy as np
import pytest

from dutypoint.config import parse_config
from dutypoint.monitor import Monitor, commission
from dutypoint.samples import Samples
from dutypoint.simulator import DAY, HOUR, START, Fault, Kind, Sampling, draw_site, simulate
from tests.support.engine import replay, rows
from tests.support.wells import CYCLE, Well, at, configured, settled, story

FILL = 4 * CYCLE  # the second at which a settled well is at 0.6 m; without pumps it is over 2400 s later
NAN = float("nan")


def power_cut(over=1800, **choices):
    return settled(**choices).run(2400 + over, dead=(0, 1)).run(2 * CYCLE)


def last_spill(result):
    return result.output.spills[-1]


def test_with_no_pump_running_one_red_goes_from_high_level_to_spill_and_clears():
    result = power_cut().replayed(configured(("level", "flow")))
    [alert] = result.alerts
    raised, over, *_, cleared = story(result)
    # Two fifths of the way from 1.5 m to the weir is 2.1 m, which leaves 900 s; the third reading there raises.
    assert raised == (FILL + 1520, "s1", "high_level", "red", "high")
    assert over == (FILL + 2410, "s1", "spill", "red", "spill")
    # Two pumps take it from 3.04 m to under 2 m at 5 mm a second.
    assert cleared == (FILL + 4200 + 220, "s1", "spill", "green", None)
    first = result.output.alerts[0]
    assert first.overflow_minutes == pytest.approx(880 / 60, abs=0.1)
    assert "No pump is running" in first.evidence
    assert alert.phase == "red"


def test_a_spill_is_recorded_when_it_begins_goes_over_and_ends():
    result = power_cut().replayed(configured(("level", "flow")))
    begun, over, ended = result.output.spills
    assert [(each.kind, each.end) for each in (begun, over)] == [("near_miss", None), ("spill", None)]
    assert begun.start == over.start == ended.start == at(FILL + 1520)
    assert (ended.spill_start, ended.end, ended.cause) == (at(FILL + 2400), at(FILL + 4410), "no_pump_running")
    assert (ended.spill_hours, ended.peak_level_m) == pytest.approx((1810 / 3600, 3.04))
    assert ended.volume_m3 == pytest.approx(0.01 * 1800, rel=0.02)
    totals = result.totals()
    assert (totals.spills, totals.spill_hours, totals.peak_level_m) == pytest.approx((1, 1810 / 3600, 3.04))


def test_a_spill_over_midnight_counts_once_and_shares_its_hours():
    well = Well(every=30).run(86_400 - 86_400 % CYCLE - 4 * CYCLE).run(10_800, dead=(0, 1)).run(CYCLE)
    result = well.replayed(detail=True)
    first, second = result.days().values()
    assert (first.spills, second.spills) == (1, 0)
    assert (first.spill_hours, second.spill_hours) == pytest.approx((3000 / 3600, 5430 / 3600))
    assert max(hour.indicators.spill_hours for hour in result.output.hours) == pytest.approx(1)


def test_an_inflow_beyond_both_pumps_is_named_and_has_no_volume():
    result = settled().run(3600, inflow=0.07).run(2 * CYCLE).replayed(configured(("level", "flow")))
    assert [each[2] for each in story(result)][:2] == ["high_level", "spill"]
    assert "inflow has been beyond the capacity of pumps p1 and p2" in result.output.alerts[0].evidence
    assert (last_spill(result).cause, last_spill(result).volume_m3) == ("inflow", None)


def test_a_long_spill_has_a_volume_only_if_the_inflow_after_it_is_known():
    well = power_cut(over=3 * 3600)
    assert last_spill(well.replayed()).volume_m3 is None
    assert last_spill(well.replayed(configured(("level", "flow")))).volume_m3 == pytest.approx(108, rel=0.02)


def test_a_near_miss_has_no_hours_over():
    result = settled().run(2000, dead=(0, 1)).run(CYCLE).replayed()
    spill = last_spill(result)
    assert (spill.kind, spill.spill_hours, spill.peak_level_m) == ("near_miss", 0, pytest.approx(2.6))
    assert (result.totals().spills, result.totals().spill_hours) == (0, 0)


@pytest.mark.parametrize(
    "well",
    [
        pytest.param(lambda: settled().run(500, inflow=0.07).run(CYCLE), id="a storm that peaks at 2.15 m"),
        pytest.param(lambda: settled().run(10, level=4.0).run(CYCLE), id="one bad reading"),
        pytest.param(lambda: settled().run(10, level=4.0).run(10, level=3.3).run(CYCLE), id="two spikes in a row"),
        pytest.param(lambda: settled().run(10, high_float=1, spill=1).run(CYCLE), id="one bad switch reading"),
        pytest.param(lambda: settled().run(3 * CYCLE, dead=(0,), signalled=False), id="the standby starts higher"),
    ],
)
def test_nothing_is_raised_by(well):
    result = well().replayed(configured(("level", "high_float", "spill")))
    assert (result.alerts, result.output.spills) == ([], [])
    assert result.totals().peak_level_m < 2.2


def test_waves_on_a_level_that_the_pumps_hold_are_no_rise():
    batch = settled().run(4 * 3600, level=2.45, p1_running=1, p2_running=1).batch()
    level = batch["s1"].values["level"]
    level += np.random.default_rng(1).normal(0, 0.03, len(level))
    assert replay(configured(), batch).alerts == []


def test_a_raised_start_level_raises_nothing():
    well = settled()
    well.start = 2.0
    assert well.run(8 * CYCLE).replayed().alerts == []


def test_a_well_that_ordinarily_fills_nearly_to_its_weir_is_known_from_its_benchmark():
    config = configured(("level", "flow"))
    good = Well(start=2.85).run(20 * CYCLE)
    benchmarks = commission(config.networks[0], lambda: [good.batch()], config.zone)
    assert replay(config, good.batch(), benchmarks).alerts == []
    result = replay(config, Well().run(3000, dead=(0, 1)).batch(), benchmarks)
    assert story(result)[0][0] < 2400 < story(result)[1][0]


def test_a_monitor_that_has_seen_no_start_still_warns_before_the_weir():
    # The well is taken to fill to 2.25 m, and two fifths of the rest is 2.55 m.
    assert story(Well().run(2300, dead=(0, 1)).replayed()) == [(1970, "s1", "high_level", "red", "high")]


def test_a_slow_rise_is_raised_an_hour_ahead():
    result = settled().run(20_000, inflow=0.0015, dead=(0, 1)).replayed()
    assert story(result)[0][0] == pytest.approx(FILL + 2.4 / 0.00015 - 3600, abs=20)


def test_the_high_level_needs_no_overflow_no_pumps_and_three_polls():
    config = configured(pumps=None, well={"overflow": None, "high": "2 m"})
    monitor = Monitor(config.networks[0], {}, config.zone)
    found = [monitor.feed(rows([5 * poll], level=1.0 if poll < 5 else 2.4)).alerts for poll in range(8)]
    assert [len(each) for each in found] == [0] * 7 + [1]
    assert "not known whether pumps are running" in found[-1][0].evidence
    assert (monitor.status("s1").phase, monitor.status("s1").well) == ("red", "high")


def test_a_level_alone_learns_how_high_the_well_gets():
    config = configured(pumps=None)
    well = Well(every=30).run(64 * CYCLE).run(3000, dead=(0, 1))
    assert story(well.replayed(config))[0][0] == pytest.approx(64 * CYCLE + 1650, abs=60)


@pytest.mark.parametrize("step", [30, 60, 90])
def test_rows_minutes_apart_still_give_red_before_the_weir(step):
    well = Well().run(64 * CYCLE).run(14_400, inflow=0.005, dead=(0, 1))
    result = replay(configured(), well.batch(step=step))
    assert 64 * CYCLE < story(result)[0][0] < 64 * CYCLE + 4800
    assert result.totals().spill_hours == pytest.approx(9600 / 3600, abs=2 * step / 360)


def test_the_starts_of_a_coarse_record_do_not_pass_for_its_usual_level():
    level, running = [0.7, 0.6] * 4 + [0.6, 1.1, 1.6, 2.1, 0.8], [0, 1] * 4 + [0, 0, 0, 0, 1]
    batch = rows(900 * np.arange(len(level)), level=level, p1_running=running, p2_running=0)
    assert replay(configured(), batch).alerts == []


def test_a_volume_needs_the_filling_below_the_inlet():
    assert last_spill(power_cut().replayed(configured(well={"inlet": "0.5 m"}))).volume_m3 is None
    below = last_spill(power_cut().replayed(configured(well={"inlet": "1.6 m"})))
    assert below.volume_m3 == pytest.approx(18, rel=0.02)


@pytest.mark.parametrize("inlet", [True, False], ids=["with its inlet", "without"])
def test_a_sewer_that_backs_up_does_not_shrink_the_volume(inlet):
    site, cut = draw_site(3, Kind()), START + 35 * HOUR
    faults = [Fault("power_cut", cut, repair=cut + 3 * HOUR)]
    run = simulate(site, days=2, faults=faults, sampling=Sampling(15, gaps=False), storms=False)
    mapping = deepcopy(site.mapping)
    if not inlet:
        del mapping["stations"][0]["well"]["inlet"]
    spilled = sum(day.spilled_m3 for day in run.days["s1"].values())
    assert last_spill(replay(parse_config(mapping), run.batch)).volume_m3 == pytest.approx(spilled, rel=0.3)


def test_a_spike_in_coarse_rows_on_top_of_a_storm_raises_nothing():
    level = [*[0.8, 1.2, 1.5] * 30, 1.6, 1.75, 1.9, 2.9, 2.0, 1.8, 1.2]
    assert replay(configured(pumps=None), rows(900 * np.arange(len(level)), level=level)).alerts == []


@pytest.mark.parametrize(
    ("signals", "wanted", "hours"),
    [
        (("high_float",), [(1610, "high_level")], None),
        (("spill",), [(2410, "spill")], 1810 / 3600),
        (("high_float", "spill"), [(1610, "high_level"), (2410, "spill")], 1810 / 3600),
    ],
)
def test_switches_serve_where_there_is_no_level(signals, wanted, hours):
    result = power_cut().replayed(configured(signals))
    told = story(result)
    assert [(time - FILL, cause) for time, _, cause, _, _ in told[: len(wanted)]] == wanted
    assert told[-1][3] == "green"
    assert result.totals().spill_hours == pytest.approx(hours)
    assert (hours is None) == ("spill_hours" in result.totals().reasons)


def test_a_float_is_believed_over_a_level_that_has_frozen():
    well = settled().run(1800, dead=(0, 1), level=0.6)
    [(time, *verdict)] = story(well.replayed(configured(("level", "high_float"))))
    assert (time, verdict) == (FILL + 1610, ["s1", "high_level", "red", "high"])


def test_a_float_that_sticks_while_the_well_cycles_is_an_instrument_fault():
    well = settled().run(4 * CYCLE, high_float=1)
    config = configured(("level", "high_float"))
    assert well.monitor(config).open_alerts()[0].confirmed > well.now - 600_000
    result = well.run(CYCLE).replayed(config)
    assert [each[1:4] for each in story(result)] == [("s1/level", "level_sensor", each) for each in ("orange", "green")]
    assert result.output.spills == []


def test_a_level_that_sticks_high_while_the_pumps_cycle_is_withdrawn_as_a_spill():
    result = settled().run(6 * CYCLE, level=3.5).replayed()
    spill, sensor = result.alerts
    assert (spill.cause, spill.cleared, sensor.cause, sensor.cleared) == (
        "spill",
        pytest.approx(at(FILL + 3 * CYCLE), abs=20_000),
        "level_sensor",
        None,
    )
    assert (last_spill(result).cause, last_spill(result).spill_hours) == ("level_sensor", None)
    assert (result.totals().spills, result.totals().peak_level_m) == (None, None)


@pytest.mark.parametrize("top", [3.0, 2.95])
def test_a_sensor_that_ends_at_or_just_under_the_weir_still_shows_the_spill(top):
    batch = settled().run(5 * 3600, inflow=0.07).batch()
    np.minimum(batch["s1"].values["level"], top, out=batch["s1"].values["level"])
    result = replay(configured(), batch)
    assert result.faults == [("s1", "spill")]
    true = np.count_nonzero(batch["s1"].values["spill"]) / 360
    assert result.totals().spill_hours == pytest.approx(true, abs=0.02)


def test_neither_silence_nor_a_lost_level_ends_a_spill():
    well = settled().run(3000, dead=(0, 1)).run(600, dead=(0, 1), level=NAN)
    monitor = well.monitor()
    assert [alert.cause for alert in monitor.feed({}, well.now + 5 * HOUR).alerts] == ["no_data"]
    assert (monitor.status("s1").phase, monitor.status("s1").well) == ("red", "spill")
    [spill] = monitor.open_spills()
    assert (spill.end, spill.volume_m3, spill.spill_hours) == (None, None, pytest.approx(600 / 3600))


def test_without_an_overflow_spills_are_unknown_and_the_peak_is_not():
    totals = settled().replayed(configured(well={"overflow": None})).totals()
    assert (totals.spills, totals.peak_level_m, totals.reasons["spills"]) == (None, 1.5, "needs `well.overflow`")


def test_the_open_alert_and_the_status_keep_up_with_the_well():
    assert settled().run(800).monitor().status("s1").overflow_minutes is None
    monitor = settled().run(2110, dead=(0, 1)).monitor()
    [alert] = monitor.open_alerts()
    assert "2.70 m" in alert.evidence
    assert alert.overflow_minutes == monitor.status("s1").overflow_minutes == pytest.approx(5)


def test_a_repair_is_confirmed_as_failed_only_while_the_well_does_not_fall():
    well = settled().run(3000, dead=(0, 1))
    repaired = well.now
    # The pumps gain only 1 mm a second, so the alert stays open for a long while.
    [alert] = well.run(900, inflow=0.05).monitor().open_alerts()
    assert alert.confirmed < repaired
    [alert] = settled().run(3400, dead=(0, 1)).monitor().open_alerts()
    assert alert.confirmed >= repaired


def test_every_poll_that_leads_to_an_alert_is_urgent_and_ordinary_ones_are_not():
    config = configured(("level", "high_float"))
    bounds = settled().monitor(config).urgent_bounds("s1")
    assert bounds == pytest.approx({"level": 2.1, "high_float": 0.5})
    well = power_cut()
    urgent = [any(row[name] >= bound for name, bound in bounds.items()) for row in well.rows]
    assert not any(urgent[: FILL // 10])
    assert all(urgent[int(time) // 10] for time, *_ in story(well.replayed(config))[:2])


@pytest.mark.parametrize("warm_up", [True, False])
def test_an_alert_is_carried_on_without_its_checkpoint(warm_up):
    well = power_cut()
    restart = at(FILL + 3000)
    raised = replay(configured(), well.batch(None, restart)).alerts
    batch = well.batch(None if warm_up else restart)
    result = replay(configured(), batch, open_alerts=raised, quiet_until=restart - 1)
    [alert] = result.alerts
    assert (alert.id, alert.cause) == (raised[0].id, "spill")
    assert at(FILL + 4200) < alert.cleared < at(FILL + 4500)


def test_an_alert_that_is_newer_than_the_checkpoint_is_not_cleared_by_the_rows_before_it():
    saved, well = settled().monitor().checkpoint(), settled().run(3000, dead=(0, 1))
    raised = well.replayed().alerts
    result = well.replayed(checkpoint=saved, open_alerts=raised)
    assert result.monitor.resumed
    assert {(alert.id, alert.cleared) for alert in result.output.alerts} == {(raised[0].id, None)}


def test_a_carried_alert_is_cleared_by_a_well_that_is_low():
    raised = settled().run(3000, dead=(0, 1)).replayed().alerts
    later = rows([9000, 9010, 9020], level=1.0)
    assert [each.cleared for each in replay(configured(), later, open_alerts=raised).alerts] == [at(9010)]


def test_a_spill_that_began_in_the_warm_up_is_raised_at_its_end():
    well = settled().run(3000, dead=(0, 1))
    assert story(well.replayed(quiet_until=at(FILL + 2800)))[0] == (FILL + 2800.001, "s1", "spill", "red", "spill")


def simulated(*faults):
    site = draw_site(5, Kind())
    run = simulate(site, days=5, faults=faults, sampling=Sampling(30, gaps=False), storms=False)
    benchmarks = commission(site.network, lambda: [run.between(None, START + 3 * DAY)], site.config.zone)
    return replay(site.config, run.between(START + 3 * DAY, None), benchmarks), run


STORM = Fault("storm", START + 4 * DAY + 6 * HOUR, 2.0, ramp=HOUR, repair=START + 4 * DAY + 10 * HOUR)


def test_a_high_well_joins_the_fault_that_explains_it_and_leaves_it_again():
    result, run = simulated(Fault("pump_blockage", START + 3 * DAY + HOUR, 0.15), STORM)
    assert len(result.alerts) == 1
    assert [each[1:] for each in story(result)] == [
        ("s1/p1", "pump_blockage", *each)
        for each in (("orange", None), ("red", "high"), ("red", "spill"), ("red", "high"), ("orange", None))
    ]
    assert last_spill(result).cause == "pump_blockage"
    true = sum(day.spill_hours for day in run.days["s1"].values())
    assert result.totals().spill_hours == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize(
    "faults",
    [
        [Fault("flow_meter", START + 3 * DAY + HOUR, 0.25), STORM],
        [Fault("main_obstruction", START + 3 * DAY + HOUR, 0.4), Fault("power_cut", STORM.onset)],
    ],
    ids=["an instrument", "a fault that stops no pump"],
)
def test_a_high_well_does_not_join(faults):
    result, _ = simulated(*faults)
    assert [(alert.cause, alert.phase) for alert in result.alerts] == [(faults[0].cause, "orange"), ("spill", "red")]


def test_a_fault_that_is_found_after_the_well_rose_takes_over_its_alert():
    well = settled().run(1700, dead=(0, 1)).run(1200, dead=(0, 1), p1_running=1).run(CYCLE)
    result = well.replayed(configured(("level", "flow")))
    assert len(result.alerts) == 1
    assert [each[1:3] for each in story(result)][:2] == [("s1", "high_level"), ("s1/p1", "no_flow")]
    assert last_spill(result).cause == "no_flow"


def test_a_station_whose_measurements_are_all_invalid_is_unknown_within_minutes():
    site = draw_site(5, Kind())
    run = simulate(site, days=1, sampling=Sampling(gaps=False), storms=False)
    monitor = Monitor(site.network, {}, site.config.zone)
    monitor.feed(run.between(None, START + 12 * HOUR))
    assert (monitor.status("s1").phase, monitor.status("s1").reason) == ("green", None)
    later = run.between(START + 12 * HOUR, START + 12 * HOUR + 180_000)["s1"]
    values = {name: each if "running" in name else each * NAN for name, each in later.values.items()}
    monitor.feed({"s1": Samples(later.time, values)})
    assert monitor.status("s1").phase == "unknown"
    assert "invalid for 3 min" in monitor.status("s1").reason
    monitor.feed(run.between(START + 12 * HOUR + 180_000, START + 13 * HOUR))
    assert monitor.status("s1").phase == "green"


def test_every_unknown_has_its_reason():
    config = configured()
    assert Monitor(config.networks[0], {}, config.zone).status("s1").reason == "No usable value has come yet."
    assert settled().monitor().status("s1").reason.startswith("Neither its main nor a pump can be judged: needs")
