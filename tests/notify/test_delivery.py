"""The running notifier and its commands, against real servers on loopback."""

import asyncio
import io
import json
import logging
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

import httpx
import pytest
import yaml

from dutypoint import notify
from dutypoint.config import parse_config
from dutypoint.monitor.results import Output
from dutypoint.notify.actions import wall_clock
from dutypoint.notify.dispatch import Dispatch
from dutypoint.store import Store
from tests.support.fieldtests import dutypoint
from tests.support.receivers import an_alert, cleared, configured, fleet, mail_server, webhook
from tests.support.servers import free_port, require, running, wait_until


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "data") as opened:
        yield opened


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


@pytest.fixture
def root_log(caplog):
    """All that reaches the root logger, where the service listens. `caplog` itself also taps silenced loggers."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.getLogger().addHandler(handler)
    yield handler.stream
    logging.getLogger().removeHandler(handler)


def happen(store, alert):
    store.save(Output(alerts=[alert]), live=True)
    return alert


@contextmanager
def notifying(config, store):
    notifier, loop = notify.Notifier(config, store, "http://127.0.0.1:8555"), asyncio.new_event_loop()
    task = loop.create_task(notifier.run())

    def run():
        with suppress(asyncio.CancelledError):
            loop.run_until_complete(task)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield notifier
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()


def delivered(store, count):
    wait_until(lambda: notify.outbox_state(store).delivered >= count, f"{count} deliveries")


def test_a_webhook_gets_the_alert_and_then_the_all_clear(store, hook):
    with notifying(configured([{"url": hook.url, "phases": ["orange", "red"]}]), store):
        alert = happen(store, an_alert(wall_clock()))
        delivered(store, 1)
        happen(store, cleared(alert, wall_clock()))
        delivered(store, 2)
    assert [(post["event"], post["type"]) for post in hook.posts] == [("raised", "failure"), ("cleared", "success")]
    assert hook.posts[0]["alerts"][0]["cause"] == "pump_blockage"
    assert hook.posts[0]["message"].endswith("http://127.0.0.1:8555/alerts/s0-pump_blockage")


def test_mail_shows_a_name_as_typed(store):
    name = "=Żółć <b>#x*y</b> & $5\r\nBcc: x@example.com"
    with mail_server() as box:
        data = fleet([{"url": box.url + "duty@example.com"}])
        data["stations"][0]["name"] = name
        with notifying(parse_config(data), store):
            alert = happen(store, an_alert(wall_clock(), evidence="Head <b>low</b>"))
            delivered(store, 1)
            happen(store, cleared(alert, wall_clock()))
            delivered(store, 2)
    (addresses, firing), (_, resolved) = box.mails
    assert addresses == ["duty@example.com"]
    assert firing["Subject"] == f"RED: Pump blockage at {' '.join(name.split())}, pump p1"
    assert firing["Bcc"] is None
    assert "Evidence: Head <b>low</b>" in firing.get_body(("plain",)).get_content()
    assert all("<b>" not in part.get_content() for part in firing.walk() if part.get_content_type() == "text/html")
    assert resolved["Subject"].startswith("Cleared: ")


def test_one_dead_address_neither_repeats_nor_holds_up_the_mail_of_the_others(store):
    with mail_server() as box:
        box.refused.add("gone@example.com")
        dispatch = Dispatch(configured([{"url": box.url + "duty@example.com,gone@example.com,z@example.com"}]), store)
        alert = happen(store, an_alert(wall_clock()))
        for _ in ("the red", "the all-clear"):
            dispatch.plan(wall_clock())
            for _ in range(5):
                with pytest.raises(notify.DeliveryError):
                    dispatch.deliver(dispatch.recipients[0], wall_clock())
            happen(store, cleared(alert, wall_clock()))
    assert [(to[0][0], mail["Subject"][:3]) for to, mail in box.mails] == [
        ("d", "RED"),
        ("z", "RED"),
        ("d", "Cle"),
        ("z", "Cle"),
    ]
    assert notify.outbox_state(store).dropped == 2


def test_trap_a_refused_message_is_retried_and_no_secret_is_logged(store, hook, root_log):
    hook.status = 500
    with notifying(configured([{"url": f"json://user:hunter2@127.0.0.1:{hook.port}/s3cr3t-path"}]), store):
        alert = happen(store, an_alert(wall_clock()))
        wait_until(lambda: notify.outbox_state(store).failed_attempts >= 2, "a retry")
        waiting = repr((notify.outbox_state(store), notify.alert_log(store)))
        hook.status = 200
        delivered(store, 1)
        happen(store, cleared(alert, wall_clock()))
        delivered(store, 2)
    assert [post["event"] for post in hook.posts] == ["raised", "cleared"]
    assert "500" in waiting
    assert root_log.getvalue().count("cannot send") == 1
    stored = b"".join(path.read_bytes() for path in store.data_dir.iterdir() if path.is_file()).decode("latin-1")
    for secret in ("hunter2", "s3cr3t"):
        assert secret not in waiting + root_log.getvalue() + stored


async def test_failure_04_a_hanging_target_blocks_neither_the_loop_nor_another_target(store, hook):
    with webhook() as slow:
        slow.answer.clear()
        config = configured([{"url": slow.url + "?rto=50"}, {"url": hook.url}])
        task = asyncio.create_task(notify.Notifier(config, store).run())
        happen(store, an_alert(wall_clock()))
        while not (hook.posts and slow.posts):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        assert notify.outbox_state(store).pending >= 1
        task.cancel()
        await asyncio.sleep(0.3)
        slow.answer.set()
        with suppress(asyncio.CancelledError):
            await task
    # The stop waited for the send under way, so the next start has nothing to repeat.
    assert notify.outbox_state(store).pending == 0


def test_a_reload_brings_in_a_new_target_and_repeats_nothing_to_the_old(store, hook):
    with webhook() as added, notifying(configured([{"url": hook.url}]), store) as notifier:
        happen(store, an_alert(wall_clock()))
        delivered(store, 1)
        notifier.reconfigure(configured([{"url": added.url}, {"url": hook.url}]))
        delivered(store, 2)
    assert len(hook.posts) == len(added.posts) == 1


NOTIFIER = """
import asyncio, json, pathlib, sys
from dutypoint.config import parse_config
from dutypoint.notify import Notifier
from dutypoint.store import Store
asyncio.run(Notifier(parse_config(json.loads(sys.argv[1])), Store(pathlib.Path(sys.argv[2]))).run())
"""


def test_kill_9_loses_nothing_and_repeats_only_a_send_it_cut_short_saying_so(store, hook):
    def run_until(condition):
        arguments = [sys.executable, "-c", NOTIFIER, json.dumps(fleet([{"url": hook.url + "?rto=50"}])), store.data_dir]
        process = subprocess.Popen(arguments)
        try:
            wait_until(condition, "the notifier")
        finally:
            process.kill()
            process.wait()

    first = happen(store, an_alert(wall_clock()))
    run_until(lambda: notify.outbox_state(store).delivered == 1)
    happen(store, an_alert(wall_clock(), "s1"))
    hook.answer.clear()
    run_until(lambda: len(hook.posts) == 2)
    hook.answer.set()
    happen(store, cleared(first, wall_clock()))
    run_until(lambda: notify.outbox_state(store).delivered == 3)
    seen = [(post["alerts"][0]["station"], post["event"], "Ignore it if" in post["message"]) for post in hook.posts]
    assert sorted(seen) == [
        ("s0", "cleared", False),
        ("s0", "raised", False),
        ("s1", "raised", False),
        ("s1", "raised", True),
    ]


def test_pagerduty_gets_one_incident_which_the_all_clear_resolves(store, hook, monkeypatch):
    from apprise.plugins import pagerduty

    for region in list(pagerduty.PAGERDUTY_API_LOOKUP):
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, region, f"http://127.0.0.1:{hook.port}/")
    dispatch = Dispatch(configured([{"url": "pagerduty://integration@apikey"}]), store)
    alert = an_alert(wall_clock(), phase="orange")
    for change in (alert, replace(alert, phase="red", current_phase="red"), cleared(alert, wall_clock())):
        happen(store, change)
        dispatch.plan(wall_clock())
        assert dispatch.deliver(dispatch.recipients[0], wall_clock())
    assert [post["event_action"] for post in hook.posts] == ["trigger", "resolve", "trigger", "resolve"]
    assert len({post["dedup_key"] for post in hook.posts}) == 1


@contextmanager
def alertmanager(folder, port, hook):
    route = {"receiver": "hook", "group_by": ["alertname"], "group_wait": "100ms", "group_interval": "200ms"}
    receiver = {"name": "hook", "webhook_configs": [{"url": f"http://127.0.0.1:{hook.port}/", "send_resolved": True}]}
    (folder / "alertmanager.yml").write_text(yaml.safe_dump({"route": route, "receivers": [receiver]}))
    command = [
        require("prometheus-alertmanager"),
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'alertmanager'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    ]
    with running(command, port, folder / "alertmanager.log"):
        yield lambda: httpx.get(f"http://127.0.0.1:{port}/api/v2/alerts").json()


def test_alertmanager_fires_and_then_resolves(store, hook, tmp_path):
    port = free_port()
    config = configured([{"url": f"alertmanager://127.0.0.1:{port}"}])
    with alertmanager(tmp_path, port, hook) as active, notifying(config, store):
        alert = happen(store, an_alert(wall_clock() - 600_000, phase="orange", cause="unknown"))
        wait_until(lambda: hook.posts, "firing")
        alert = happen(store, replace(alert, phase="red", current_phase="red", cause="pump_blockage"))
        wait_until(lambda: len(hook.posts[-1]["alerts"]) == 2, "the red")
        assert {one["status"] for post in hook.posts for one in post["alerts"]} == {"firing"}
        red = next(one for one in active() if one["labels"]["severity"] == "critical")
        happen(store, cleared(alert, wall_clock()))
        wait_until(lambda: hook.posts[-1]["status"] == "resolved", "resolved")
        assert active() == []
    assert (red["labels"]["station"], red["labels"]["region"]) == ("s0", "north")
    assert red["annotations"]["summary"] == "Pump blockage at Mill Lane, pump p1"


def test_trap_alertmanager_forgets_alerts_at_a_restart_so_they_are_posted_again(store, hook, tmp_path, monkeypatch):
    monkeypatch.setattr("dutypoint.notify.notifier.REFRESH_SECONDS", 0.2)
    port = free_port()
    with notifying(configured([{"url": f"alertmanager://127.0.0.1:{port}"}]), store):
        with alertmanager(tmp_path, port, hook) as active:
            happen(store, an_alert(wall_clock()))
            wait_until(active, "the alert")
        with alertmanager(tmp_path, port, hook) as active:
            assert wait_until(active, "the alert again")[0]["labels"]["alert_id"] == "s0-pump_blockage"


@pytest.mark.parametrize(("credentials", "header"), [("me:p%40ss", "Basic bWU6cEBzcw=="), ("t0ken", "Bearer t0ken")])
def test_alertmanager_credentials_go_in_a_header(hook, credentials, header):
    notify.sending.post_alerts(f"alertmanager://{credentials}@127.0.0.1:{hook.port}", [], 0)
    assert hook.headers["Authorization"] == header


def test_the_test_command_tries_each_target_and_names_the_one_that_fails(hook, tmp_path):
    port, path = free_port(), tmp_path / "dutypoint.yaml"
    targets = [
        {"url": hook.url, "name": "office", "hours": "mon 03:00-03:01"},
        {"url": f"json://user:hunter2@127.0.0.1:{free_port()}/"},
        {"url": f"alertmanager://127.0.0.1:{port}"},
    ]
    path.write_text(yaml.safe_dump(fleet(targets)))
    with webhook() as behind, alertmanager(tmp_path, port, behind):
        result = dutypoint("notify", "test", "--config", path, "--json")
        assert wait_until(lambda: behind.posts, "the test alert")[0]["commonLabels"]["alertname"] == "DutypointTest"
    assert result.code == 1
    assert [target["delivered"] for target in json.loads(result.out)["targets"]] == [True, False, True]
    assert "hunter2" not in result.out + result.err
    assert hook.posts[0]["title"].startswith("TEST")
    assert dutypoint("notify", "test", "--config", path, "--target", "office").out == "office (json): sent\n"
    assert "choose from 1, 2, 3, office" in dutypoint("notify", "test", "--config", path, "--target", "x").err


def test_the_commands_acknowledge_shelve_and_show_the_log(store):
    alert, folder = happen(store, an_alert(wall_clock())), ("--data-dir", store.data_dir)
    assert (
        "Acknowledged by night shift"
        in dutypoint("notify", "acknowledge", alert.id, "--by", "night shift", *folder).out
    )
    assert "Shelved by b until" in dutypoint("notify", "shelve", alert.id, "--for", "8 h", "--by", "b", *folder).out
    assert "Not shelved" in dutypoint("notify", "unshelve", alert.id, *folder).out
    assert f"night shift acknowledged {alert.id}" in dutypoint("notify", "log", *folder).out
    entries = json.loads(dutypoint("notify", "log", "--json", *folder).out)["entries"]
    assert [entry["event"] for entry in entries] == ["unshelved", "shelved", "acknowledged"]
    assert dutypoint("notify", "shelve", alert.id, "--for", "8", *folder).code == 2
    assert dutypoint("notify", "acknowledge", "other", *folder).code == 2
