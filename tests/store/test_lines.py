import math
import re
from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dutypoint.config import parse_config
from dutypoint.monitor.results import Spill
from dutypoint.store import lines, series
from tests.support.stored import T0, alert, fleet, status

awkward = st.text(st.one_of(st.sampled_from(" ,=\"\\\n\r\t#'/"), st.characters(exclude_categories=["Cs"])), min_size=1)


def without_controls(text):
    return re.sub("[\x00-\x1f\x7f]", " ", text)


@pytest.fixture(scope="module")
def server(influx_server):
    return influx_server.fresh("lines")


@settings(max_examples=15)
@given(points=st.lists(st.tuples(awkward, awkward, st.floats()), min_size=1, max_size=25))
@example(points=[("a\\", 'b\\"', 1.0), ("x\nforged value=1 1", 'y" 1\nforged value=1', 1e300), ("\\ \\,", "\\", -0.0)])
def test_any_text_and_number_comes_back_from_influxdb_as_one_point(server, points):
    server.series('DROP MEASUREMENT "m"')
    written = [
        lines.line("m", {"t": tag}, {"text": text, "number": number}, T0 + place)[0]
        for place, (tag, text, number) in enumerate(points)
    ]
    server.write("\n".join(written).encode())
    assert [row["name"] for row in server.rows("SHOW MEASUREMENTS")] == ["m"]
    for row, (tag, text, number) in zip(server.rows('SELECT * FROM "m"'), points, strict=True):
        assert row["t"] == without_controls(tag).replace("\\", "⧵")
        assert row["text"] == without_controls(text)
        assert row.get("number") == (pytest.approx(number, rel=1e-7) if math.isfinite(number) else None)


@given(st.lists(st.one_of(st.floats(), st.just(math.nan)), min_size=4, max_size=4))
def test_a_poll_gives_a_field_for_each_good_value_and_for_no_other(values):
    writer = series.SampleLines("a", ("level", "flow", "crest_pressure", "big_pump_power"))
    good = [math.isfinite(value) for value in values]
    found = {}
    for line in filter(None, writer.write([*values, T0], all(good)).split("\n")):
        head, fields, time = line.split(" ")
        assert time == str(T0)
        found |= {(head, field.split("=")[0]): float(field.split("=")[1]) for field in fields.split(",")}
    keys = [
        ("sample,station=a", "level_m"),
        ("sample,station=a", "flow_m3h"),
        ("gauge_sample,gauge=crest,station=a", "pressure_kpa"),
        ("pump_sample,pump=big_pump,station=a", "power_kw"),
    ]
    expected = {key: value for key, value in zip(keys, values, strict=True) if math.isfinite(value)}
    expected |= {("sample,station=a", "bad_signals"): good.count(False)} if any(good) else {}
    assert found == pytest.approx(expected, rel=1e-7)


def test_a_point_without_a_known_field_is_no_line():
    assert lines.line("m", {}, {"a": None, "b": math.nan, "c": math.inf}, T0) == []


def test_a_station_name_shows_as_typed(influx):
    name, region = '=<b>Żółć</b> "#x" \\ , é', "North / East, [2]"
    station = {"id": "a", "name": name, "region": region, "signals": {"level": {"unit": "m"}}}
    influx.write("\n".join(series.status_lines(parse_config({"stations": [station]}), status())).encode())
    assert influx.rows('SELECT "name", "region" FROM "status"') == [{"time": T0, "name": name, "region": region}]


def test_what_no_longer_holds_of_an_alert_or_a_spill_is_written_over(influx):
    config = fleet()
    for state in (replace(alert(cleared=T0 + 1), outcome="repaired", well="high"), alert()):
        influx.write("\n".join(series.alert_lines(config, state)).encode())
    assert influx.rows('SELECT "outcome", "well" FROM "alert"') == [{"time": T0, "outcome": "", "well": ""}]

    lasting = Spill("a", T0, None, "spill", "inflow", T0 + 1, 0.5, 3.6, 20.0)
    for state in (lasting, replace(lasting, end=T0 + 9, spill_hours=2.0, volume_m3=None)):
        influx.write("\n".join(series.spill_lines(config, state)).encode())
    (row,) = influx.rows('SELECT * FROM "spill"')
    assert (row["open"], row["end_ms"], row["spill_hours"], row.get("volume_m3")) == (0, T0 + 9, 2, None)
