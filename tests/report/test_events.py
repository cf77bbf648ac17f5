"""Spills, outcomes and time out of service in the report, and alerts as they stood at the week's end."""

from dataclasses import replace
from datetime import UTC

import pytest

from dutypoint import notify
from dutypoint.monitor.results import Alert, Output, Shutdown, Spill
from dutypoint.report import Week, write_report
from dutypoint.review.shutdowns import in_service, time_out_of_service
from tests.report.test_report import sheet, station
from tests.support.reporting import WEEK
from tests.support.reviewing import AWKWARD, pdf_text

HOUR, DAY = 3_600_000, 86_400_000
QUIET = "2026-W16"  # left alone, all five stations are green
START, END = Week.parse(QUIET).span(UTC)


@pytest.fixture
def write(site, tmp_path):
    return lambda week=QUIET, **changes: write_report(site.config(**changes), site.store, Week.parse(week), tmp_path)


def a_spill(start, hours=2.7, name="sound"):
    return Spill(name, start - HOUR, start + 4 * HOUR, "spill", "no_pump_running", start, hours, 3.42, 118.0)


def an_alert(name, time, cause="pump_blockage", phase="orange"):
    return Alert(name, "sound", "sound/p1", cause, phase, phase, time, time, None, "Head is 87%.", "Look.")


def shut(site, asset, since, until, reason="Relining"):
    notify.take_out_of_service(site.store, site.config(), asset, since, until, reason, "ann", now=since)


def test_a_week_with_a_spill_is_red_and_says_so_first(site, write):
    near = Spill("mended", START + DAY, START + DAY + HOUR // 2, "near_miss", "inflow", peak_level_m=2.9)
    site.store.save(Output(spills=[a_spill(START + 2 * DAY), near]))
    report = write()
    assert report.headline == "1 spill, 1 near miss, 1 red, 2 actions"
    assert [(task.asset, task.risk, task.cause) for task in report.tasks] == [
        ("sound", "high", "spill"),
        ("mended", "medium", "high_level"),
    ]
    assert station(report, "sound")["phase"] == "red"
    for page in (pdf_text(report.files["pdf"], "-l", "1"), report.files["html"].read_text(encoding="utf-8")):
        for text in ("15 Apr 00:00", "2.7 h", "3.42 m", "about 118 m³", "No pump running", "30 min", "why no pump ran"):
            assert text in page
        assert "Nothing needs attention" not in page
    row = sheet(report, "Spills")[0]
    assert (str(row["Start"]), row["Duration (h)"], row["Volume (m³)"]) == ("2026-04-15 00:00:00", 2.7, 118)
    assert [spill["kind"] for spill in report.document()["spills"]] == ["near_miss", "spill"]
    assert write("2026-W17").regions[-1].last_week.red == 1


def test_a_rise_on_sunday_night_is_a_spill_only_in_the_week_in_which_it_went_over(site, write):
    site.store.save(Output(spills=[a_spill(END + HOUR // 2)]))
    (before,), (after,) = (write(week).document()["spills"] for week in (QUIET, "2026-W17"))
    assert (before["kind"], before["end"], before["volume_m3"]) == ("near_miss", None, None)
    assert (after["kind"], after["volume_m3"]) == ("spill", 118)


def test_many_spills_leave_room_on_page_one_and_none_is_lost(site, write):
    start = Week.parse(WEEK).span(UTC)[0]
    site.store.save(Output(spills=[a_spill(start + (1 + 8 * n) * HOUR, 1 + n / 10) for n in range(12)]))
    pdf = write(WEEK).files["pdf"]
    first, second = (pdf_text(pdf, "-f", page, "-l", page) for page in "12")
    assert all(text in first for text in ("12 spills", "2.1 h", "Main burst", "All stations"))
    assert all(f"{1 + n / 10:.1f} h" in first + second for n in range(12))


@pytest.mark.parametrize(
    ("cause", "well", "phase", "risk"),
    [
        ("spill", "spill", "red", "high"),
        ("high_level", "high", "orange", "high"),
        ("pump_blockage", "spill", "red", "high"),
        ("pump_unavailable", None, "orange", "medium"),
    ],
)
def test_an_open_alert_of_the_well_or_an_idle_pump_is_one_action(site, write, cause, well, phase, risk):
    rise = Spill("sound", END - HOUR, None, "spill" if well == "spill" else "near_miss", "inflow")
    site.store.save(Output([replace(an_alert("a", END - HOUR, cause, phase), well=well)], spills=[rise] * bool(well)))
    assert [(task.cause, task.risk, task.action) for task in write().tasks] == [(cause, risk, "Look.")]


def test_a_past_week_shows_an_alert_as_it_stood_then(site, write):
    alert = an_alert("a", START + DAY, "pump_wear")
    later = replace(alert, cause="no_flow", phase="red", current_phase="red", updated=END + DAY, evidence="No flow.")
    for form in (alert, later, replace(later, current_phase="green", updated=END + 2 * DAY, cleared=END + 2 * DAY)):
        site.store.save(Output([form]))
    notify.close(site.store, "a", "ann", "repaired")
    report = write()
    assert [(task.cause, task.phase, task.action) for task in report.tasks] == [("pump_wear", "orange", "Look.")]
    assert [(one["evidence"], one["cleared"]) for one in report.document()["alerts"]] == [("Head is 87%.", None)]
    assert "without flow" not in pdf_text(report.files["pdf"])
    assert report.fleet.outcomes[-1].to_date.none_recorded == 1
    assert station(write("2026-W17"), "sound")["phase"] == "green"
    assert write("2026-W17").regions[-1].last_week.orange == 1


def test_outcomes_are_counted_per_cause_for_the_week_and_to_date(site, write):
    history = [
        (START - DAY, "pump_blockage", "repaired"),
        (START - 2 * DAY, "pump_blockage", "false_alarm"),
        (START + DAY, "pump_blockage", "repaired"),
        (START + 2 * DAY, "pump_blockage", None),
        (START + 3 * DAY, "pump_wear", "other_cause"),
        (END + DAY, "pump_wear", "repaired"),
    ]
    for number, (time, cause, outcome) in enumerate(history):
        alert = an_alert(f"a{number}", time, cause)
        site.store.save(Output([alert]))
        site.store.save(Output([replace(alert, current_phase="green", updated=time + HOUR, cleared=time + HOUR)]))
        if outcome:
            notify.close(site.store, alert.id, "ann", outcome, "gas_pocket" if outcome == "other_cause" else None)
    report = write()
    assert [list(row.values()) for row in sheet(report, "Outcomes")] == [
        ["Pump blockage", 1, 0, 0, 1, 2, 1, 0, 1, pytest.approx(200 / 3)],
        ["Pump wear", 0, 0, 1, 0, 0, 0, 1, 0, 0],
        ["All causes", 1, 0, 1, 1, 2, 1, 1, 1, 50],
    ]
    assert "Pump blockage 2 (1) 1 (0) 0 (0) 1 (1) 67%" in " ".join(pdf_text(report.files["pdf"], "-layout").split())
    assert report.document()["outcomes"][1]["week"]["other_cause"] == 1


def test_a_station_out_of_service_is_neither_silent_nor_green(site, write):
    last = site.store.days("sound")[-1]
    site.store.save(Output(days=[replace(last, date="2026-05-04", start=last.end, end=last.end + DAY)]))
    shut(site, "mended", last.end, last.end + 6 * DAY + 12 * HOUR, AWKWARD)
    shut(site, "sound", last.end + DAY, last.end + 20 * DAY)
    report = write("2026-W19")
    assert not {"mended", "sound"} & {task.station for task in report.tasks}
    whole = report.regions[-1].this_week
    assert (whole.out_of_service, whole.green, station(report, "mended")["out_of_service"]) == (2, 0, True)
    page = report.files["html"].read_text(encoding="utf-8")
    assert "Dock Street" not in page.split("No data this week:")[1].split("</p>")[0]
    assert "Dock Street until 10 May" in pdf_text(report.files["pdf"], "-l", "1")
    assert sheet(report, "Out of service")[0]["Reason"] == AWKWARD


def test_a_week_in_which_all_were_out_of_service_does_not_blame_the_link(site, filled, write):
    start, end = Week.parse("2026-W20").span(UTC)
    shut(site, "sound", start, end)
    report = write("2026-W20", stations=filled[1]["stations"][-1:])
    text = pdf_text(report.files["pdf"])
    assert (report.headline, "Relining" in text, "PLC" in text) == ("out of service", True, False)


def test_a_spill_is_not_hidden_by_a_shutdown(site, write):
    shut(site, "sound", START, END + DAY)
    site.store.save(Output(spills=[replace(a_spill(START + DAY), cause="out_of_service")]))
    report = write()
    assert (report.headline, "overpumping" in report.tasks[0].action) == ("1 spill, 1 red, 1 action", True)


def test_days_out_of_service_make_no_trend(site, write):
    def declining():
        return [
            one["key"] for one in station(write(WEEK), "fouling")["outlook"]["trends"] if one["state"] == "declining"
        ]

    assert "resistance_pct" in declining()
    shut(site, "fouling", START, START + 20 * DAY)
    assert declining() == []


def test_a_pumps_shutdown_takes_only_its_figures_and_overlaps_count_once(site):
    days = site.store.days("sound", START, END)
    spans = (("sound/p1", 1, 2), ("sound", 3, 5), ("sound", 4, 6))
    shutdowns = [Shutdown(0, "sound", asset, START + a * DAY, START + b * DAY, "", "") for asset, a, b in spans]
    kept = in_service(days, shutdowns)
    assert [kept[0], *kept[2:]] == [days[0], days[2], days[6]]
    figures = kept[1].indicators
    assert ("p1" in figures.pumps, "p2" in figures.pumps, figures.capacity_pct) == (False, True, None)
    assert figures.resistance_pct == days[1].indicators.resistance_pct
    assert time_out_of_service("sound", shutdowns, START, END) == 3 * DAY
