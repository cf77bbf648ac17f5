"""`init` and `analyse`, as a user runs them."""

import json
import subprocess
import sys

import pytest

from dutypoint.config import load_config
from dutypoint.notify import take_out_of_service
from dutypoint.store import Store
from tests.support.exports import FLOWS, HEADER, rows, save, text

CONFIG = """\
stations:
  - id: mill
    name: Mill <b>Lane</b>
    signals: {level: {column: LT01, unit: m}, flow: {column: FT01, unit: m3/h}}
    pumps: [{id: p1, signals: {running: {column: P1_RUN}}}]
  - {id: elsewhere, signals: {level: {column: LT02, unit: m}}}
"""


@pytest.fixture(autouse=True)
def export(tmp_path):
    save(tmp_path, text())


@pytest.fixture
def configured(tmp_path):
    save(tmp_path, CONFIG, "dutypoint.yaml")


def test_json_has_the_fixed_shape_and_nothing_is_stored(run, configured, tmp_path):
    code, out, err = run("analyse", "export.csv", "--json")
    document = json.loads(out)
    [station] = document["stations"]
    assert (code, station["id"], document["alerts"], document["input"]["rows"]) == (0, "mill", [], 40)
    assert station["totals"]["volume_m3"] == pytest.approx(sum(FLOWS) / 60)
    assert station["totals"]["energy_kwh"] is station["totals"]["specific_energy_kwh_m3"] is None
    assert station["totals"]["pumps"]["p1"]["starts"] == 4
    assert station["totals"]["pumps"]["p1"]["run_hours"] == pytest.approx(16 / 60)
    assert [day["date"] for day in station["days"]] == ["2026-04-13", "2026-04-14"]
    keys = ("resistance_pct", "k_mm", "roughness_pct", "specific_energy_pct", "capacity_m3h", "capacity_pct")
    assert [station["days"][0][key] for key in keys] == [None] * 6
    assert {"findings", "outlook"} <= station.keys()
    assert "Read 40 rows from 1 file; set aside 0 values." in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dutypoint.yaml", "export.csv"]


def test_the_period_can_be_cut(run, configured):
    _, out, _ = run("analyse", "export.csv", "--json", "--since", "2026-04-14", "--until", "2026-04-14T00:10Z")
    assert json.loads(out)["stations"][0]["totals"]["volume_m3"] == pytest.approx(sum(FLOWS[20:30]) / 60)


def test_the_summary_says_what_is_known_and_what_the_rest_needs(run, configured):
    _, out, _ = run("analyse", "export.csv")
    assert "Volume   326 m³" in out
    assert "needs a pressure signal" in " ".join(out.split())
    assert "neither pumps nor mains could be judged" in out


def test_the_page_has_plots_and_keeps_users_text_as_text(run, configured, tmp_path):
    assert run("analyse", "export.csv", "--html", "mill.html")[0] == 0
    page = (tmp_path / "mill.html").read_text()
    assert page.count("<svg") >= 3
    assert "Mill &lt;b&gt;Lane" in page
    assert "<b>Lane" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--html", "export.csv"], "--html"),
        (["--html", "no/where.html"], "--html"),
        (["--station", "mil"], "it has 'mill'"),
        (["--since", "yesterday"], "--since"),
        (["--config", "other.yaml"], "other.yaml: no such file"),
    ],
)
def test_bad_input_exits_2_with_a_message(run, configured, arguments, message):
    code, out, err = run("analyse", "export.csv", "--json", *arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_without_a_configuration_analyse_points_to_init(run):
    code, _, err = run("analyse", "export.csv")
    assert code == 2
    assert "'LT01', 'FT01', 'P1_RUN'" in err
    assert "dutypoint init export.csv" in err


def test_analyse_loads_no_heavy_library(run, configured):
    script = "import atexit, sys; from dutypoint.cli import main; atexit.register(lambda: print(*sys.modules)); main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "analyse", "export.csv", "--json"], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "pyarrow" in (loaded := set(done.stdout.splitlines()[-1].split()))
    assert not loaded & {"pandas", "scipy", "matplotlib", "openpyxl"}


def test_a_draft_from_a_file_with_units_is_ready_to_analyse(run, tmp_path):
    save(tmp_path, text(header=["Time", "Well's level (m)", "Flow [m³/h]", "Pump 1 running"]))
    assert run("init", "export.csv", "--out", "dutypoint.yaml", "--timezone", "Europe/Oslo")[0] == 0
    assert load_config(tmp_path / "dutypoint.yaml").timezone == "Europe/Oslo"
    totals = json.loads(run("analyse", "export.csv", "--json")[1])["stations"][0]["totals"]
    assert (totals["volume_m3"], totals["pumps"]["p1"]["starts"]) == (pytest.approx(sum(FLOWS) / 60), 4)
    assert run("init", "export.csv", "--out", "dutypoint.yaml")[0] == 2


def test_a_draft_never_guesses_a_unit_and_loads_once_its_comments_are_taken_up(run, tmp_path):
    _, draft, err = run("init", "export.csv")
    assert "2 waiting for a unit" in err
    assert [channel.name for channel in load_config(save(tmp_path, draft, "a.yaml")).stations[0].channels] == [
        "p1_running"
    ]
    for key in ("level", "flow", "well", "gauge", "main", "required_capacity", "curve", "branch", "units", "energy"):
        draft = draft.replace(f"# {key}: ", f"{key}: ", 1)
    [station] = load_config(save(tmp_path, draft.replace("UNIT}", "m}", 1).replace("UNIT}", "L/s}"), "b.yaml")).stations
    assert ([channel.column for channel in station.channels], station.main.length) == (HEADER[1:], 1100)


def test_a_draft_tells_stations_pumps_and_near_relatives_apart(run, tmp_path):
    header = ["time", "N1_Level (ft)", "N1_P2_KW", "N1_P2_Hz", "N1_Flow Total (gal)", "S7_Level (ft)", "S7_Flow (gpm)"]
    save(tmp_path, text([[row[0], 3.5, 11, 58, 900, 4.5, 200] for row in rows()], header))
    stations = load_config(
        save(tmp_path, json.loads(run("init", "export.csv", "--json")[1])["config"], "a.yaml")
    ).stations
    names = {station.id: [channel.name for channel in station.channels] for station in stations}
    assert names == {"n1": ["level", "p2_speed", "p2_power"], "s7": ["level", "flow"]}
    assert stations[0].pumps[0].rated_speed == (60, "Hz")


def spilling(tmp_path):
    """A well of 10 m² rises 6 cm a minute from 1 m, with its pump off, and stands over its weir for 26 minutes."""
    well = "    well: {area: 10 m2, overflow: 3 m}\n    signals: {level"
    save(tmp_path, CONFIG.replace("    signals: {level", well), "dutypoint.yaml")
    levels = [min(1 + 0.06 * minute, 3.04) for minute in range(60)] + [1.0] * 5
    lines = [f"2036-04-13T{8 + at // 60:02}:{at % 60:02}:00Z,{level:.2f},0,0" for at, level in enumerate(levels)]
    save(tmp_path, "\n".join(["time,LT01,FT01,P1_RUN", *lines]))


def test_a_spill_is_in_the_json_the_text_and_the_page(run, tmp_path):
    spilling(tmp_path)
    document = json.loads(run("analyse", "export.csv", "--json")[1])
    [station], [alert] = document["stations"], document["alerts"]
    [spill] = station["spills"]
    assert (alert["cause"], alert["phase"], station["totals"]["spills"]) == ("spill", "red", 1)
    assert (spill["spill_start"], spill["cause"]) == ("2036-04-13T08:34:00Z", "no_pump_running")
    assert (spill["spill_hours"], spill["volume_m3"]) == pytest.approx((26 / 60, 26 * 0.6))
    printed = run("analyse", "export.csv", "--html", "page.html")[1]
    for shown in (printed, (tmp_path / "page.html").read_text()):
        assert all(words in shown for words in ("Spills and near misses", "No pump running", "15.6 m³"))


def test_what_the_store_has_as_out_of_service_is_not_judged(run, tmp_path):
    spilling(tmp_path)
    day = 2_091_657_600_000  # 2036-04-13
    with Store(tmp_path / "data") as store:
        config = load_config(tmp_path / "dutypoint.yaml")
        take_out_of_service(store, config, "mill", day, day + 86_400_000, "Relining", "operator")
    document = json.loads(run("analyse", "export.csv", "--json", "--data-dir", "data")[1])
    assert (document["alerts"], document["stations"][0]["spills"][0]["cause"]) == ([], "out_of_service")
