"""Real exports give the results in their README."""

import json
import subprocess
import sys

import pytest

from dutypoint.config import load_config
from dutypoint.history import elapsed_seconds, open_exports, read_table
from tests.support.servers import SHARED

EXPORTS = SHARED / "exports"


def dutypoint(folder, *arguments):
    command = [sys.executable, "-m", "dutypoint", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=folder)


def analysed(folder, name, config=None):
    config = config or EXPORTS / name / "config.yaml"
    done = dutypoint(folder, "analyse", EXPORTS / name / "export.csv", "--config", config, "--json")
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    # These stations are not known to have had a fault.
    assert {alert["cause"] for alert in document["alerts"]} <= {"no_data"}
    return document["stations"][0], document["input"]


def test_every_folder_has_a_test():
    folders = {path.name.replace("-", "_") for path in EXPORTS.iterdir() if path.is_dir()}
    assert {name for name in folders if not any(test.startswith(f"test_{name}") for test in globals())} == set()


def test_helsinki(tmp_path):
    station, _ = analysed(tmp_path, "helsinki")
    totals = [station["totals"][key] for key in ("volume_m3", "energy_kwh", "specific_energy_kwh_m3")]
    assert totals == pytest.approx([2_400_587, 292_806, 0.1220], rel=0.005)
    assert station["totals"]["pumps"]["p13"]["run_hours"] == 0
    large = [rank["extra_power_pct"] for rank in station["pump_ranking"] if rank["pump"] not in ("p11", "p21")]
    assert (len(large), min(large), max(large)) == (5, pytest.approx(6, abs=1), pytest.approx(15, abs=1))


def test_helsinki_tables_load_into_a_configuration(tmp_path):
    folder = EXPORTS / "helsinki"
    pumps = [{"id": size, "curve": str(folder / f"curve-{size}.csv")} for size in ("small", "large")]
    station = {"id": "s", "well": {"volumes": str(folder / "level-volume.csv")}, "signals": {"level": {"unit": "m"}}}
    (tmp_path / "a.yaml").write_text(json.dumps({"stations": [station | {"pumps": pumps}]}))
    [loaded] = load_config(tmp_path / "a.yaml").stations
    [typed] = load_config(folder / "config.yaml").stations
    for own, other in zip(loaded.pumps, typed.pumps, strict=False):
        assert (own.curve[0], own.curve[-1]) == (pytest.approx(other.curve[0]), pytest.approx(other.curve[-1]))
    assert (len(loaded.well.volumes), loaded.well.volumes[-1]) == (142, (14.1, 225850))


def test_jacksonville(tmp_path):
    station, read = analysed(tmp_path, "jacksonville")
    pumps = station["totals"]["pumps"].values()
    assert [pump["starts"] for pump in pumps] == [167, 167, 166]
    assert [pump["run_hours"] for pump in pumps] == pytest.approx([10.5, 11.0, 30.5], rel=0.03)
    assert any(finding["asset"] == "bay4568/p3" and "per start" in finding["title"] for finding in station["findings"])
    assert [entry["reason"] for entry in read["set_aside"]] == ["the text 'Comm Fail'"]


def test_bergen(tmp_path):
    station, read = analysed(tmp_path, "bergen")
    assert (read["rows"], read["values_set_aside"], read["rows_set_aside"]) == (17_435, 0, 0)
    assert station["totals"]["volume_m3"] == pytest.approx(73_921, rel=0.005)
    with open_exports([EXPORTS / "bergen/export.csv"], load_config(EXPORTS / "bergen/config.yaml")) as exports:
        assert sum(len(batch["vilvite"]) for batch in exports.batches()) == 17_435


def test_bergen_needs_no_more_than_its_draft(tmp_path):
    done = dutypoint(tmp_path, "init", EXPORTS / "bergen/export.csv", "--timezone", "Europe/Oslo", "--out", "a.yaml")
    assert done.returncode == 0
    assert analysed(tmp_path, "bergen", "a.yaml")[0]["totals"]["volume_m3"] == pytest.approx(73_921, rel=0.005)


@pytest.mark.parametrize(("command", "code"), [("init", 0), ("analyse", 2)])
def test_wincc_shows_its_three_tags_without_a_configuration(tmp_path, command, code):
    done = dutypoint(tmp_path, command, EXPORTS / "wincc/export.csv")
    assert done.returncode == code
    assert "3 tags" in done.stderr
    assert all(f"TT-60{number}.Proc_Var" in done.stderr for number in (1, 2, 3))


def test_wincc_is_dated_1_november(tmp_path):
    (tmp_path / "a.yaml").write_text("stations: [{id: s, signals: {flow: {column: TT-602.Proc_Var, unit: m3/h}}}]")
    station, read = analysed(tmp_path, "wincc", "a.yaml")
    assert (read["first"], read["rows"]) == ("2026-11-01T01:10:16Z", 15)
    assert station["totals"]["volume_m3"] == pytest.approx(19.707 * 10 / 60, rel=0.001)


@pytest.mark.parametrize("command", ["init", "analyse"])
def test_wincc_without_samples_says_so(tmp_path, command):
    done = dutypoint(tmp_path, command, EXPORTS / "wincc/no-samples.csv")
    assert (done.returncode, "holds no samples" in done.stderr) == (2, True)


def test_pump_test_reads_as_a_table():
    table = read_table(EXPORTS / "pump-test/export.csv")
    gallons, feet = (
        table.numbers("flow", dimension="flow") * 15850.32,
        table.numbers("head", dimension="length") / 0.3048,
    )
    assert [gallons[0], feet[0], gallons[-1], feet.max()] == pytest.approx([388.12, 5.4, 0, 246.39], rel=1e-4)
    assert (len(table), elapsed_seconds(table)[-1]) == (88, 92)


def test_pump_test_reads_as_an_export_once_it_has_a_year(tmp_path):
    assert dutypoint(tmp_path, "init", EXPORTS / "pump-test/export.csv", "--out", "dutypoint.yaml").returncode == 0
    assert "--year" in dutypoint(tmp_path, "analyse", EXPORTS / "pump-test/export.csv").stderr
    done = dutypoint(tmp_path, "analyse", EXPORTS / "pump-test/export.csv", "--year", "2025", "--json")
    assert json.loads(done.stdout)["input"]["first"] == "2025-08-21T14:54:56Z"
