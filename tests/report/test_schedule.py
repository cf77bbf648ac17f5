import asyncio
import email
import email.policy
import logging
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from aiosmtpd.controller import Controller
from apscheduler.triggers.interval import IntervalTrigger

from dutypoint.errors import ConfigError
from dutypoint.report import ReportSchedule, Week, delivery, stored_reports
from dutypoint.report.delivery import deliver_due
from dutypoint.report.due import due_time, weeks_to_do
from dutypoint.samples import to_milliseconds
from dutypoint.store import ReportRun, Store
from dutypoint.store.locks import LockHeldError, report_lock
from tests.support.receivers import webhook
from tests.support.reviewing import AWKWARD, fleet
from tests.support.servers import free_port, wait_until

BERLIN = ZoneInfo("Europe/Berlin")
MONDAY = to_milliseconds(datetime.fromisoformat("2026-05-04T06:00Z"))  # the report of 2026-W18 is due
HOUR, WEEK = 3_600_000, 7 * 86_400_000


class Mailbox:
    def __init__(self):
        self.port, self.refused, self.received = free_port(), set(), []

    def url(self, *names):
        to = ",".join(f"{name}@example.org" for name in names)
        return f"mailto://sender:hunter2@127.0.0.1:{self.port}?from=dutypoint@example.org&to={to}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.partition("@")[0] in self.refused:
            return "450 try later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.received += [(address.partition("@")[0], message) for address in envelope.rcpt_tos]
        return "250 OK"

    @property
    def weeks(self):
        return [(name, message["Subject"].split()[2].rstrip(":")) for name, message in self.received]


@pytest.fixture
def mailbox():
    box = Mailbox()
    server = Controller(box, "127.0.0.1", box.port, auth_require_tls=False, auth_callback=lambda *given: True)
    server.start()
    yield box
    server.stop()


def deliver(config, store, now):
    return list(deliver_due(config, store, now))


def test_failure_25_the_weekly_job_ran_a_day_late():
    for number, day in enumerate(("monday", "tue", "Wednesday", "thu", "fri", "sat", "sun")):
        due = due_time(fleet(timezone="Europe/Berlin", report={"day": day}), Week.parse("2026-W17"))
        local = datetime.fromtimestamp(due / 1000, BERLIN)
        assert (local.isocalendar().week, local.weekday(), local.hour) == (18, number, 6)
    with pytest.raises(ConfigError, match="not the name of a day"):
        fleet(report={"day": "1"})


@pytest.mark.parametrize("start", ["2026-03-16T00:00Z", "2026-10-12T00:00Z"])
def test_trap_a_time_that_the_clock_skips_or_repeats_fires_once(start, tmp_path):
    config = fleet(timezone="Europe/Berlin", report={"day": "sunday", "time": "02:30"})
    first, made = to_milliseconds(datetime.fromisoformat(start)), []
    with Store(tmp_path) as store:
        for now in range(first, first + 3 * WEEK, HOUR // 2):
            for week in weeks_to_do(config, store, now):
                store.save_report_run(ReportRun(str(week), now, now))
                made.append(datetime.fromtimestamp(now / 1000, BERLIN).strftime("%a %H:%M"))
    assert made == ["Sun 02:30", "Sun 03:30" if "-03-" in start else "Sun 02:30", "Sun 02:30"]


def test_the_report_is_mailed_once_with_its_files(site, mailbox):
    config = site.config(report={"mail": mailbox.url("manager")})
    site.store.save_report_run(ReportRun("2026-W17", 1, 1))
    # Before its time, on time, a restart later, and with the clock set back and forward again.
    counts = []
    for now in (MONDAY - 1, MONDAY, MONDAY + HOUR, MONDAY - 3 * WEEK, MONDAY):
        deliver(config, site.store, now)
        counts.append(len(mailbox.received))
    assert counts == [0, 1, 1, 1, 1]
    message = mailbox.received[0][1]
    assert message["Subject"].startswith("Capacity report 2026-W18: 1 red")
    assert AWKWARD in message.get_body(("plain",)).get_content()
    attached = {part.get_filename(): part.get_payload(decode=True) for part in message.iter_attachments()}
    assert attached == {path.name: path.read_bytes() for path in stored_reports(site.store.data_dir)[0].files.values()}


def test_weeks_missed_while_down_are_made_up_and_old_files_go(site, mailbox):
    config = site.config(report={"mail": mailbox.url("manager"), "keep": 2})
    site.store.save_report_run(ReportRun("2026-W17", 1, 1))
    deliver(config, site.store, MONDAY + 2 * WEEK + 50 * HOUR)
    assert [week for _, week in mailbox.weeks] == ["2026-W18", "2026-W19", "2026-W20"]
    assert mailbox.received[-1][1]["Subject"].endswith("no data")
    assert [stored.week for stored in stored_reports(site.store.data_dir)] == ["2026-W20", "2026-W19"]


def test_a_new_installation_begins_with_its_first_own_week(tmp_path):
    with Store(tmp_path) as store:
        assert weeks_to_do(fleet(), store, MONDAY + HOUR) == []
        assert weeks_to_do(fleet(), store, MONDAY + WEEK) == [Week.parse("2026-W19")]


def test_a_refused_address_is_retried_without_mailing_the_others_again(site, mailbox):
    config = site.config(report={"mail": [mailbox.url("a", "b"), mailbox.url("c")]})
    mailbox.refused.add("b")
    messages = deliver(config, site.store, MONDAY) + deliver(config, site.store, MONDAY + HOUR)
    assert [level for level, _ in messages] == ["info", "error", "error"]
    kept = b"".join(path.read_bytes() for path in (site.store.data_dir / "reports").glob(".*"))
    assert "hunter2" not in f"{messages}{kept}"
    mailbox.refused.clear()
    deliver(config, site.store, MONDAY + 2 * HOUR)
    assert deliver(config, site.store, MONDAY + 3 * HOUR) == []
    assert sorted(mailbox.weeks) == [(name, "2026-W18") for name in "abc"]


def test_files_too_large_to_mail_are_named_instead(site, mailbox, monkeypatch):
    monkeypatch.setattr(delivery, "MOST_ATTACHED_BYTES", 40_000)
    deliver(site.config(report={"mail": mailbox.url("a")}), site.store, MONDAY)
    message = mailbox.received[0][1]
    assert [part.get_filename() for part in message.iter_attachments()] == ["capacity-report-2026-W18.xlsx"]
    assert "kept there: capacity-report-2026-W18.pdf" in message.get_body(("plain",)).get_content()


def test_two_processes_cannot_both_deliver(site):
    with report_lock(site.store.data_dir), pytest.raises(LockHeldError):
        deliver(site.config(), site.store, MONDAY)


@asynccontextmanager
async def scheduled(store, config, clock, look_seconds=0.02):
    schedule = ReportSchedule(config, store, store.data_dir, clock=clock, look_seconds=look_seconds)
    task = asyncio.create_task(schedule.run())

    async def until(condition):
        while not condition():
            assert not task.done(), task.result()
            await asyncio.sleep(0.02)

    try:
        yield schedule, until
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_the_schedule_works_in_a_child_process_and_recovers_after_a_reload(
    site, mailbox, monkeypatch, caplog, tmp_path
):
    # If the work were done in this process, it would fail.
    monkeypatch.setattr(delivery, "write_report", None)
    caplog.set_level(logging.INFO, "dutypoint.report")
    configs = [site.config(report={"fonts": tmp_path / "none"})]
    async with scheduled(site.store, lambda: configs[-1], lambda: MONDAY / 1000) as (schedule, until):
        await until(lambda: schedule.problem)
        assert "is not a folder" in schedule.problem
        configs.append(site.config(report={"mail": mailbox.url("manager")}))
        await until(lambda: schedule.problem is None)
    assert mailbox.weeks == [("manager", "2026-W18")]
    assert [record.levelname for record in caplog.records if record.name == "dutypoint.report"] == [
        "ERROR",
        "INFO",
        "INFO",
    ]


async def test_apscheduler_wakes_the_schedule_between_its_looks(site, monkeypatch):
    often, looks = IntervalTrigger(seconds=0.05), []
    monkeypatch.setattr("dutypoint.report.schedule.trigger", lambda config: often)

    def clock():
        looks.append(None)
        return MONDAY / 1000

    config = site.config(report={"enabled": False})
    async with scheduled(site.store, lambda: config, clock, look_seconds=3600) as (_, until):
        await until(lambda: len(looks) > 2)
    assert site.store.report_runs() == {}


async def test_just_after_a_start_it_waits_for_the_weeks_last_day(site):
    looks = []

    def clock():
        looks.append(None)
        return (MONDAY + WEEK) / 1000

    site.store.save_report_run(ReportRun("2026-W18", 1, 1))
    async with scheduled(site.store, site.config, clock) as (_, until):
        await until(lambda: len(looks) > 2)
    assert stored_reports(site.store.data_dir) == []


def test_a_server_that_never_answers_gets_the_report_twice_at_most(site):
    with webhook() as hook:
        hook.answer.clear()
        config = site.config(report={"mail": [f"{hook.url}?rto=0.5"]})
        for hours in range(4):
            deliver(config, site.store, MONDAY + hours * HOUR)
        wait_until(lambda: hook.requests >= 2, "both tries")
        assert (hook.requests, weeks_to_do(config, site.store, MONDAY + 4 * HOUR)) == (2, [])
