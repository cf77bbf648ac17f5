import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dutypoint.charts import (
    Mark,
    Series,
    Spell,
    diagram_chart,
    indicator_chart,
    profile_chart,
    roughness_chart,
    time_chart,
)
from dutypoint.charts.axes import linear_axis, time_axis
from dutypoint.charts.canvas import COLOURS
from dutypoint.monitor.results import Curve, Diagram, Indicators, OperatingPoint, PumpIndicators
from dutypoint.review import GasLeg, Profile, outlook
from tests.support.reviewing import AWKWARD, DAY, START, days_of, fleet, series

STATION = fleet({"required_capacity": "90 m3/h"}).stations[0]


def texts(svg):
    return ["".join(node.itertext()) for node in ElementTree.fromstring(svg).findall(".//{*}text")]


def lines(svg, colour=COLOURS[0]):
    """The runs of the longest line in a colour, each as rows of x and y in pixels."""
    paths = [path for path in ElementTree.fromstring(svg).findall(".//{*}path") if path.get("stroke") == colour]
    longest = max(
        (path.get("d") for path in paths if path.get("stroke-width") and not path.get("stroke-linecap")), key=len
    )
    return [np.array([point.split(",") for point in run.split()], float) for run in longest.split("M")[1:]]


def height_of(svg, label):
    return next(float(n.get("y")) - 4 for n in ElementTree.fromstring(svg).findall(".//{*}text") if n.text == label)


def signal(values, **options):
    times = START + 60_000 * np.arange(len(values))
    return time_chart([Series("level", times, values)], **{"title": "Level", "unit": "m", "zone": UTC} | options)


def test_a_value_is_drawn_at_its_tick():
    svg = indicator_chart(STATION, "resistance_pct", series("resistance_pct", [100, 90, 70]), zone=UTC)
    assert lines(svg)[0][:, 1] == pytest.approx([height_of(svg, label) for label in ("100", "90", "70")], abs=0.11)
    assert "orange below 85" in texts(svg)


def test_us_units_convert_the_axis():
    svg = signal([0.0, 3.048], units="us")
    assert "Level, ft" in texts(svg)
    assert lines(svg)[0][-1, 1] == pytest.approx(height_of(svg, "10"), abs=0.11)


def test_a_gap_is_not_bridged():
    days = series("resistance_pct", [100, 99, 98, None, None, None, None, 97, 96])
    assert indicator_chart(STATION, "resistance_pct", days, zone=UTC).count('stroke-width="1.8"') == 2
    assert signal([1, 2, None, 2, 1]).count('stroke-width="1.8"') == 2


def test_thinning_keeps_a_single_peak():
    values = np.ones(100_000)
    values[54_321] = 5
    svg = signal(values)
    assert len(svg) < 12_000
    assert lines(svg)[0][:, 1].min() == pytest.approx(height_of(svg, "5"), abs=0.11)


def test_a_forecast_is_drawn_for_the_declining_pump():
    figures = [{"p1": PumpIndicators(head_pct=100), "p2": PumpIndicators(head_pct=100 - n / 4)} for n in range(28)]
    days = days_of([Indicators(pumps=pumps) for pumps in figures])
    svg = indicator_chart(STATION, "head_pct", days, zone=UTC, trends=outlook(fleet(), "s", Indicators(), days).trends)
    assert {"p1", "p2", "Forecast, 90%"} <= set(texts(svg))
    assert re.findall(r'stroke="(#\w+)" stroke-width="1.5" stroke-dasharray', svg) == [COLOURS[1]]


def test_users_text_stays_text():
    both = [Series(label, [START, START + DAY], [1, 2]) for label in ("</text><a>", "\x00\ud800")]
    svg = time_chart(both, title=AWKWARD, unit="", zone=UTC, marks=[Mark(START, AWKWARD, "alert")])
    assert {AWKWARD, "</text><a>"} <= set(texts(svg))
    assert not re.search(r"<(a|b|style|script)\b| (id|style)=", svg)


def test_nothing_to_draw_is_none():
    assert signal([]) is signal([None, float("nan")]) is None
    assert indicator_chart(STATION, "k_mm", [], zone=UTC) is None
    assert diagram_chart(Diagram(())) is profile_chart(None) is roughness_chart(Indicators()) is None


@given(st.lists(st.none() | st.floats(-1e9, 1e9) | st.sampled_from([np.nan, np.inf]), max_size=12))
def test_any_values_give_a_well_formed_chart(values):
    svg = signal(values)
    assert (svg is None) == (not any(value is not None and np.isfinite(value) for value in values))
    assert svg is None or (texts(svg) and not re.search("nan|inf", svg))


@given(st.floats(-1e6, 1e6), st.floats(0, 1e6), st.sampled_from(["metric", "us"]))
def test_an_axis_holds_its_range_with_a_few_distinct_ticks(low, span, units):
    axis = linear_axis(low, low + span, "m³/h", units)
    assert -1e-6 <= axis.share(low) <= axis.share(low + span) <= 1 + 1e-6
    assert 2 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 9


def test_ticks_follow_the_local_clock_across_a_change():
    since = datetime(2026, 10, 24, 22, tzinfo=UTC).timestamp() * 1000
    axis = time_axis(since, since + 5 * 3_600_000, ZoneInfo("Europe/Berlin"), 480)
    assert [label for _, label in axis.ticks] == ["25 Oct", "01:00", "02:00", "02:00", "03:00", "04:00"]


def test_the_system_curve_is_cut_at_the_edge_of_the_diagram():
    flows = (0.0, 50.0, 100.0, 150.0)
    pump = Curve("p1", "pump", "today", ("p1",), flows, (30.0, 27.0, 20.0, 8.0))
    system = Curve("main", "system", "today", (), flows, (10.0, 14.0, 26.0, 900.0))
    svg = diagram_chart(Diagram((pump, system)), [OperatingPoint("s", 0, ("p1",), 80, 22, 100, "meter")])
    assert 0 < lines(svg, "#1c2630")[0][-1, 1] < height_of(svg, "30")
    assert {"p1", "System", "Measured"} <= set(texts(svg))


def test_the_profile_marks_where_to_vent():
    leg = GasLeg(400, 450, 9, 0.6, 0.9, 8.6, 70, gas_prone=True)
    profile = Profile(((0, 12), (400, 15), (450, 6), (1000, 24)), ((0, 33), (1000, 24)), (leg,), 60)
    assert {"vent at 400 m", "Grade line at 60.0 m³/h"} <= set(texts(profile_chart(profile)))


def test_a_negative_k_is_named_and_not_clamped():
    assert "below a smooth pipe" in texts(roughness_chart(Indicators(k_mm=-0.02, velocity_m_s=1.1)))
    assert "0.400 mm" in texts(roughness_chart(Indicators(k_mm=0.4, velocity_m_s=1.1), 0.3))


def test_threads_do_not_mix_their_charts():
    inputs = [np.arange(50.0) * n for n in range(1, 40)]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(signal, inputs)) == [signal(values) for values in inputs]


def test_spells_are_drawn_to_scale_within_the_plot_with_red_on_top():
    minute = 60_000
    spells = [
        Spell(START + 25 * minute, START + 50 * minute, "<worse>", "red"),
        Spell(START - DAY, START + DAY, "long", "orange"),
        Spell(START - DAY, START - DAY // 2, "before", "out_of_service"),
    ]
    svg = signal(np.linspace(1, 2, 101), marks=spells)
    paths = ElementTree.fromstring(svg).findall(".//{*}path[{*}title]")
    strips = {path[0].text: re.match(r"M([\d.]+),[\d.]+h([\d.]+)", path.get("d")).groups() for path in paths}
    assert list(strips) == ["long", "<worse>"]
    (line,) = lines(svg)
    left, width = map(float, strips["<worse>"])
    assert (left, left + width) == pytest.approx((line[25, 0], line[50, 0]), abs=0.2)
    assert float(strips["long"][1]) == pytest.approx(1.04 * (line[-1, 0] - line[0, 0]), abs=0.3)
    assert ("Red alert" in texts(svg), "Out of service" in texts(svg)) == (True, False)
