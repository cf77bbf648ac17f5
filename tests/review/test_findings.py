import pytest

from dutypoint.monitor.benchmark import Benchmark, PumpBenchmark
from dutypoint.monitor.results import Indicators, PumpIndicators
from dutypoint.review import findings, main_profile, pump_ranking
from tests.support.reviewing import days_of, fleet, series

SIPHON = {"main": {"profile": [["0 m", "12 m"], ["400 m", "15 m"], ["450 m", "6 m"], ["1000 m", "24 m"]]}}


def review(indicators, config=None, days=(), benchmarks=None):
    config = config or fleet()
    found = findings(config.networks[0], benchmarks or {}, config.stations[0], indicators, days, config.units)
    return {finding.kind: finding for finding in found}


def pumps(**figures):
    return {name: PumpIndicators(**values) for name, values in figures.items()}


def cycling(capacity, inflow, volume=5.0):
    """A day on which two pumps take turns; flows in m³/h."""
    run, rest = volume / (capacity - inflow), volume / inflow
    starts = round(12 / (run + rest))
    each = {"starts": starts, "run_hours": starts * run}
    return Indicators(covered_hours=2 * starts * (run + rest), pumps=pumps(p1=each, p2=each))


def test_a_sound_station_and_an_unknown_one_have_no_findings():
    each = {"flow_m3h": 80, "starts": 300, "run_hours": 20, "starts_per_hour": 2, "power_pct": 99}
    sound = Indicators(
        flow_m3h=80, velocity_m_s=1.26, k_mm=0.3, k_low_mm=0.2, covered_hours=168, pumps=pumps(p1=each, p2=each)
    )
    assert review(sound) == review(Indicators()) == {}


def test_low_velocity_gives_the_flow_that_would_cleanse():
    found = review(Indicators(peak_flow_m3h=32))["low_velocity"]
    assert "0.503 m/s" in found.evidence
    needed = float(found.action.split()[2])
    assert review(Indicators(peak_flow_m3h=needed * 1.01)) == {}
    assert review(Indicators(peak_flow_m3h=needed * 0.97))


def test_a_combined_sewer_needs_more_shear():
    # 0.9 m/s with λ = 0.025 gives ρλv²/8 = 2.5 N/m².
    flow = Indicators(peak_flow_m3h=57.3)
    assert review(flow) == {}
    assert "2.5 N/m²" in review(flow, fleet({"fluid": {"sewer": "combined"}}))["low_shear"].evidence


def test_one_storm_is_not_daily_cleansing():
    days = series("peak_flow_m3h", [30, 31, 120, 30, 29])
    assert "low_velocity" in review(Indicators(peak_flow_m3h=120), days=days)


def test_a_gas_prone_leg_says_where_to_vent_and_what_flushes():
    found = review(Indicators(peak_flow_m3h=60, capacity_m3h=90), fleet(SIPHON))["gas_prone_leg"]
    assert found.action == "Keep a working vent at 400 m, or flush at 69.5 m³/h."
    assert (
        "more than the pumps" in review(Indicators(peak_flow_m3h=60, capacity_m3h=65), fleet(SIPHON))[found.kind].action
    )
    assert found.kind not in review(Indicators(peak_flow_m3h=75), fleet(SIPHON))
    assert "1,312 ft" in review(Indicators(peak_flow_m3h=60), fleet(SIPHON, units="us"))[found.kind].title


def test_the_grade_line_falls_by_the_measured_loss_to_the_outlet():
    config = fleet(SIPHON)
    profile = main_profile(config.networks[0], {}, config.stations[0], Indicators(flow_m3h=60, loss_m=11))
    assert profile.grade_line == ((0, pytest.approx(35)), (1000, 24))
    assert [(leg.start_m, leg.gas_prone) for leg in profile.legs] == [(400, True)]


def test_roughness_is_judged_with_its_uncertainty():
    # A smooth pipe loses 8.7 m.
    assert "negative_roughness" in review(Indicators(flow_m3h=80, loss_m=7))
    assert review(Indicators(flow_m3h=80, loss_m=8.4)) == {}
    assert "high_roughness" in review(Indicators(k_mm=6, k_low_mm=4, velocity_m_s=1))
    assert review(Indicators(k_mm=6, k_low_mm=3, velocity_m_s=1)) == {}


def test_surge_is_screened_where_the_pipe_wall_is_known():
    found = review(Indicators(flow_m3h=76.3), fleet({"main": {"material": "pvc", "wall": "6 mm"}}))["surge"]
    assert "337 m/s" in found.evidence
    assert "41.2 m" in found.evidence
    assert "vapour pressure" in found.evidence


@pytest.mark.parametrize(
    ("flow", "speed", "off"), [(45, 100, True), (45, 60, False), (90, 100, False), (110, 100, True)]
)
def test_best_efficiency_flow_scales_with_speed(flow, speed, off):
    indicators = Indicators(pumps=pumps(p1={"flow_m3h": flow, "speed_pct": speed, "run_hours": 5}))
    assert ("off_best_efficiency" in review(indicators, fleet(pump={"best_efficiency_flow": "80 m3/h"}))) == off


def test_a_pump_that_runs_longer_than_its_twin():
    uneven = Indicators(pumps=pumps(p1={"starts": 100, "run_hours": 10}, p2={"starts": 99, "run_hours": 20}))
    found = review(uneven)["long_runs"]
    assert (found.asset, found.title) == ("s/p2", "p2 runs 2.0 times as long per start as its twin")
    assert review(uneven, fleet(pump={"drive": "variable"})) == {}


def test_an_assist_pump_is_no_twin():
    assert review(Indicators(pumps=pumps(p1={"starts": 200, "run_hours": 20}, p2={"starts": 12, "run_hours": 9}))) == {}


def test_wet_weather_lengthens_the_runs_but_is_no_finding():
    days = days_of([cycling(80, 10)] * 7 + [cycling(80, 55)] * 4)
    assert review(days[-1].indicators, days=days) == {}


def test_a_pump_that_got_slower_than_it_was():
    days = days_of([cycling(80, 20)] * 7 + [cycling(50, 10)] * 4)
    assert "1.6 times" in review(days[-1].indicators, days=days)["longer_runs"].title
    commissioned = {"s": Benchmark("s", pumps={"p1": PumpBenchmark(seconds_per_start=250)})}
    found = review(days[-1].indicators, days=days[-4:], benchmarks=commissioned)["longer_runs"]
    assert found.asset == "s/p1"
    assert "at commissioning" in found.evidence


def test_pumps_are_ranked_by_power_against_their_curves():
    indicators = Indicators(pumps=pumps(p1={"power_pct": 98, "run_hours": 9}, p2={"power_pct": 80, "run_hours": 9}))
    ranks = pump_ranking(fleet().stations[0], indicators)
    assert [(rank.pump, round(rank.extra_power_pct)) for rank in ranks] == [("p2", 25), ("p1", 2)]
    assert "p2 +25%, p1 +2%" in review(indicators)["energy_ranking"].evidence


def test_starts_switching_volume_and_submergence():
    busy = pumps(p1={"starts": 300, "starts_per_hour": 12.5, "flow_m3h": 80}, p2={"starts": 0})
    indicators = Indicators(covered_hours=24, start_level_m=0.75, stop_level_m=0.5, pumps=busy)
    found = review(indicators, fleet(pump={"bell_mouth": {"diameter": "200 mm", "height": "0.1 m"}}))
    assert found["many_starts"].asset == "s/p1"
    assert "1.50 m³" in found["small_switching_volume"].evidence
    assert "takes 2.00 m³" in found["small_switching_volume"].evidence
    assert "needs 0.432 m" in found["low_submergence"].evidence


def test_pumps_that_take_turns_need_half_the_switching_volume():
    each = {"starts": 150, "flow_m3h": 80}
    assert review(Indicators(start_level_m=0.75, stop_level_m=0.5, pumps=pumps(p1=each, p2=each))) == {}


def test_no_reserve_with_a_pump_out():
    config = fleet({"required_capacity": "90 m3/h"})
    assert "no_reserve" in review(Indicators(capacity_m3h=110, firm_capacity_m3h=80), config)
    assert review(Indicators(capacity_m3h=130, firm_capacity_m3h=95), config) == {}


@pytest.mark.parametrize(
    ("standby_hours", "titles"),
    [([0] * 3, ["p2 never runs"]), ([0] * 2, []), ([1] + [0] * 14, []), ([1] + [0] * 15, ["p2 no longer runs"])],
)
def test_a_standby_that_does_not_run_is_a_finding(standby_hours, titles):
    pumps = ({"p1": PumpIndicators(run_hours=5), "p2": PumpIndicators(run_hours=hours)} for hours in standby_hours)
    days, config = days_of([Indicators(covered_hours=24, pumps=each) for each in pumps]), fleet()
    found = findings(config.networks[0], {}, config.stations[0], days[-1].indicators, days)
    assert [finding.title for finding in found if finding.kind == "idle_standby"] == titles
