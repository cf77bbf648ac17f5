"""What is out of service is not judged, and rules hold for one asset."""

from functools import cache

import pytest

from dutypoint.config import parse_config
from dutypoint.errors import ConfigError
from dutypoint.monitor import Monitor, commission
from dutypoint.simulator import DAY, HOUR, MINUTE, START, Fault, Kind, Sampling, draw_site, simulate
from tests.support.engine import replay
from tests.support.engine import simulated as simulated_with
from tests.support.wells import CYCLE, Well, at, configured, settled, shutdown, story

FILL = 4 * CYCLE
SINCE = START + 2 * DAY
WITH_FAULTS = configured(pumps=("running", "fault"))


@cache
def blocked(meter=True):
    """p1 is blocked for all of the fourth day."""
    site = draw_site(5, Kind(meter=meter))
    fault = Fault("pump_blockage", SINCE + DAY, 0.2, repair=SINCE + 2 * DAY)
    run = simulate(site, days=5, faults=[fault], sampling=Sampling(30, gaps=False), storms=False)
    return site, run, commission(site.network, lambda: [run.between(None, SINCE)], site.config.zone)


def replayed(*shutdowns, meter=True):
    site, run, benchmarks = blocked(meter)
    return replay(site.config, run.between(SINCE, None), benchmarks, shutdowns=shutdowns)


@pytest.mark.parametrize("meter", [True, False])
def test_a_station_out_of_service_is_not_judged_but_its_totals_count(meter):
    result = replayed(shutdown("s1", SINCE + DAY, SINCE + 2 * DAY), meter=meter)
    before, day, after = result.days().values()
    judged = list(replayed(meter=meter).days().values())[1]
    assert result.alerts == []
    assert [each.out_of_service_hours for each in (before, day, after)] == [0, 24, 0]
    assert (day.resistance_pct, day.capacity_pct, day.specific_energy_kwh_m3, day.pumps["p1"].head_pct) == (None,) * 4
    assert day.reasons["resistance_pct"] == "out of service"
    assert (day.volume_m3, day.energy_kwh) == pytest.approx((judged.volume_m3, judged.energy_kwh), rel=0.01)
    assert after.pumps["p1"].head_pct == pytest.approx(100, abs=2)


def test_a_pump_out_of_service_is_not_judged_and_has_no_capacity():
    result = replayed(shutdown("s1/p1", SINCE + DAY, SINCE + 2 * DAY))
    before, day, _ = result.days().values()
    assert result.alerts == []
    assert (day.pumps["p1"].head_pct, day.pumps["p1"].out_of_service_hours, day.out_of_service_hours) == (None, 24, 0)
    assert (day.pumps["p2"].head_pct, day.resistance_pct) == pytest.approx((100, 100), abs=2)
    assert day.capacity_m3h == pytest.approx(before.pumps["p2"].flow_m3h, rel=0.03)


@pytest.mark.parametrize("asset", ["s1", "s1/p1"])
def test_an_alert_ends_with_the_shutdown_and_the_fault_is_found_afresh(asset):
    since, until = SINCE + 32 * HOUR, SINCE + 36 * HOUR
    first, second = replayed(shutdown(asset, since, until)).alerts
    assert (first.cleared, first.asset, second.asset) == (since, "s1/p1", "s1/p1")
    assert until + 10 * MINUTE < second.raised < until + 6 * HOUR


@pytest.mark.parametrize("asset", ["s1", "s1/p1"])
def test_a_shutdown_that_is_made_known_late_ends_the_alert_without_a_row(asset):
    site, run, benchmarks = blocked()
    monitor, now = Monitor(site.network, benchmarks, site.config.zone), SINCE + 32 * HOUR
    monitor.feed(run.between(SINCE, now), now)
    monitor.set_shutdowns([shutdown(asset, now - HOUR, now + HOUR)])
    assert [alert.cleared for alert in monitor.feed({}, now + 1000).alerts] == [now]
    status = monitor.status("s1")
    assert (status.assets["s1/p1"], monitor.open_alerts()) == ("unknown", [])
    assert (status.phase, status.reason) == (("unknown", "It is out of service.") if asset == "s1" else ("green", None))


def test_commissioning_leaves_a_shutdown_out():
    site, run, sound = blocked()

    def fit(*shutdowns):
        return commission(site.network, lambda: [run.batch], site.config.zone, None, shutdowns)["s1"].pumps["p1"]

    for asset in ("s1", "s1/p1"):
        fitted = fit(shutdown(asset, SINCE + DAY, SINCE + 2 * DAY))
        assert fitted.flow == pytest.approx(sound["s1"].pumps["p1"].flow, rel=0.01)
    assert fit().flow < 0.98 * sound["s1"].pumps["p1"].flow


@pytest.mark.parametrize("step", [60_000, 10 * HOUR])
def test_silence_is_expected_in_a_shutdown_and_the_wait_starts_again_at_its_end(step):
    well = settled()
    last = well.now - 10_000
    monitor = well.monitor(shutdowns=[shutdown("s1", last + HOUR, last + 3 * HOUR)])
    alerts = [each for now in range(last + step, last + 11 * HOUR, step) for each in monitor.feed({}, now).alerts]
    assert [(alert.raised - last, alert.cleared) for alert in alerts] == [
        (15 * MINUTE, None),
        (15 * MINUTE, last + HOUR),
        (3 * HOUR + 15 * MINUTE, None),
    ]


def test_a_spill_in_a_shutdown_is_recorded_and_raised_only_if_it_outlasts_it():
    well = settled().run(6000, dead=(0, 1))
    result = well.replayed(shutdowns=[shutdown("s1", at(FILL), at(FILL + 5000))])
    assert story(result) == [(FILL + 5000, "s1", "spill", "red", "spill")]
    assert {spill.cause for spill in result.output.spills} == {"out_of_service"}
    assert result.totals().spill_hours == pytest.approx(3590 / 3600)


def test_what_held_before_a_silent_shutdown_is_not_raised_after_it():
    well = settled().run(3000, dead=(0, 1))
    since = well.now
    until = well.run(4 * CYCLE).now
    monitor = Monitor(WITH_FAULTS.networks[0], {}, WITH_FAULTS.zone, shutdowns=[shutdown("s1", since, until)])
    monitor.feed(well.batch(None, since))
    alerts = monitor.feed(well.run(CYCLE).batch(until + 60_000)).alerts
    assert [alert.cleared for alert in alerts] == [since]


def test_a_well_that_rises_with_a_pump_out_of_service_has_its_own_alert():
    well = settled().run(3600, inflow=0.04, dead=(1,))
    result = well.replayed(WITH_FAULTS, shutdowns=[shutdown("s1/p2", at(FILL), at(9 * FILL))])
    assert result.faults == [("s1", "spill")]
    assert "Pump p2 is out of service" in result.alerts[0].evidence
    assert result.output.spills[-1].cause == "out_of_service"


def test_a_pump_out_of_service_misses_no_turn():
    day = 64 * CYCLE
    well = Well(every=30).run(day).run(day, dead=(1,)).run(4 * CYCLE)
    assert well.replayed(shutdowns=[shutdown("s1/p2", at(day), at(2 * day - 3600))]).alerts == []


def test_a_station_whose_spill_alerts_are_off_is_still_not_green():
    well = settled().run(3000, dead=(0, 1))
    result = well.replayed(configured(rules={"causes_off": ["high_level", "spill"]}))
    assert (result.alerts, result.monitor.status("s1").phase, result.totals().spills) == ([], "red", 1)
    only_spills = well.replayed(configured(rules={"causes_off": ["high_level"]}))
    assert story(only_spills) == [(FILL + 2410, "s1", "spill", "red", "spill")]


def test_a_cause_is_switched_off_for_one_pump_and_its_carried_alert_ends():
    config = configured(pumps=("running", "fault"), own={"p2": {"rules": {"causes_off": ["pump_unavailable"]}}})
    assert settled().run(600, dead=(0,)).replayed(config).faults == [("s1/p1", "pump_unavailable")]
    well = settled().run(600, dead=(1,))
    [ended] = well.replayed(config, open_alerts=well.replayed(WITH_FAULTS).alerts, quiet_until=well.now - 20_000).alerts
    assert ended.cleared is not None


@pytest.mark.parametrize(
    ("part", "rules", "left"),
    [
        ("main", {"causes_off": ["main_obstruction"]}, ("s1/p1", "pump_blockage")),
        ("main", {"resistance_pct": {"orange": 50, "red": 40}}, ("s1/p1", "pump_blockage")),
        ("pump", {"causes_off": ["pump_blockage"]}, ("s1/main", "main_obstruction")),
    ],
)
def test_rules_for_one_asset_hide_no_other_fault(part, rules, left):
    def change(mapping):
        station = mapping["stations"][0]
        station["rules"] = {"capacity_pct": {"orange": 50}, "specific_energy_pct": {"orange": 60, "red": 50}}
        (station["main"] if part == "main" else station["pumps"][0])["rules"] = rules

    onset = START + 5 * DAY
    faults = [Fault("main_obstruction", onset, 0.4), Fault("pump_blockage", onset + 12 * HOUR, 0.15)]
    assert simulated_with(faults=faults, days=7, seed=5, change=change).faults == [left]


def test_rules_are_handed_down_key_by_key_and_causes_add_up():
    pipe = {"length": "1 km", "diameter": "200 mm"}
    config = parse_config(
        {
            "rules": {"head_pct": {"red": 60}, "causes_off": ["no_data"]},
            "trunks": [{"id": "t", **pipe, "outlet": "9 m", "rules": {"resistance_pct": {"orange": 70}}}],
            "stations": [
                {
                    "id": "s",
                    "rules": {"persistence": "20 min", "causes_off": ["gas_pocket"]},
                    "signals": {"level": {"unit": "m"}},
                    "main": {**pipe, "into": "t"},
                    "pumps": [{"id": "p1", "rules": {"head_pct": {"orange": 80}}}, {"id": "p2"}],
                }
            ],
        }
    )
    station, trunk = config.stations[0], config.networks[0].rules_for(config.trunks[0])
    own, other = station.rules_for("p1"), station.rules_for("p2")
    assert (own.head_pct.orange, own.head_pct.red, own.persistence, other.head_pct.orange) == (80, 60, 1200, 92)
    assert set(own.causes_off) == set(station.rules_for("main").causes_off) == {"no_data", "gas_pocket"}
    assert (trunk.resistance_pct.orange, trunk.persistence, trunk.causes_off) == (70, 2400, ("no_data",))


@pytest.mark.parametrize(
    ("rules", "complaint"),
    [({"causes_off": ["gas"]}, "gas_pocket"), ({"no_data_after": "1 h"}, "does not apply to a pump")],
)
def test_a_rule_that_could_do_nothing_is_refused(rules, complaint):
    with pytest.raises(ConfigError, match=complaint):
        configured(own={"p1": {"rules": rules}})
