"""On-call services, which keep an incident open under a key and page only when one opens.

The key comes from the message's thread alone, so it needs no memory and is the same after a restart.
"""

import sys
from contextlib import suppress
from typing import Any

from dutypoint.notify.failures import DeliveryError, UnansweredError
from dutypoint.notify.fitting import Text
from dutypoint.notify.services import Service
from dutypoint.store.notices_outbox import Message

# Where each of Apprise's plugins holds the key. Left to themselves they make one from the title, which changes.
KEY_ATTRIBUTES = {
    "FireHydrant": "dedup",
    "GoAlert": "dedup",
    "ILert": "dedup",
    "IncidentIO": "dedup",
    "Jira": "alias",
    "Opsgenie": "alias",
    "OpsiMate": "dedup",
    "PagerDuty": "dedup",
    "PagerTree": "thirdparty",
    "SIGNL4": "external_id",
    "Splunk": "entity_id",
    "Squadcast": "dedup",
}
# These must page even if someone has acknowledged the incident there.
_PAGE_AGAIN = ("worse", "reopened")
_SUPERSEDED = "Not cleared: a new incident replaces this one."
_OTHERS = "This replaces the incident of several alerts; the others may still be open."


def send_incident(service: Service, message: Message, reached: set[str]) -> None:
    if message.tone == "info" and message.event != "test":
        return  # part of a group has cleared: to resolve would hide the rest, and to trigger could page
    _prepare(service, f"dutypoint-{message.thread}", message)
    if message.event not in _PAGE_AGAIN:
        service.notify(Text(message.title, message.body), message.tone, reached)
        return
    body = f"{message.body}\n{_OTHERS}" if message.thread.startswith("group-") else message.body
    refusal = None if reached else _resolve(service, message.title)
    # Even if the old incident stays open, it should show the news until the retry.
    service.notify(Text(message.title, body), message.tone, set() if refusal else reached)
    if refusal:
        raise refusal


def _resolve(service: Service, title: str) -> DeliveryError | None:
    try:
        with suppress(UnansweredError):
            service.notify(Text(title, _SUPERSEDED), "success", set())
    except DeliveryError as refusal:
        return refusal
    return None


def _prepare(service: Service, key: str, message: Message) -> None:
    plugin = service.plugin
    setattr(plugin, KEY_ATTRIBUTES[service.kind], key)
    plugin.action = "map"
    if KEY_ATTRIBUTES[service.kind] == "alias":
        # A second request under one alias would count as a repeat, and its responders would never hear.
        plugin.batch_size = plugin.default_batch_size
        plugin.action = "new" if message.event == "test" else "map"
        _close_by_alias(plugin, service.kind)


def _close_by_alias(plugin: Any, kind: str) -> None:
    """Apprise closes only by an id that the same object stored, and otherwise sends nothing and reports success."""
    module, usual = sys.modules[type(plugin).__module__], plugin.send
    address = getattr(module, f"{kind.upper()}_API_LOOKUP")[plugin.region_name]

    def send(body: str, notify_type: str, **rest: Any) -> bool:
        if notify_type != "success":
            return bool(usual(body=body, notify_type=notify_type, **rest))
        closing = f"{address}/{plugin.quote(plugin.alias, safe='')}/close"
        payload = {"source": plugin.app_desc, "note": body} | ({"user": plugin.user} if plugin.user else {})
        return bool(plugin._fetch(module.requests.post, closing, payload, {"identifierType": "alias"})[0])

    plugin.send = send
