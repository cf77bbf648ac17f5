import html
import json
from dataclasses import replace
from datetime import UTC

import openpyxl
import pytest

from dutypoint.cli import main
from dutypoint.config import parse_config
from dutypoint.monitor.results import Alert, Output
from dutypoint.report import Week, stored_reports, write_report
from dutypoint.store import Store
from tests.support.reporting import WEEK
from tests.support.reviewing import AWKWARD, pdf_text


@pytest.fixture(scope="module")
def report(filled, tmp_path_factory):
    with Store(filled[0] / "data", read_only=True) as store:
        return write_report(parse_config(filled[1]), store, Week.parse(WEEK), tmp_path_factory.mktemp("out"))


def sheet(report, name):
    header, *rows = openpyxl.load_workbook(report.files["xlsx"])[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def station(report, name):
    return next(found for found in report.document()["stations"] if found["id"] == name)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code, *capsys.readouterr()


def test_assets_are_ranked_by_spill_risk_and_then_by_waste(report):
    assert (report.tasks[0].asset, report.tasks[0].cause, report.tasks[0].risk) == ("burst/main", "main_burst", "high")
    rest = {task.asset: task for task in report.tasks[1:]}
    assert set(rest) == {"blocked/p2", "fouling/main"}
    assert (rest["blocked/p2"].cause, rest["blocked/p2"].new) == ("pump_blockage", True)
    assert report.tasks[1].yearly_money > report.tasks[2].yearly_money > 0


def test_page_one_says_what_to_do(report):
    page = pdf_text(report.files["pdf"], "-l", "1")
    for text in ("What to do this week", "Quay Road", "Main burst", "Since last week", "By region", "All stations"):
        assert text in page
    assert page.index("Main burst") < page.index("Pump blockage")


def test_a_station_in_trouble_gets_every_section_and_a_sound_one_a_row(report):
    page = report.files["html"].read_text(encoding="utf-8")
    own = page.split('id="station-fouling"')[1].split('id="station-')[0]
    for text in ("Capacity, best pump out", "Head against flow", "Forecast, 90%", "SR641", "Its CO₂", "Data coverage"):
        assert text in own
    assert page.count("Ørsted Vej") == pdf_text(report.files["pdf"]).count("Ørsted Vej") == 1


def test_the_report_says_whether_maintenance_worked(report):
    (event,) = station(report, "mended")["maintenance"]
    head = next(change for change in event["comparison"]["changes"] if change["key"] == "head_pct")
    assert event["comparison"]["verdict"] == "improved"
    assert (head["before"], head["after"]) == pytest.approx((80, 100), abs=2)
    assert "Unblocked: pump p1. Result: improved" in pdf_text(report.files["pdf"])


def test_a_week_holds_its_own_days_and_regions_are_weighted_by_volume(report):
    found = [station(report, name) for name in ("blocked", "fouling")]
    assert [day["date"] for day in found[0]["days"]] == [day.isoformat() for day in Week.parse(WEEK).days]
    volumes = [sum(day["volume_m3"] for day in one["days"]) for one in found]
    north = sheet(report, "Regions")[0]
    assert (north["Region"], north["Volume (m³)"]) == ("north", pytest.approx(sum(volumes)))
    weighted = sum(one["totals"]["resistance_pct"] * volume for one, volume in zip(found, volumes, strict=True))
    assert north["Main resistance (%)"] == pytest.approx(weighted / sum(volumes))


def test_an_awkward_name_shows_as_typed_and_is_no_formula(report):
    assert AWKWARD in pdf_text(report.files["pdf"])
    page = report.files["html"].read_text(encoding="utf-8")
    assert AWKWARD in html.unescape(page)
    assert AWKWARD not in page
    cells = [cell for table in openpyxl.load_workbook(report.files["xlsx"]) for row in table for cell in row]
    assert {AWKWARD, "=Rags & <wipes>"} <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s", "n", "d"}


def test_trap_xlsxwriter_copies_what_looks_like_its_rich_text(site, filled, tmp_path):
    names = ["<r>a & b</r>", "http://127.0.0.1/a", "{=1+1}", "007"]
    stations = [one | {"name": name} for one, name in zip(filled[1]["stations"], names, strict=False)]
    written = write_report(site.config(stations=stations), site.store, Week.parse("2026-W16"), tmp_path)
    assert [row["Station"] for row in sheet(written, "Stations")] == names


def test_us_units_change_what_people_read_but_not_the_json(site, report, tmp_path):
    american = write_report(site.config(units="us"), site.store, Week.parse(WEEK), tmp_path)
    metric = sheet(report, "Stations")[0]["Capacity, all pumps (m³/h)"]
    assert sheet(american, "Stations")[0]["Capacity, all pumps (gpm)"] == pytest.approx(metric * 4.40287, rel=1e-5)
    assert "Flow, gpm" in pdf_text(american.files["pdf"])
    assert station(american, "burst")["totals"] == station(report, "burst")["totals"]


def test_an_earlier_week_knows_nothing_of_later_faults(site, tmp_path):
    written = write_report(site.config(), site.store, Week.parse("2026-W16"), tmp_path)
    assert written.headline == "nothing to do"
    assert written.regions[-1].this_week.green == 5
    assert "Nothing needs attention" in pdf_text(written.files["pdf"])


def test_a_station_that_fell_silent_is_not_green(site, tmp_path):
    last = site.store.days("sound")[-1]
    site.store.save(Output(days=[replace(last, date="2026-05-04", start=last.end, end=2 * last.end - last.start)]))
    written = write_report(site.config(), site.store, Week.parse("2026-W19"), tmp_path)
    assert station(written, "mended")["phase"] == "unknown"
    assert [task.problem for task in written.tasks if task.station == "mended"] == ["No data this week"]
    assert "The data cover at most 14% of this week" in pdf_text(written.files["pdf"])


def test_a_fault_that_comes_and_goes_is_one_action(site, tmp_path):
    start = Week.parse("2026-W16").span(UTC)[0]
    times = [start + hours * 3_600_000 for hours in (5, 30, 60)]
    alerts = [
        Alert(f"a{t}", "sound", "sound/p1", "no_flow", "red", "green", t, t, t + 1, "", "Vent it.") for t in times
    ]
    site.store.save(Output(alerts=alerts))
    written = write_report(site.config(), site.store, Week.parse("2026-W16"), tmp_path)
    assert [(task.asset, task.detail) for task in written.tasks] == [("sound/p1", "Raised and cleared 3 times")]
    assert "(pump runs without flow, 3 times)" in pdf_text(written.files["pdf"])


def test_too_little_capacity_is_a_high_risk_even_without_an_alert(site, filled, tmp_path):
    stations = [filled[1]["stations"][-1] | {"required_capacity": "5 m3/s"}]
    (task,) = write_report(site.config(stations=stations), site.store, Week.parse("2026-W16"), tmp_path).tasks
    assert (task.asset, task.source, task.risk) == ("sound", "capacity", "high")


def test_a_week_without_data_says_so(site, tmp_path, capsys):
    code, out, err = run(capsys, "report", "--week", "2026-W02", "--out", tmp_path / "out", "--json", *site.options)
    document = json.loads(out)
    assert (code, document["has_data"], document["actions"]) == (0, False, [])
    assert "no data for 2026-W02" in err
    assert "No data for this week" in pdf_text(document["files"]["pdf"])
    assert "holds data from 2026-W15 to 2026-W18" in pdf_text(document["files"]["pdf"])
    assert "No data" in str(list(openpyxl.load_workbook(document["files"]["xlsx"]).active.values))


def test_without_options_the_newest_week_with_data_goes_to_the_data_folder(site, capsys):
    code, out, err = run(capsys, "report", *site.options)
    assert (code, "1. Quay Road, main: Main burst (high spill risk" in out, WEEK in err) == (0, True, True)
    (stored,) = stored_reports(site.store.data_dir)
    assert (stored.week, list(stored.files)) == (WEEK, ["pdf", "html", "xlsx"])


def test_bad_options_are_named(site, tmp_path, capsys):
    (tmp_path / "file").touch()
    code, _, err = run(capsys, "report", "--week", "2025-W53", *site.options)
    assert (code, err) == (2, "dutypoint: --week: '2025-W53' is not a week; 2025 has weeks 1 to 52\n")
    code, _, err = run(capsys, "report", "--week", WEEK, "--out", tmp_path / "file", *site.options)
    assert (code, "cannot make this folder" in err) == (2, True)
