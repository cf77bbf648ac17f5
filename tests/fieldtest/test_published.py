"""Every published test, through the commands."""

import numpy as np
import pytest

from dutypoint.hydraulics.friction import velocity_head
from dutypoint.hydraulics.water import UNIT_WEIGHT
from tests.support import published
from tests.support.fieldtests import fieldtest, refusal, write_table


@pytest.mark.parametrize("compare", published.COMPARISONS, ids=lambda compare: compare.__name__)
def test_the_published_results_are_reproduced(compare, tmp_path):
    for comparison in compare(tmp_path):
        assert comparison.pairs
        assert comparison.failures == [], comparison.what


def test_all_58_pump_down_tests_are_compared(tmp_path):
    with_k, below_smooth = published.pumpdown(tmp_path)
    assert (len(with_k.pairs), below_smooth.pairs) == (57, [(1, 1)])


def test_only_the_section_y_to_d_is_flagged(tmp_path):
    result = published.survey(tmp_path)
    assert {site["site"]: [(one["from"], one["to"]) for one in site["flagged"]] for site in result["sites"]} == {
        "15-inch": [],
        "21-inch": [("Y", "D")],
    }


def test_the_series_loss_is_what_the_published_heads_imply(tmp_path):
    # By hand from the published heads at 21.8 L/s: (5.56 + 5.35 − 7.71) m ÷ 0.959 m = 3.3. The thesis quotes about 1.9.
    loss = published.series_test(tmp_path)["curves"][2]["series_loss"]
    assert loss["k"] == pytest.approx(3.3, abs=0.2)
    assert loss["k_from_pressures"] == pytest.approx(2.3, abs=0.2)


def test_the_pressure_drop_between_the_pumps_gives_the_published_loss_coefficient():
    flows, drops, _ = np.array([list(row.values()) for row in published.rows("series-link-loss.csv")], float).T
    dynamic = UNIT_WEIGHT * velocity_head(flows / 1000, 0.08) / 1000
    assert dynamic @ drops / (dynamic @ dynamic) == pytest.approx(1.9, abs=0.1)


def test_the_pumps_in_series_give_most_water_power_at_the_published_best_flow(tmp_path):
    curve = published.series_test(tmp_path)["curves"][2]
    assert curve["best_efficiency"] is None  # the tables hold no power
    assert curve["most_water_power"]["flow_m3h"] / 3.6 == pytest.approx(14.2, abs=0.4)


KINDS = {
    "pumpdown-tests.csv": "pumpdown",
    "drawdown-timings.csv": "drawdown",
    "gradient-survey.csv": "gradient",
    "meter-calibration.csv": "meter",
    "s390-station-curves.csv": "rating",
    "series-pump-tests.csv": "pump",
}
# A unit in those files -> another, and how many of that make one.
OTHER_UNITS = {
    "m": ("ft", 1 / 0.3048),
    "ft": ("m", 0.3048),
    "in": ("mm", 25.4),
    "L/s": ("MGD", 0.0864 / 3.785411784),
    "igpm": ("m³/h", 0.2727654),
    "cfs": ("l/s", 28.316846592),
    "m3": ("igal", 1000 / 4.54609),
    "s": ("min", 1 / 60),
    "min": ("h", 1 / 60),
    "kPa": ("psi", 1 / 6.894757293168),
    "mm2/s": ("ft2/s", 1e-6 / 0.3048**2),
}
UNIT_BOUND = ("a", "b", "a_error", "b_error", "flow_unit", "head_unit")


def numbers(value):
    if isinstance(value, dict):
        return [number for key, item in value.items() if key not in UNIT_BOUND for number in numbers(item)]
    return [number for item in value for number in numbers(item)] if isinstance(value, list) else [value]


@pytest.mark.parametrize(("name", "kind"), KINDS.items())
def test_other_units_and_spellings_give_the_same_and_the_answers_are_not_read(name, kind, tmp_path):
    table, headers, factors = published.rows(name), [], []
    for header in table[0]:
        title, _, unit = header.removesuffix("]").partition(" [")
        unit, factor = OTHER_UNITS.get(unit, (unit, None))
        headers.append(title.replace("_", " ").title() + (f" ({unit})" if unit else ""))
        factors.append(factor)
    rows = [
        [
            7 if "Published" in header else cell if factor is None else float(cell) * factor
            for header, cell, factor in cells
        ]
        for cells in (zip(headers, row.values(), factors, strict=True) for row in table)
    ]
    converted = fieldtest(kind, write_table(tmp_path / "other.csv", ",".join(headers), rows))
    plain = fieldtest(kind, published.without_answers(name, tmp_path))
    expected = [pytest.approx(one, rel=1e-5, abs=1e-7) if isinstance(one, float) else one for one in numbers(plain)]
    assert numbers(converted) == expected


def test_a_published_column_never_stands_in_for_a_missing_one(tmp_path):
    path = write_table(tmp_path / "t.csv", "static_head [ft],published_flow [cfs]", [(1, 8), (9, 6), (20, 4), (29, 1)])
    assert "needs a column such as `flow [m3/h]`" in refusal("rating", path)
