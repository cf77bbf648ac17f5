"""The notifier on a real store, with the clock in the test's hands."""

from contextlib import suppress
from datetime import datetime
from unittest.mock import patch

from dutypoint import notify
from dutypoint.notify import sending
from dutypoint.notify.dispatch import Dispatch
from dutypoint.store import Store, notices
from dutypoint.store.alerts import keeping
from tests.support.receivers import an_alert

MINUTE = 60_000
PAGER = {"url": "json://127.0.0.1:9/pager", "name": "pager"}
MANAGER = {"url": "json://127.0.0.1:9/manager", "name": "manager", "escalate_after": "15 min"}
BLOCKAGE = "Pump blockage at Mill Lane, pump p1"
WORKING_HOURS = {"orange": "mon-fri 08:00-17:00"}


class Timeline:
    def __init__(self, folder, config, start):
        self.folder, self.config, self.now = folder, config, round(datetime.fromisoformat(start).timestamp() * 1000)
        self.store, self.start, self.messages = Store(folder), self.now, []
        self.failure = None  # what each send raises
        self.dispatch = Dispatch(config, self.store)

    def restart(self, config=None):
        self.store.close()
        self.store, self.config = Store(self.folder), config or self.config
        self.dispatch = Dispatch(self.config, self.store)

    def happen(self, *alerts, live=True):
        with self.store.transaction() as connection:
            for alert in alerts:
                keeping.follow(connection, alert, self.now, live=live)
        return alerts[0]

    def open(self, **details):
        return self.happen(an_alert(self.now, **details))

    def wait(self, minutes=0, step=1):
        """The messages of the next minutes, as (minute since the start, target, title)."""
        sent, end = [], self.now + round(minutes * MINUTE)
        while True:
            self.dispatch.plan(self.now)
            while self._deliver(sent):
                self.dispatch.plan(self.now)
            if self.now >= end:
                return sent
            self.now = min(self.now + round(step * MINUTE), end)

    def _deliver(self, sent):
        """Say whether the outbox moved. Sending itself is tested against real servers elsewhere."""

        def send(recipient, message, *_):
            if self.failure:
                raise self.failure
            self.messages.append(message)
            sent.append(((self.now - self.start) / MINUTE, recipient.label.split()[0], message.title))

        moved = False
        with patch.object(sending, "send", send):
            for recipient in self.dispatch.recipients:
                with suppress(sending.DeliveryError):
                    while self.dispatch.deliver(recipient, self.now):
                        moved = True
        return moved

    def in_view(self):
        """How many alerts, and announcements of them, the notifier still holds on to."""
        with self.store.reading() as connection:
            return len(notices.read_notices(connection)) + len(notices.read_announcements(connection))

    def story(self, alert):
        return [entry.event for entry in notify.alert_log(self.store, alert.id) if entry.kind != "message"][::-1]
