import logging
import time
from dataclasses import replace

import pytest

from dutypoint.monitor.results import Output
from dutypoint.review.maintenance import MaintenanceEvent
from dutypoint.store import Recorder, Store
from dutypoint.store.housekeeping import Housekeeper
from dutypoint.store.influx import Forwarder
from dutypoint.store.influx.forwarder import back_off
from dutypoint.store.influx.parcels import Packer
from dutypoint.store.locks import LockHeldError
from dutypoint.store.outbox import OutboxState
from tests.support.influx import Influx, influxd, victoria_metrics
from tests.support.servers import free_port, wait_until
from tests.support.stored import DAY, HOUR, T0, alert, fleet, period, poll, scripted_server, status


def record(store, config, numbers, start=T0):
    recorder = Recorder(store, config)
    for number in numbers:
        poll(recorder, number, start=start)
    recorder.commit()
    return recorder


def sent_levels(influx):
    return [row["level_m"] for row in influx.rows('SELECT "level_m" FROM "sample"')]


def attempt(store, config):
    """One try, as the service makes them: its problem, and the wait before the next."""
    forwarder = Forwarder(store, config)
    try:
        wait = forwarder.step()
        return forwarder.problem, wait
    finally:
        forwarder.stop()


@pytest.mark.parametrize("packed", [False, True])
def test_polls_and_results_arrive_under_their_fixed_names_and_units(store, influx, packed):
    config = fleet(influxdb=influx.config)
    recorder = record(store, config, [3])
    recorder.save(Output([alert()], [period(T0, DAY)], [period(T0, HOUR)]), [status(time=T0 + 15_000)])
    recorder.commit()
    if packed:
        store.pack()
    Forwarder(store, config).drain()

    common = {"time": T0 + 15_000, "station": "a"}
    sample = {"level_m": 3, "pressure_kpa": 200, "flow_m3h": 90, "bad_signals": 0}
    assert influx.rows("SELECT * FROM sample") == [common | sample]
    assert influx.rows("SELECT * FROM pump_sample") == [common | {"pump": "p1", "running": 1, "power_kw": 11}]
    found = influx.rows("SELECT * FROM indicator")
    assert {(row["period"], row["k_mm"]) for row in found} == {("now", 0.31), ("hour", 0.31), ("day", 0.31)}
    assert [row["head_pct"] for row in influx.rows("SELECT * FROM pump_indicator WHERE pump = 'p1'")] == [97.5] * 3
    assert [(row["cause"], row["open"]) for row in influx.rows("SELECT * FROM alert")] == [("pump_blockage", 1)]
    assert store.outbox_state() == OutboxState(0, 0, 0)


@pytest.mark.parametrize("packed", [False, True])
def test_floats_and_faults_arrive_under_their_own_station_and_pump(store, influx, packed):
    pumps = [{"id": "high", "signals": {"fault": {}}}, {"id": "high_float", "signals": {"available": {}}}]
    config = fleet(
        stations=[{"id": "a", "signals": {"high_float": {}, "spill": {}}, "pumps": pumps}], influxdb=influx.config
    )
    recorder = Recorder(store, config)
    recorder.add("a", T0, [1.0, 0.0, 1.0, 0.0], [0] * 4)
    recorder.commit()
    if packed:
        store.pack()
    Forwarder(store, config).drain()
    stored = {name: column.tolist() for name, column in store.samples("a").values.items()}
    assert stored == {"high_float": [1], "spill": [0], "high_fault": [1], "high_float_available": [0]}
    assert influx.rows("SELECT * FROM sample") == [
        {"time": T0, "station": "a", "high_float": 1, "spill": 0, "bad_signals": 0}
    ]
    found = {row["pump"]: (row["fault"], row["available"]) for row in influx.rows("SELECT * FROM pump_sample")}
    assert found == {"high": (1, None), "high_float": (None, 0)}


def test_a_cleared_alert_and_a_deleted_event_write_over_their_points(store, influx):
    config = fleet(influxdb=influx.config)
    recorder = Recorder(store, config)
    event = store.add_event(MaintenanceEvent(0, "a", "a/main", T0, "pigged", "", ""))
    for state in (alert(), alert(cleared=T0 + HOUR)):
        recorder.save(Output([state]))
        recorder.commit()
        Forwarder(store, config).drain()
        store.delete_event(event.id)
    assert influx.rows('SELECT "open", cleared_ms FROM alert') == [{"time": T0, "open": 0, "cleared_ms": T0 + HOUR}]
    assert influx.rows("SELECT withdrawn FROM maintenance") == [{"time": T0, "withdrawn": 1}]


def test_a_change_made_while_its_alert_is_being_sent_is_sent_too(store, influx):
    config = fleet(influxdb=influx.config)
    recorder = Recorder(store, config)
    recorder.save(Output([alert()]))
    recorder.commit()
    parcel = Packer(store).next_parcel(config)
    recorder.save(Output([alert(cleared=T0 + HOUR)]))
    recorder.commit()
    with store.transaction() as connection:
        parcel.confirm(connection)
    Forwarder(store, config).drain()
    assert [row["open"] for row in influx.rows("SELECT * FROM alert")] == [0]


def test_the_second_api_writes_to_victoria_metrics(store, tmp_path):
    with victoria_metrics(tmp_path) as server:
        config = fleet(influxdb=server.config)
        record(store, config, range(3))
        forwarder = Forwarder(store, config)
        forwarder.start()
        wait_until(lambda: store.outbox_state().points == 0, "the outbox to empty")
        forwarder.stop()
        (levels,) = server.wait_for("sample_level_m")
    assert levels["metric"]["station"] == "a"
    assert (levels["timestamps"], levels["values"]) == ([T0, T0 + 5000, T0 + 10_000], [0, 1, 2])


def test_the_second_api_names_its_bucket_token_and_precision(store):
    with scripted_server(lambda lines: (204, "", {})) as server:
        config = fleet(influxdb=server.config)
        record(store, config, [1])
        Forwarder(store, config).drain()
    ((path, headers),) = server.requests
    assert path == "/api/v2/write?org=utility&bucket=wells&precision=ms"
    assert headers["Authorization"] == "Token s3cret-token"


def test_failure_17_nothing_is_forgotten_before_the_server_confirms(store, influx):
    second_api = {"api": "v2", "url": influx.url, "org": "utility", "bucket": influx.database, "token": "t0ken"}
    record(store, fleet(influxdb=second_api), range(5))
    assert "use `api: v1`" in attempt(store, fleet(influxdb=second_api))[0]
    assert "CREATE DATABASE" in attempt(store, fleet(influxdb=influx.config | {"database": "absent"}))[0]
    assert "`retention_policy`" in attempt(store, fleet(influxdb=influx.config | {"retention_policy": "absent"}))[0]
    assert store.outbox_state() == OutboxState(5, 0, 0)
    Forwarder(store, fleet(influxdb=influx.config)).drain()
    assert sent_levels(influx) == list(range(5))


@pytest.mark.parametrize("code", [200, 302, 400, 401, 403, 413, 500])
def test_a_server_that_takes_no_line_at_all_costs_no_line(store, code):
    with scripted_server(lambda lines: (code, "No entry for s3cret-token", {})) as server:
        config = fleet(influxdb=server.config)
        record(store, config, range(5))
        problem, _ = attempt(store, config)
    assert f"HTTP {code}" in problem
    assert "s3cret" not in problem
    assert store.outbox_state() == OutboxState(5, 0, 0)


def test_failure_18_an_outage_and_a_restart_lose_nothing(tmp_path):
    port = free_port()
    login = ("dutypoint", "pass-w0rd")
    config = fleet(influxdb=Influx(f"http://127.0.0.1:{port}", auth=login).config)
    with Store(tmp_path / "data") as store:
        record(store, config, range(3000), start=T0 - 3 * HOUR)
        assert "no answer" in attempt(store, config)[0]
        store.pack()
        Housekeeper(store).run(config, at=T0 + 2 * DAY)
        record(store, config, range(3000, 3010), start=T0 - 3 * HOUR)
    with Store(tmp_path / "data") as store, influxd(tmp_path, port, auth=login) as influx:
        problem, _ = attempt(store, fleet(influxdb=influx.config | {"password": "wrong-w0rd"}))
        assert "`password`" in problem
        assert "w0rd" not in problem
        assert store.outbox_state().points == 3010
        Forwarder(store, config).drain()
        assert sent_levels(influx) == list(range(3010))
        assert store.outbox_state() == OutboxState(0, 0, 0)


def test_failure_18_waiting_lines_are_bounded_and_their_loss_is_counted(store, influx):
    config = fleet(influxdb=influx.config, storage={"outbox": "1 kB"})
    recorder = Recorder(store, config)
    for number in range(50):
        recorder.report_health(T0 + number, {"polls": number})
        recorder.commit()
    Housekeeper(store).run(config)
    state = store.outbox_state()
    assert store.query("SELECT sum(size) FROM outbox")[0][0] <= 1000
    assert state.dropped == 50 - state.points > 0
    Forwarder(store, config).drain()
    assert [row["polls"] for row in influx.rows("SELECT polls FROM service")] == list(range(state.dropped, 50))


@pytest.mark.parametrize("old", [2, 300])
def test_failure_19_points_older_than_the_retention_block_nothing(store, influx, old):
    influx.series(f'ALTER RETENTION POLICY autogen ON "{influx.database}" DURATION 7d')
    config, now = fleet(influxdb=influx.config), round(time.time()) * 1000
    record(store, config, range(old), start=now - 30 * DAY)
    record(store, config, [1, 2], start=now)
    Forwarder(store, config).drain()
    assert sent_levels(influx) == [1, 2]
    assert store.outbox_state() == OutboxState(0, 0, 2 * old)
    assert "beyond retention" in store.rejections()[0].reason


@pytest.mark.parametrize(
    ("code", "message"),
    [(500, "points beyond retention policy"), (400, "unable to parse"), (422, "words of some later release")],
)
def test_failure_19_a_refused_line_is_set_aside_whatever_the_status(store, code, message):
    def answer(lines):
        return (code, message, {}) if any("level_m=7," in line for line in lines) else (204, "", {})

    with scripted_server(answer) as server:
        config = fleet(influxdb=server.config)
        record(store, config, range(20))
        Forwarder(store, config).drain()
    assert sum(line.startswith("sample,") for line in server.stored) == 19
    (rejection,) = store.rejections()
    assert "level_m=7," in rejection.line
    assert message in rejection.reason


def test_failure_20_a_batch_that_is_too_large_is_halved(store, influx):
    config = fleet(influxdb=influx.config)
    record(store, config, range(1500))
    assert len("\n".join(Packer(store).next_parcel(config).lines)) > 3 * 60_000  # the test server's limit
    Forwarder(store, config).drain()
    assert sent_levels(influx) == list(range(1500))
    assert store.outbox_state() == OutboxState(0, 0, 0)


def test_failure_21_retries_back_off_and_only_changes_are_logged(store, caplog):
    answers = [(503, f"busy {number}", {}) for number in range(8)] + [(429, "slow", {"Retry-After": "120"})]
    with scripted_server(lambda lines: answers.pop(0) if answers else (204, "", {})) as server:
        config = fleet(influxdb=server.config)
        record(store, config, [1])
        forwarder = Forwarder(store, config)
        with caplog.at_level(logging.INFO, "dutypoint.store"):
            waits = [forwarder.step() for _ in range(10)]
        forwarder.stop()
    assert waits[0] <= 1 < waits[3]
    assert all(15 <= wait <= 30 for wait in waits[5:8])
    assert waits[8] == 120
    assert [entry.levelname for entry in caplog.records] == ["WARNING", "INFO"]
    assert forwarder.problem is None
    assert len({back_off(10**6) for _ in range(5)}) == 5


def test_failure_22_whole_numbers_do_not_fix_a_field_as_integer(store, influx):
    config = fleet(influxdb=influx.config)
    recorder = record(store, config, [1])
    recorder.save(Output([alert()], [period(T0, DAY, k_mm=1)]), [status()])
    recorder.commit()
    Forwarder(store, config).drain()
    assert {row["fieldType"] for row in influx.rows("SHOW FIELD KEYS")} == {"float", "string"}


def test_a_field_that_someone_else_gave_another_type_is_set_aside(store, influx):
    influx.write(f"pump_sample,station=x running=1i {T0}")
    config = fleet(influxdb=influx.config)
    record(store, config, range(3))
    Forwarder(store, config).drain()
    assert sent_levels(influx) == [0, 1, 2]
    assert [item.line.split(",")[0] for item in store.rejections()] == ["pump_sample"] * 3


def test_polls_from_before_influxdb_was_configured_wait_for_nothing(store):
    record(store, fleet(), range(3))
    store.pack()
    assert store.outbox_state().points == 0


def test_only_one_process_sends(store, influx):
    config = fleet(influxdb=influx.config)
    service = Forwarder(store, config)
    service.step()
    with pytest.raises(LockHeldError):
        Forwarder(store, config).drain()
    service.stop()
    Forwarder(store, config).drain()


def test_a_large_fleets_curves_are_queued_a_few_at_a_time(store):
    names = [f"s{number}" for number in range(100)]
    recorder = Recorder(store, fleet(*names, influxdb=Influx("http://127.0.0.1:9").config))
    recorder.save(Output(), [replace(status(name), last_steady=T0) for name in names])
    recorder.commit()
    assert store.query("SELECT count(*) FROM backlog WHERE kind = 'curves'")[0][0] in (19, 20)


def test_a_damaged_day_holds_up_neither_sending_nor_packing(store, influx):
    config = fleet(influxdb=influx.config)
    record(store, config, [1])
    record(store, config, [2], start=T0 + DAY)
    store.pack()
    with store.transaction() as connection:
        connection.execute("UPDATE chunks SET data = substr(data, 1, 40) WHERE day = ?", (T0 // DAY,))
    Housekeeper(store).run(config, at=T0 + 2 * DAY)
    Forwarder(store, config).drain()
    assert sent_levels(influx) == [2]
    assert store.query("SELECT loose FROM chunks ORDER BY day") == [(1,), (0,)]
    assert "samples of a from 2026-04-06T00:00:05Z could not be read" in store.rejections()[0].reason
