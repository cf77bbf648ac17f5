from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from dutypoint.config import parse_config
from dutypoint.documents import plain
from dutypoint.monitor import Monitor, commission
from dutypoint.monitor.results import Output
from dutypoint.samples import Samples
from dutypoint.simulator import DAY, HOUR, START, Fault, Kind, Sampling, connect, draw_site, simulate
from dutypoint.store import Checkpoint, Recorder, Store, StoreFullError, notices
from dutypoint.store.housekeeping import Housekeeper
from dutypoint.store.importing import ImportResult, forget, import_batches, recompute
from tests.support.stored import dump

END = START + 8 * DAY - 5 * HOUR
# Inside a pump's fault, and at no boundary of an hour or a day.
CUT = START + 4 * DAY + 7 * HOUR + 1_234_000


@pytest.fixture(scope="module")
def site():
    drawn = draw_site(3, Kind(as_designed=True))
    drawn.mapping["timezone"] = "America/New_York"
    return drawn


@pytest.fixture(scope="module")
def run(site):
    mended = Fault("pump_blockage", START + 3 * DAY, 0.25, repair=START + 5 * DAY)
    lasting = Fault("pump_blockage", START + 6 * DAY, 0.25, pump="p2")
    return simulate(site, days=8, faults=[mended, lasting], sampling=Sampling(every=30, gaps=False))


@pytest.fixture(scope="module")
def whole(site, run):
    """One pass of the monitor over all the samples."""
    monitor = Monitor(site.network, {}, site.config.zone, detail=True)
    output = monitor.feed(run.between(None, END))
    output.extend(monitor.finish())
    output.alerts = list({alert.id: alert for alert in output.alerts}.values())
    assert [(alert.asset, alert.cleared is None) for alert in output.alerts] == [("s1/p1", False), ("s1/p2", True)]
    return output, monitor.status("s1")


def assert_holds(store, whole):
    output, status = whole
    assert plain(store.days("s1")) == plain(output.days)
    assert plain(store.hours("s1")) == plain(output.hours)
    assert store.alerts()[::-1] == output.alerts
    assert plain(store.status("s1")) == plain(status)
    # The stretch of running that the last row cuts short gives no point.
    points = store.points("s1")
    assert len(points) >= len(output.points) - 1
    assert plain(points) == plain(output.points[: len(points)])


def serve(store, site, run, since, until):
    """Store what a service would that polled over this span."""
    checkpoint = store.checkpoint("s1")
    monitor = Monitor(site.network, {}, site.config.zone, detail=True, checkpoint=checkpoint and checkpoint.state)
    store.add_samples("s1", run.batch["s1"].between(since, until))
    output = Output()
    for batch in store.batches(["s1"], checkpoint.position + 1 if checkpoint else since):
        output.extend(monitor.feed(batch))
    output.alerts += monitor.open_alerts()
    store.save(output, [monitor.status("s1")], {"s1": Checkpoint(monitor.position, monitor.checkpoint())}, live=True)
    return monitor


def heard(store):
    with store.reading() as connection:
        return [notice.alert.asset for notice in notices.read_notices(connection)]


@pytest.mark.parametrize(
    "spans",
    [
        pytest.param([(None, END)], id="one file"),
        pytest.param([(None, CUT), (CUT, END)], id="adjoining"),
        pytest.param([(None, CUT + DAY), (CUT, END)], id="overlapping"),
        pytest.param([(CUT, END), (None, CUT)], id="newest first"),
        pytest.param([(None, CUT - DAY), (CUT + HOUR, END), (CUT - 2 * DAY, CUT + DAY)], id="the middle last"),
    ],
)
def test_files_in_any_order_give_the_results_of_one_pass(store, site, run, whole, spans):
    added = [import_batches(store, site.config, [run.between(*span)]).new_rows for span in spans]
    assert_holds(store, whole)
    assert sum(added) == len(store.samples("s1")) == len(run.between(None, END)["s1"])
    assert heard(store) == []


def test_newer_rows_carry_on_from_the_checkpoint(store, site, run):
    import_batches(store, site.config, [run.between(None, END - HOUR)])
    assert import_batches(store, site.config, [run.between(END - DAY, END)]).days == 1


def test_importing_again_changes_nothing(store, site, run):
    import_batches(store, site.config, run.batches(START, END, span=DAY + 1))
    before = dump(store)
    for span in ((None, END), (CUT, CUT + DAY)):
        assert import_batches(store, site.config, [run.between(*span)]) == ImportResult()
    assert dump(store) == before


def test_corrected_values_and_further_columns_join_the_stored_rows(store, site, run, whole):
    samples = run.between(None, END)["s1"]
    wrong = {name: values * 10 if name == "flow" else values for name, values in samples.values.items()}
    del wrong["pressure"]
    import_batches(store, site.config, [{"s1": Samples(samples.time, wrong)}])
    mended = Samples(samples.time, {name: samples.values[name] for name in ("flow", "pressure")})
    result = import_batches(store, site.config, [{"s1": mended}])
    known = ~np.isnan(mended.values["pressure"]) | (mended.values["flow"] != 0) & ~np.isnan(mended.values["flow"])
    assert (result.new_rows, result.changed_rows) == (0, known.sum())
    assert_holds(store, whole)


def test_an_import_that_fails_while_reading_stores_nothing(store, site, run):
    def broken():
        yield run.between(None, CUT)
        raise KeyboardInterrupt

    before = dump(store)
    with pytest.raises(KeyboardInterrupt):
        import_batches(store, site.config, broken())
    assert dump(store) == before
    assert not [path for path in store.data_dir.iterdir() if path.is_dir()]


def test_an_import_that_fills_the_disk_stores_nothing(store, site, run):
    import_batches(store, site.config, [run.between(CUT, END)])
    before = dump(store)
    with store.transaction() as connection:
        connection.execute(f"PRAGMA max_page_count = {connection.execute('PRAGMA page_count').fetchone()[0] + 20}")
    with pytest.raises(StoreFullError):
        import_batches(store, site.config, [run.between(None, CUT)])
    assert dump(store) == before


def test_a_service_commits_its_polls_all_through_an_import(store, site, run):
    with Store(store.data_dir) as service:
        recorder, width = Recorder(service, site.config), len(site.config.stations[0].channels)

        def poll(*_):
            recorder.add("s1", END + DAY + 5000 * recorder.committed, [1.0] * width, [0] * width)
            recorder.commit()

        import_batches(store, site.config, (poll() or batch for batch in run.batches(START, END, span=DAY)), poll)
    assert len(store.samples("s1", END)) == recorder.committed > 8


def test_the_service_carries_on_where_an_import_ends(store, site, run, whole):
    import_batches(store, site.config, [run.between(None, CUT)])
    assert store.handovers() == {"s1": 1}
    assert serve(store, site, run, CUT, END).resumed
    assert plain(store.days("s1")) == plain(whole[0].days[:-1])
    assert store.alerts()[::-1] == whole[0].alerts


def test_older_history_leaves_the_present_to_the_service_and_doubles_no_alert(store, site, run, whole):
    serve(store, site, run, CUT, END)
    present = store.checkpoints(), store.statuses(), store.alerts(), heard(store)
    import_batches(store, site.config, [run.between(None, CUT + HOUR)])
    assert (store.checkpoints(), store.statuses(), store.alerts(), heard(store)) == present
    assert plain(store.days("s1")[:5]) == plain(whole[0].days[:5])
    assert len(store.days("s1")) == len(whole[0].days) - 1
    assert store.handovers() == {}


def test_a_fault_in_older_history_is_stored_beside_the_live_ones(store, site, run, whole):
    serve(store, site, run, START + 6 * DAY - HOUR, END)
    import_batches(store, site.config, [run.between(None, START + 6 * DAY)])
    assert [(alert.asset, alert.cleared is None) for alert in store.alerts()] == [("s1/p2", True), ("s1/p1", False)]
    assert heard(store) == ["s1/p2"]


def test_newer_history_continues_the_alerts_of_a_service_that_was_stopped(store, site, run, whole):
    serve(store, site, run, START, CUT)
    import_batches(store, site.config, [run.between(CUT, END)])
    assert_holds(store, whole)


@pytest.mark.parametrize("polled", [True, False])
def test_a_live_alert_that_a_replay_does_not_find_is_left_to_the_service_or_else_ended(store, site, run, whole, polled):
    serve(store, site, run, START, START + DAY)
    told = replace(whole[0].alerts[1], id="told", asset="s1/main", cause="main_fouling", raised=START + HOUR)
    store.save(Output([told]), live=True)
    mapping = deepcopy(site.mapping)
    if polled:
        connect(mapping["stations"][0], {"protocol": "modbus", "host": "127.0.0.1"})
    import_batches(store, parse_config(mapping), [run.between(START + DAY - HOUR, END)])
    assert [entry.event for entry in store.timelines(["told"])["told"]] == ["raised"] + ["ended"] * (not polled)
    assert (store.alert("told").cleared is None) == polled


@pytest.mark.parametrize("again", ["recompute", "import"])
def test_after_commissioning_the_stored_figures_follow_the_benchmark(store, site, run, again):
    import_batches(store, site.config, [run.between(None, END)])
    assert all(day.indicators.provisional for day in store.days("s1"))
    fitted = commission(site.network, lambda: store.batches(["s1"], None, START + 3 * DAY), site.config.zone)
    store.add_benchmarks(fitted.values())
    if again == "recompute":
        recompute(store, site.config)
    else:
        import_batches(store, site.config, [run.between(None, CUT)])
    assert not any(day.indicators.provisional for day in store.days("s1"))
    assert [alert.asset for alert in store.alerts()] == ["s1/p2", "s1/p1"]
    state = store.checkpoint("s1").state
    assert Monitor(site.network, store.benchmarks(), site.config.zone, detail=True, checkpoint=state).resumed


def test_recomputing_keeps_the_figures_whose_samples_have_expired(store, site, run):
    serve(store, site, run, START, END)
    config = site.config.model_copy(update={"storage": site.config.storage.model_copy(update={"keep_samples": 172800})})
    for day in range(8):
        Housekeeper(store).run(config, at=START + day * DAY)
    assert store.sample_span(["s1"])[0] >= START + 5 * DAY
    days, alerts = store.days("s1"), store.alerts()
    assert recompute(store, config).days == 2
    assert store.days("s1")[:-2] == days[:-2]
    volumes = [day.indicators.volume_m3 for day in days]
    assert [day.indicators.volume_m3 for day in store.days("s1")] == pytest.approx(volumes)
    assert store.alerts() == alerts


def test_forgetting_undoes_an_import(store, site, run, whole):
    samples = run.between(CUT, CUT + DAY)["s1"]
    misdated = Samples(samples.time + 30 * DAY, samples.values)
    import_batches(store, site.config, [run.between(None, END), {"s1": misdated}])
    assert forget(store, site.config, ["s1"], END, None).removed_rows == len(misdated)
    assert_holds(store, whole)
    forget(store, site.config, ["s1"], None, None)
    assert (store.days("s1"), store.hours("s1"), store.points("s1"), store.alerts()) == ([], [], [], [])
    assert (store.statuses(), store.checkpoints(), store.sample_span(["s1"])) == ({}, {}, None)


def test_stations_on_one_trunk_may_come_in_separate_files(store, tmp_path):
    site = draw_site(5, Kind("s1", as_designed=True), Kind("s2", as_designed=True), trunks=1)
    batch = simulate(site, days=2, sampling=Sampling(every=30, gaps=False)).batch
    for name in batch:
        import_batches(store, site.config, [{name: batch[name]}])
    with Store(tmp_path / "together") as together:
        import_batches(together, site.config, [batch])
        for member in ("s1", "s2", "t1"):
            assert plain(store.days(member)) == plain(together.days(member)) != []
        assert store.alerts() == together.alerts()
    np.testing.assert_array_equal(store.samples("s2").values["flow"], batch["s2"].values["flow"])
