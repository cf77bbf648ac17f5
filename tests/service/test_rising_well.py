"""A well that fills while no pump runs, under the live engine. Its level is plain arithmetic."""

import pytest

from dutypoint.config import parse_config
from dutypoint.samples import Quality
from dutypoint.service import engine as engine_module
from dutypoint.store import Store
from tests.support.plant import modbus, station
from tests.support.rig import HOUR, MINUTE, STEP, Rig

HIGH, OVERFLOW = 2.2, 3.0


def configuration(**changes):
    well = {"floor": "10 m", "area": "4 m2", "high": f"{HIGH} m", "overflow": f"{OVERFLOW} m"}
    return parse_config({"stations": [station("s1", modbus(502, 1, "5 s"), well=well, **changes)]})


@pytest.fixture
def rig(tmp_path):
    with Store(tmp_path) as store:
        yield Rig(store, configuration())


def hold(rig, level, seconds):
    """Polls with the pump at rest, and the service's two ticks a second."""
    (polled,) = rig.config.stations
    for _ in range(2 * seconds):
        polls = []
        if rig.now % STEP == 0:
            read = {"level": level + rig.chance.gauss(0, 0.004), "pressure": 113_800 + rig.chance.gauss(0, 50)}
            polls = [("s1", rig.now, [read.get(channel.name, 0.0) for channel in polled.channels])]
            rig.recorder.add(*polls[0], [Quality.GOOD] * len(polled.channels))
        rig.now += 500
        rig.tick(polls)
    rig.recorder.commit()


@pytest.mark.parametrize("lead", range(0, 50, 10))
def test_in_the_largest_fleet_a_high_level_is_stored_within_25_seconds(tmp_path, monkeypatch, lead):
    monkeypatch.setattr(engine_module, "_SECONDS_PER_NETWORK", 50)
    with Store(tmp_path) as store:
        rig = Rig(store, configuration())
        hold(rig, 1.0, 120 + lead)
        hold(rig, HIGH + 0.1, 25)
        assert [(alert.cause, alert.current_phase) for alert in store.alerts()] == [("high_level", "red")]
        assert store.status("s1").phase == "red"


@pytest.mark.parametrize("meanwhile", ["nothing", "a crash", "a change that voids the checkpoint"])
def test_a_spill_is_one_record_and_one_alert_whatever_happens_to_the_service(rig, meanwhile):
    rig.run(30)
    hold(rig, HIGH + 0.1, 60)
    hold(rig, OVERFLOW + 0.05, 600)
    assert [spill.end for spill in rig.store.spills()] == [None]
    if meanwhile != "nothing":
        rig.start(configuration(fluid={"viscosity": "1.15 mm2/s"}) if "voids" in meanwhile else None)
    hold(rig, OVERFLOW + 0.05, 600)
    rig.run(20)
    (spill,) = rig.store.spills()
    assert (spill.kind, spill.cause, spill.end - spill.start) == (
        "spill",
        "no_pump_running",
        pytest.approx(21 * MINUTE, abs=15_000),
    )
    assert spill.spill_hours == pytest.approx(20 * MINUTE / HOUR, abs=0.005)
    assert rig.story() == [("s1", "spill", "green")]


def test_a_spill_under_way_ends_when_its_station_is_no_longer_polled(rig):
    hold(rig, OVERFLOW + 0.05, 120)
    rig.reload(parse_config({"stations": [station("s1", None)]}))
    assert (rig.store.alerts(open=True), [spill.end for spill in rig.store.spills()]) == ([], [rig.now])
