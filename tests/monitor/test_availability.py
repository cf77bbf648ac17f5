"""Pumps that cannot run, in the well of `tests.support.wells`."""

import pytest

from dutypoint.monitor import Monitor, commission
from dutypoint.simulator import DAY, HOUR, START, Fault, Kind, Sampling, draw_site, simulate
from tests.support.engine import replay
from tests.support.wells import CYCLE, Well, at, configured, settled, story

FILL = 4 * CYCLE
WITH_FAULTS = configured(pumps=("running", "fault"))
A_DAY = 64 * CYCLE


@pytest.mark.parametrize("signal", ["fault", "available"])
def test_a_signal_raises_after_two_minutes_and_clears_after_two(signal):
    well = settled().run(3600, dead=(1,)).run(CYCLE)
    assert story(well.replayed(configured(pumps=("running", signal)))) == [
        (FILL + 120, "s1/p2", "pump_unavailable", "orange", None),
        (FILL + 3720, "s1/p2", "pump_unavailable", "green", None),
    ]


def test_neither_a_flicker_nor_a_warning_on_a_running_pump_raises():
    well = settled()
    for _ in range(10):
        well.run(60, p1_fault=1).run(30)
    assert well.run(400, p1_fault=1).replayed(WITH_FAULTS).alerts == []


def test_when_no_pump_can_start_one_red_on_the_station_also_tells_of_the_well():
    well = settled().run(CYCLE, dead=(1,)).run(3000, dead=(0, 1)).run(2 * CYCLE, dead=(1,))
    result = well.replayed(WITH_FAULTS)
    assert result.faults == [("s1/p2", "pump_unavailable")]
    assert [(asset, phase, state) for _, asset, _, phase, state in story(result)] == [
        ("s1/p2", "orange", None),
        ("s1", "red", None),
        ("s1", "red", "high"),
        ("s1", "red", "spill"),
        ("s1", "red", "high"),
        ("s1/p2", "orange", None),
    ]
    assert result.output.spills[-1].cause == "pump_unavailable"


def test_time_to_overflow_counts_only_the_pumps_that_can_run():
    # One pump against 35 L/s loses 0.5 mm a second from 1.5 m.
    def minutes(dead):
        return settled().run(900).run(410, inflow=0.035, dead=dead).monitor(WITH_FAULTS).status("s1").overflow_minutes

    assert minutes(()) is None
    assert minutes((1,)) == pytest.approx(1.3 / 0.0005 / 60, rel=0.01)


def test_capacity_counts_only_the_pumps_that_can_run():
    site = draw_site(5, Kind(switches=("fault",)))
    trip = Fault("pump_trip", START + 3 * DAY + HOUR, manner=0.5)
    run = simulate(site, days=4, faults=[trip], sampling=Sampling(30, gaps=False), storms=False)
    benchmarks = commission(site.network, lambda: [run.between(None, START + 2 * DAY)], site.config.zone)
    result = replay(site.config, run.between(START + 2 * DAY, None), benchmarks)
    sound, tripped = result.days().values()
    for figures in (tripped, result.monitor.status("s1").indicators):
        assert figures.capacity_m3h == pytest.approx(sound.pumps["p2"].flow_m3h, rel=0.03)
        assert figures.capacity_pct == pytest.approx(100 * figures.capacity_m3h / sound.capacity_m3h, abs=2)
        assert figures.firm_capacity_m3h == 0


def test_a_pump_that_stops_alternating_is_missed_after_four_hours_and_back_when_it_runs():
    well = Well(every=30).run(A_DAY).run(A_DAY, dead=(1,)).run(2 * CYCLE)
    raised, cleared = story(well.replayed())
    assert raised[1:4] == ("s1/p2", "pump_unavailable", "orange")
    assert raised[0] == pytest.approx(A_DAY + 4 * 3600, abs=CYCLE)
    assert 2 * A_DAY < cleared[0] < 2 * A_DAY + 2 * CYCLE


def test_run_signals_alone_are_enough():
    well = Well(every=30).run(A_DAY).run(A_DAY, dead=(0,))
    assert well.replayed(configured(())).faults == [("s1/p1", "pump_unavailable")]


def swapped(days, swaps):
    well = Well(every=90)
    for _ in range(swaps):
        well.run(days * A_DAY, alternate=False)
        well.duty = 1 - well.duty
    return well


def test_a_weekly_swap_raises_nothing_until_a_swap_is_long_overdue():
    well = swapped(7, 6)
    assert well.replayed().alerts == []
    # p1 last ran a week before, and half a week more is allowed.
    [(time, asset, *_)] = story(well.run(5 * A_DAY, alternate=False, dead=(0,)).replayed())
    assert (asset, time) == ("s1/p1", pytest.approx((42 + 3.5) * A_DAY, abs=2 * CYCLE))


def test_a_standby_that_never_runs_or_only_assists_raises_nothing():
    well = Well(every=30)
    for _ in range(14):
        well.run(4 * CYCLE, alternate=False).run(600, inflow=0.055, alternate=False)
    assert well.run(3 * A_DAY, alternate=False).replayed().alerts == []


def test_a_duty_pump_is_missed_when_the_standby_has_to_start_in_its_place():
    well = Well(every=30).run(A_DAY, alternate=False).run(A_DAY, alternate=False, dead=(0,), signalled=False)
    assert well.replayed().faults == [("s1/p1", "pump_unavailable")]
    assert swapped(1, 2).replayed().alerts == []


def test_a_broken_run_signal_is_not_a_dead_pump():
    config = configured(own={name: {"signals": {"running": {}, "power": {"unit": "W"}}} for name in ("p1", "p2")})
    batch = Well(every=30).run(2 * A_DAY).batch()
    values = batch["s1"].values
    values |= {f"{name}_power": 5000 * values[f"{name}_running"] for name in ("p1", "p2")}
    values["p2_running"][A_DAY // 30 :] = 0
    assert replay(config, batch).alerts == []


def test_the_benchmark_hands_on_the_rota():
    config, dead = configured(("level", "flow")), Well(every=30).run(A_DAY, dead=(1,))
    benchmarks = commission(config.networks[0], lambda: [Well(every=30).run(A_DAY).batch()], config.zone)
    assert replay(config, dead.batch()).alerts == []
    assert replay(config, dead.batch(), benchmarks).faults == [("s1/p2", "pump_unavailable")]


@pytest.mark.parametrize("config", [configured(), WITH_FAULTS], ids=["rota", "signal"])
@pytest.mark.parametrize("warm_up", [A_DAY // 2, 2 * A_DAY - 3600, 2 * A_DAY])
def test_an_alert_is_carried_on_without_its_checkpoint(config, warm_up):
    well, restart = Well(every=30).run(A_DAY).run(2 * A_DAY, dead=(1,)).run(2 * CYCLE), at(2 * A_DAY)
    raised = replay(config, well.batch(None, restart)).alerts
    [alert] = replay(config, well.batch(at(warm_up)), open_alerts=raised, quiet_until=restart - 1).alerts
    assert alert.id == raised[0].id
    assert alert.cleared > at(3 * A_DAY)


@pytest.mark.parametrize("config", [configured(), WITH_FAULTS], ids=["rota", "signal"])
def test_a_pump_that_stays_away_confirms_its_alert(config):
    well = Well(every=30).run(A_DAY).run(A_DAY, dead=(1,))
    [alert] = well.monitor(config).open_alerts()
    assert well.now - 8000 * CYCLE < alert.confirmed < well.now
    repaired = well.now
    [alert] = well.run(90).monitor(config).open_alerts()
    assert (alert.confirmed or 0) < repaired


def test_without_an_overflow_a_well_far_past_its_start_level_shows_that_none_starts():
    well = settled().run(2400, dead=(0, 1)).run(CYCLE)
    assert story(well.replayed(configured(well={"overflow": None}))) == [
        (FILL + 1900 + 120, "s1", "pump_unavailable", "red", None),
        (FILL + 2400 + 120, "s1", "pump_unavailable", "green", None),
    ]


def test_in_a_deep_well_that_alert_comes_first_and_becomes_the_wells_own():
    result = settled().run(2400, dead=(0, 1)).replayed(configured(well={"overflow": "4.6 m"}))
    assert [each[:3] for each in story(result)] == [
        (FILL + 2020, "s1", "pump_unavailable"),
        (FILL + 2160, "s1", "high_level"),
    ]
    assert (len(result.alerts), result.output.spills[-1].cause) == (1, "no_pump_running")


def test_without_a_level_a_rest_of_eight_hours_shows_it():
    well = Well(every=30).run(A_DAY).run(A_DAY // 2, dead=(0, 1)).run(CYCLE)
    assert [each[:4] for each in story(well.replayed(configured(())))] == [
        (A_DAY + 8 * 3600, "s1", "pump_unavailable", "red"),
        (1.5 * A_DAY, "s1", "pump_unavailable", "green"),
    ]


def test_a_dry_spell_is_no_standstill_where_the_level_shows_it():
    config = configured()
    well = Well(every=30).run(A_DAY).run(A_DAY, inflow=0.0)
    assert Monitor(config.networks[0], {}, config.zone).feed(well.batch()).alerts == []
