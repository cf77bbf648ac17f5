"""Whatever happens in whatever order, each alert has one life.

The real engine, store, importer, notifier and pages run together under one made-up clock. Only the last step of a send
is replaced, so that a target can refuse, stay silent, or be slow enough for things to happen meanwhile.
"""

import re
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from dutypoint import notify
from dutypoint.config import parse_config
from dutypoint.notify import sending
from dutypoint.notify.dispatch import Dispatch
from dutypoint.samples import Samples
from dutypoint.store import Store, notices
from dutypoint.store.importing import import_batches
from tests.support.plant import modbus, readings, station
from tests.support.rig import HOUR, MINUTE, MORNING, STEP, Rig
from tests.support.web import Backdrop, client_of

SOUND, WEAK, BLOCKED = 1.0, 0.8, 0.55  # shares of the pump's head: green, orange and red
ALL_CLEARS = ("cleared", "passed")
# Twice what the engine needs to see any change, with the persistence below.
LONG_ENOUGH = 16
STATIONS = st.sampled_from(["s1", "s1", "s2"])
DEEDS = st.sampled_from(["shelve", "repaired", "acknowledge", "false_alarm", "note"])
PICK = st.integers(0, 5)


def configuration(s1):
    """`s1` is polled, has no source, or is removed."""
    sources = {"s1": modbus(502, 1, "5 s") if s1 == "polled" else None, "s2": modbus(502, 2, "5 s")}
    stations = [station(name, source) for name, source in sources.items() if name != "s1" or s1 != "removed"]
    targets = [{"url": "json://127.0.0.1:9/pager", "remind_every": "10 min"}]
    return parse_config({"stations": stations, "notify": targets, "rules": {"persistence": "2 min"}})


@dataclass
class Received:
    alert_id: str
    event: str
    red: bool
    mark: int  # the alert's latest entry when the send began
    repeat: bool


class OneLife(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.rig, self.held = None, ExitStack()
        self.held.enter_context(patch.object(time, "time_ns", lambda: (self.rig.now if self.rig else MORNING) * 10**6))
        self.held.enter_context(patch.object(sending, "send", self.send))
        self.store = self.held.enter_context(Store(self.held.enter_context(TemporaryDirectory())))
        self.rig = Rig(self.store, configuration("polled"))
        self.dispatch = Dispatch(self.rig.config, self.store)
        self.runtime = Backdrop(self.rig.config, self.store, self.store.data_dir)
        self.client = self.held.enter_context(client_of(self.runtime))
        self.s1, self.target, self.meanwhile = "polled", "sound", None
        self.heads, self.received, self.timelines = {"s1": SOUND, "s2": SOUND}, [], {}

    def send(self, recipient, message, now, reached):
        alerts = self.store.alerts_by_id(message.alert_ids)
        handled, timelines = notify.handling(self.store, alerts), self.store.timelines(message.alert_ids)
        assert len(alerts) == len(message.alert_ids)
        for alert in alerts:
            assert (alert.cleared is not None) == (message.event in ALL_CLEARS), f"{message.title} about {alert}"
            assert alert.cleared is not None or not handled[alert.id].is_shelved(now)
            assert not (message.event == "reminder" and handled[alert.id].acknowledged)
        if self.target == "refusing":
            raise sending.DeliveryError("refused")
        for alert in alerts:
            mark, repeat = timelines[alert.id][-1].id, "if you have it already" in message.body
            self.received.append(Received(alert.id, message.event, message.tone == "failure", mark, repeat))
        if self.meanwhile:
            deed, self.meanwhile = self.meanwhile, None
            self.do(deed, alerts[0])
        if self.target == "silent":
            raise sending.UnansweredError("no answer")

    def notify(self):
        for _ in range(20):
            self.dispatch.plan(self.rig.now)
            with suppress(sending.DeliveryError):
                if not self.dispatch.deliver(self.dispatch.recipients[0], self.rig.now):
                    return

    def run(self, minutes):
        for _ in range(minutes // 2):
            self.rig.run(2, self.heads, step=2 * MINUTE)
            self.notify()

    def do(self, deed, alert):
        if deed in ("repaired", "false_alarm"):
            notify.close(self.store, alert.id, "crew", deed)
        elif deed == "note" or self.store.alert(alert.id).cleared is not None:
            notify.add_note(self.store, alert.id, "crew", "Seen")
        elif deed == "acknowledge":
            notify.acknowledge(self.store, alert.id, "crew")
        else:
            notify.shelve(self.store, alert.id, "crew", self.rig.now + 30 * MINUTE)

    def restart(self):
        self.rig.start()
        self.dispatch = Dispatch(self.rig.config, self.store)

    @initialize(head=st.sampled_from([WEAK, BLOCKED]), deed=DEEDS, then=st.sampled_from([BLOCKED, WEAK]))
    def begin_with_a_fault(self, head, deed, then):
        """Chance alone seldom has someone act on a fault that then stays, or gets worse."""
        self.run(8)
        self.change_pump("s1", head)
        self.act(deed, 0)
        self.change_pump("s1", then)

    @rule(name=STATIONS, head=st.sampled_from([BLOCKED, WEAK, SOUND]))
    def change_pump(self, name, head):
        """Raise, worsen, ease or mend. After long enough the alerts must match the pump."""
        self.heads[name], planned = head, self.meanwhile
        self.run(LONG_ENOUGH)
        if planned != self.meanwhile:
            self.run(LONG_ENOUGH)  # someone has just acted, and a repair takes as long to check
        if name == "s1" and self.s1 != "polled":
            return
        alerts = [alert for alert in self.store.alerts(name) if alert.cause != "no_data"]
        excused = any(alert.outcome == "false_alarm" for alert in alerts if alert.id in self.store.held_alerts())
        found = [alert.current_phase for alert in alerts if alert.cleared is None]
        assert len(found) <= 1
        if head == SOUND:
            assert found == []
        elif not excused:
            assert found == ["red"] if head == BLOCKED else found

    @precondition(lambda self: self.store.alerts())
    @rule(deed=DEEDS, pick=PICK)
    def act(self, deed, pick):
        alerts = self.store.alerts(open=True) or self.store.alerts()
        self.do(deed, alerts[pick % len(alerts)])

    @rule(minutes=st.sampled_from([2, 12]))
    def wait(self, minutes):
        self.run(minutes)

    @rule(
        manner=st.sampled_from(["refusing", "silent", "sound"]),
        meanwhile=st.sampled_from([None, "acknowledge", "repaired"]),
    )
    def change_target(self, manner, meanwhile):
        self.target, self.meanwhile = manner, meanwhile

    @rule(s1=st.sampled_from(["removed", "without a source", "polled", "polled"]), restart=st.booleans())
    def reconfigure(self, s1, restart):
        if restart:
            self.rig.start(configuration(s1))
        else:
            self.rig.reload(configuration(s1))
        if self.s1 == "polled" != s1:
            assert not [kept for kept in self.store.kept_alerts(["s1"]) if kept.followed and kept.polled]
        self.s1, self.runtime.config = s1, self.rig.config
        self.dispatch = Dispatch(self.rig.config, self.store)

    @rule()
    def crash(self):
        self.restart()

    @precondition(lambda self: self.s1 != "removed")
    @rule(head=st.sampled_from([SOUND, BLOCKED]), stopped=st.booleans())
    def import_a_downtime(self, head, stopped):
        """The service is stopped, or runs while the PLC is away."""
        self.heads["s1"], since = head, self.rig.now
        if stopped:
            self.rig.now += LONG_ENOUGH * MINUTE
        else:
            self.rig.run(LONG_ENOUGH, self.heads, silent=("s1",), step=2 * MINUTE)
        self.import_rows(since + STEP, self.rig.now, head)
        if stopped:
            self.restart()

    @precondition(lambda self: self.s1 == "polled")
    @rule()
    def import_with_a_wrong_clock(self):
        before = self.store.alerts(open=True)
        self.import_rows(self.rig.now + HOUR, self.rig.now + HOUR + LONG_ENOUGH * MINUTE, SOUND)
        assert self.store.alerts(open=True) == before

    def import_rows(self, since, until, head):
        times = np.arange(since, until, STEP)
        rows = [readings(head, self.rig.chance) for _ in times]
        export = Samples(times, {name: np.array([row[name] for row in rows]) for name in rows[0]})
        import_batches(self.store, self.rig.config, [{"s1": export}])

    @invariant()
    def all_agree_on_what_is_open(self):
        self.notify()
        by_api = {each["id"]: each for each in self.client.get("/api/v1/alerts?state=open").json()}
        pages = "".join(self.client.get(f"/alerts?state={state}").text for state in ("open", "shelved"))
        with self.store.reading() as connection:
            by_notifier = {each.alert.id for each in notices.read_notices(connection) if each.alert.cleared is None}
        assert by_api.keys() == set(re.findall(r'href="/alerts/([\w-]+)', pages)) == by_notifier
        for shown in self.client.get("/api/v1/stations").json():
            phases = {each["current_phase"] for each in by_api.values() if each["station"] == shown["id"]}
            assert shown["phase"] in ({"red"} & phases or phases or {"green", "unknown"})

    @invariant()
    def every_open_red_is_announced(self):
        self.notify()
        reds = [alert for alert in self.store.alerts(open=True) if alert.current_phase == "red"]
        for alert in reds if self.target != "refusing" else ():
            entries = self.store.timelines([alert.id])[alert.id]
            turn = max(entry.id for entry in entries if entry.event in ("raised", "worse", "reopened"))
            since = [each for each in self.received if each.alert_id == alert.id and each.mark >= turn]
            assert any(each.red for each in since) or any(each.event == "shelved" for each in entries if each.id > turn)

    @invariant()
    def each_ending_has_one_all_clear(self):
        self.notify()
        for alert in self.store.alerts():
            events = [
                each.event in ALL_CLEARS for each in self.received if each.alert_id == alert.id and not each.repeat
            ]
            endings = 1 + sum(entry.event == "reopened" for entry in self.store.timelines([alert.id])[alert.id])
            assert sum(events) <= endings
            if events and alert.cleared is not None and self.target != "refusing" and alert.cause != "no_data":
                assert events[-1]

    @invariant()
    def no_timeline_that_anyone_heard_of_is_rewritten(self):
        heard = [kept.alert.id for kept in self.store.kept_alerts(["s1", "s2"]) if kept.heard]
        timelines = self.store.timelines(heard)
        assert all(timelines[key][: len(earlier)] == earlier for key, earlier in self.timelines.items())
        self.timelines = timelines
        assert self.rig.engine.errors == 0

    def teardown(self):
        self.held.close()


TestOneLife = OneLife.TestCase
TestOneLife.settings = settings(max_examples=15, stateful_step_count=20)
