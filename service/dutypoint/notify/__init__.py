"""Telling people about alerts: decide who is due → group → word → outbox → send."""

from dutypoint.notify.actions import (
    AlertClearedError,
    UnknownAlertError,
    acknowledge,
    add_note,
    close,
    handling,
    handling_document,
    shelve,
    unshelve,
)
from dutypoint.notify.log import LogEntry, alert_log, log_document, outbox_state
from dutypoint.notify.notifier import Notifier
from dutypoint.notify.out_of_service import UnknownShutdownError, return_to_service, take_out_of_service
from dutypoint.notify.sending import DeliveryError, check_targets, send_apprise
from dutypoint.store.alerts import Entry, Handling
from dutypoint.store.notices_outbox import OutboxState

__all__ = [
    "AlertClearedError",
    "DeliveryError",
    "Entry",
    "Handling",
    "LogEntry",
    "Notifier",
    "OutboxState",
    "UnknownAlertError",
    "UnknownShutdownError",
    "acknowledge",
    "add_note",
    "alert_log",
    "check_targets",
    "close",
    "handling",
    "handling_document",
    "log_document",
    "outbox_state",
    "return_to_service",
    "send_apprise",
    "shelve",
    "take_out_of_service",
    "unshelve",
]
