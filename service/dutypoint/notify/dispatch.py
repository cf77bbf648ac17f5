"""The notifier's steps over the store: fill the outbox, and deliver from it. They block, and take the clock."""

import json
import logging
from dataclasses import replace
from typing import Any

from dutypoint.config import Config
from dutypoint.notify import alertmanager, sending
from dutypoint.notify.decisions import Case, Clock
from dutypoint.notify.planning import Group, Situation, make_plan
from dutypoint.notify.recipients import Place, Recipient, find_places, find_recipients
from dutypoint.notify.wording import Wording
from dutypoint.store import Store, notices, notices_outbox, shutdowns
from dutypoint.store.alerts import keeping
from dutypoint.store.notices import Announcement
from dutypoint.store.notices_outbox import Delivery, Message

logger = logging.getLogger("dutypoint.notify")

_GIVE_UP_MILLISECONDS = 7 * 86_400_000
_INTERRUPTED = "(Dutypoint stopped while sending this. Ignore it if you have it already.)"
_UNANSWERED = "(An earlier try got no answer. Ignore this if you have it already.)"


class Dispatch:
    def __init__(self, config: Config, store: Store, base_url: str | None = None) -> None:
        self.recipients = find_recipients(config)
        self._store = store
        # By recipient, a message that was sent when the store was too full or too busy to note that.
        self._unrecorded: dict[str, int] = {}
        self._places = find_places(config)
        self._stations = frozenset(config.stations_by_id)
        base_url = config.web.base_url if config.web.url or not base_url else base_url
        self._wording = Wording(config.zone, base_url.rstrip("/"), store.status)

    def plan(self, now: int) -> None:
        """Queue every message that is due."""
        self._take_stock(now)
        situation = self._situation()
        plan = make_plan(self.recipients, situation, Clock.at(now, self._wording.zone))
        if not (plan.groups or plan.finished):
            return
        written = [(group.recipient, *self._write(group, situation, now)) for group in plan.groups]
        dropped = 0
        with self._store.transaction() as connection:
            for recipient, message, announcements in written:
                dropped += notices_outbox.enqueue(connection, recipient.label, message, announcements, now)
            notices.forget_notices(connection, plan.finished)
        if dropped:
            logger.error("dropped %d messages: the outbox is full", dropped)

    def _take_stock(self, now: int) -> None:
        """What comes without a finding of the service: a shutdown that has begun, and open alerts from an import."""
        with self._store.reading() as connection:
            due = notices.has_unnoticed(connection) or shutdowns.alerts_covered(connection, now)
        if due:
            with self._store.transaction() as connection:
                keeping.end_out_of_service(connection, now)
                notices.notice_open_alerts(connection, now)

    def tidy(self, now: int) -> None:
        keys = [recipient.key for recipient in self.recipients]
        with self._store.transaction() as connection:
            dropped = notices_outbox.drop_unwanted(connection, keys, now - _GIVE_UP_MILLISECONDS, now)
        if dropped:
            logger.error("dropped %d messages: their target was removed, or has failed for a week", dropped)

    def deliver(self, recipient: Recipient, now: int, *, retry: bool = True) -> bool:
        """Send or withdraw the recipient's next message; raises DeliveryError. Without `retry`, only an untried one."""
        self._record_deliveries(recipient, now)
        if retry and self._withdraw_outdated(recipient, None, now):
            return True
        with self._store.reading() as connection:
            delivery = notices_outbox.next_delivery(connection, recipient.key, now)
        if delivery is None or (delivery.attempts and not retry):
            return False
        with self._store.transaction() as connection:
            # Asked again under the write lock, so that no attempt begins after someone has acted.
            if self._withdraw_outdated(recipient, delivery.id, now):
                return True
            notices_outbox.begin_attempt(connection, delivery.id)
        self._attempt(recipient, delivery, now)
        self._unrecorded[recipient.key] = delivery.id
        self._record_deliveries(recipient, now)
        logger.info("sent to %s: %s", recipient.label, delivery.message.title, extra={"target": recipient.label})
        return True

    def _record_deliveries(self, recipient: Recipient, now: int) -> None:
        if recipient.key in self._unrecorded:
            with self._store.transaction() as connection:
                notices_outbox.record_delivery(connection, self._unrecorded[recipient.key], now)
            del self._unrecorded[recipient.key]

    def _withdraw_outdated(self, recipient: Recipient, message_id: int | None, now: int) -> bool:
        with self._store.reading() as connection:
            outdated = notices_outbox.outdated(connection, recipient.key, message_id)
        if outdated:
            with self._store.transaction() as connection:
                for delivery in outdated:
                    notices_outbox.withdraw(connection, delivery, now)
        return bool(outdated)

    def _attempt(self, recipient: Recipient, delivery: Delivery, now: int) -> None:
        reached = set(delivery.reached)
        try:
            sending.send(recipient, _as_sent(delivery), now, reached)
        except sending.DeliveryError as error:
            with self._store.transaction() as connection:
                notices_outbox.record_failure(connection, delivery.id, str(error), reached, now)
                if isinstance(error, sending.UnansweredError):
                    notices_outbox.record_silence(connection, delivery, now)
            raise

    def refresh(self, recipient: Recipient, now: int) -> None:
        """Post again what Alertmanager was told and has not cleared, in case it restarted."""
        situation = self._situation()
        alerts: list[dict[str, Any]] = []
        for case in situation.cases:
            told = situation.told.get((recipient.key, case.alert.id))
            if told and told.phase != "green" and case.alert.cleared is None:
                alerts += alertmanager.documents(case, json.loads(told.labels), self._wording)
        if alerts:
            sending.post_alerts(recipient.url, alerts, now)

    def _situation(self) -> Situation:
        with self._store.reading() as connection:
            found = notices.read_notices(connection)
            told = {(one.recipient, one.alert_id): one for one in notices.read_announcements(connection)}
            waiting = notices_outbox.read_waiting(connection)
        # The end of an alert is still told when its station has left the configuration.
        cases = [
            Case(notice, notice.handling, self._places.get(notice.alert.station) or Place(notice.alert.station, ()))
            for notice in found
            if notice.alert.station in self._places or notice.alert.cleared is not None
        ]
        return Situation(self._places, self._stations, cases, told, waiting)

    def _write(self, group: Group, situation: Situation, now: int) -> tuple[Message, list[Announcement]]:
        message, key = self._wording.message(group), group.recipient.key
        announcements, documents = [], []
        for case in group.cases:
            told = situation.told.get((key, case.alert.id))
            labels = alertmanager.label_sets(case, told) if group.recipient.is_alertmanager else []
            documents += alertmanager.documents(case, labels, self._wording) if labels else []
            phase = "red" if told and told.phase == "red" else case.phase
            announced = Announcement(
                key, case.alert.id, phase, case.verdict, now, group.thread, json.dumps(labels), case.notice.mark
            )
            announcements.append(announced if case.alert.cleared is None else replace(announced, phase="green"))
        return replace(message, documents=documents) if documents else message, announcements


def _as_sent(delivery: Delivery) -> Message:
    """A send that was cut short may or may not have arrived. A page twice is better than none, if it says so."""
    message = delivery.message
    if not delivery.may_have_arrived:
        return message
    return replace(message, body=f"{message.body}\n{_INTERRUPTED if delivery.in_flight else _UNANSWERED}")
