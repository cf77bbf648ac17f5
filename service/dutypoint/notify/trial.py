"""A test message, sent at once and past the outbox, hours and routing."""

import time
from dataclasses import dataclass

from dutypoint.config import Config
from dutypoint.errors import InputError
from dutypoint.notify.actions import wall_clock
from dutypoint.notify.recipients import Recipient, find_recipients
from dutypoint.notify.sending import DeliveryError, send
from dutypoint.store.notices_outbox import Message

_TITLE = "TEST: Dutypoint can reach you"
_BODY = "This is a test message. No station needs attention because of it."


@dataclass(frozen=True, slots=True)
class Trial:
    target: str
    delivered: bool
    error: str | None
    seconds: float


def send_tests(config: Config, only: str | None) -> list[Trial]:
    """`only` is a target's name, or its number in the list."""
    if not config.notify:
        raise InputError("the configuration has no targets under `notify`")
    names = {str(number): target for number, target in enumerate(config.notify, 1)}
    names |= {target.name: target for target in config.notify if target.name}
    if only is not None and only not in names:
        raise InputError(f"--target: there is no target '{only}'; choose from {', '.join(names)}")
    chosen = [one for one in find_recipients(config) if only is None or names[only] in one.targets]
    return [_try(recipient, config.web.base_url) for recipient in chosen]


def _try(recipient: Recipient, link: str) -> Trial:
    now, started, error = wall_clock(), time.monotonic(), None
    alert = {
        "labels": {"alertname": "DutypointTest", "severity": "info"},
        "annotations": {"summary": _TITLE, "description": _BODY},
        "generatorURL": link,
    }
    documents = [alert] if recipient.is_alertmanager else []
    try:
        send(recipient, Message("test", "info", _TITLE, f"{_BODY}\n{link}", f"test-{now}", [], documents), now, set())
    except DeliveryError as failure:
        error = str(failure)
    return Trial(recipient.label, error is None, error, round(time.monotonic() - started, 2))
