"""The live engine on a real store, with time supplied by the test."""

import random

from dutypoint.config import parse_config
from dutypoint.samples import Quality
from dutypoint.service.engine import Engine, Tick
from dutypoint.service.watch import members_of
from dutypoint.store import Recorder, notices
from tests.support.plant import modbus, readings, station

STEP, MINUTE, HOUR, DAY = 5000, 60_000, 3_600_000, 86_400_000
MORNING = 1_775_462_400_000  # 6 April 2026, 08:00 UTC


def fleet(*names, **changes):
    stations = [station(name, modbus(502, unit, "5 s"), **changes) for unit, name in enumerate(names or ["s1"], 1)]
    return parse_config({"stations": stations})


class Rig:
    """What the service does around the engine: poll, record, tick, commit."""

    def __init__(self, store, config):
        self.store, self.now, self.resets, self.chance = store, MORNING, 0, random.Random(1)
        self.start(config)

    def start(self, config=None):
        """Also a crash: whatever the engine had only in memory is gone."""
        self.config = config or self.config
        self.recorder = Recorder(self.store, self.config)
        self.engine = Engine(self.store, self.recorder, self.config, members_of(self.config), Tick(self.now))
        self.resets = 0
        self.settle()

    def reload(self, config):
        self.config = config
        self.engine.configure(config, members_of(config))
        self.recorder.reconfigure(config)
        self.settle()

    def settle(self):
        while self.engine.waiting:
            self.engine.catch_up()
        self.recorder.commit()
        self.store.pack()

    def run(self, minutes, head=1.0, silent=(), step=MINUTE):
        for _ in range(round(minutes * MINUTE / step)):
            times = range(self.now + 1, self.now + step, STEP)
            polled = [each for each in self.config.stations if each.source and each.id not in silent]
            self.now += step
            self.tick([self.poll(each, time, head) for time in times for each in polled])
        self.recorder.commit()

    def poll(self, polled, time, head):
        held = readings(head[polled.id] if isinstance(head, dict) else head, self.chance)
        values = [held[channel.name] for channel in polled.channels]
        self.recorder.add(polled.id, time, values, [Quality.GOOD] * len(values))
        return polled.id, time, values

    def tick(self, polls=(), **facts):
        self.engine.advance(Tick(self.now, polls, self.resets, **facts))
        if self.engine.waiting:
            self.settle()

    def told(self):
        """What has happened to each alert that the notifier was given."""
        with self.store.reading() as connection:
            found = notices.read_notices(connection)
        return {notice.alert.id: [entry.event for entry in notice.entries] for notice in found}

    def story(self):
        return [(alert.asset, alert.cause, alert.current_phase) for alert in reversed(self.store.alerts())]
