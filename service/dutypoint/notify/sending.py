"""One attempt to hand a message to Apprise or Alertmanager. Everything here blocks, and no error shows a URL."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from dutypoint.config import Config
from dutypoint.config.web import is_loopback
from dutypoint.errors import ConfigError
from dutypoint.notify.alertmanager_client import endpoint, post_alerts
from dutypoint.notify.failures import DeliveryError, UnansweredError
from dutypoint.notify.fitting import Text
from dutypoint.notify.incidents import KEY_ATTRIBUTES, send_incident
from dutypoint.notify.recipients import Recipient, find_recipients, routing_gaps
from dutypoint.notify.services import Service
from dutypoint.store.notices_outbox import Message

__all__ = ["DeliveryError", "UnansweredError", "check_targets", "post_alerts", "send", "send_apprise"]


def send(recipient: Recipient, message: Message, now: int, reached: set[str]) -> None:
    """Addresses in `reached` are skipped, and those that take the message are added to it."""
    if recipient.is_alertmanager:
        post_alerts(recipient.url, message.documents, now)
        return
    service = Service(recipient.url)
    if service.kind in KEY_ATTRIBUTES:
        send_incident(service, message, reached)
        return
    if service.kind == "JSON":
        service.plugin.payload_extras |= {"event": message.event, "alerts": message.documents}
    service.notify(Text(message.title, message.body), message.tone, reached)


def send_apprise(
    url: str, title: str, body: str, attachments: Sequence[Path] = (), reached: set[str] | None = None
) -> None:
    files = [str(path) for path in attachments]
    Service(url).notify(Text(title, body), "info", set() if reached is None else reached, files)


def check_targets(config: Config) -> list[str]:
    """Refuse URLs that cannot work, and return warnings about the routing and the links. Sends nothing."""
    for recipient in find_recipients(config):
        try:
            endpoint(recipient.url) if recipient.is_alertmanager else Service(recipient.url)
        except DeliveryError as error:
            raise ConfigError(f"notify: {recipient.label}: {error}") from None
    for number, url in enumerate(config.report.mail, 1):
        try:
            Service(url.get_secret_value())
        except DeliveryError as error:
            raise ConfigError(f"report.mail: entry {number}: {error}") from None
    return routing_gaps(config) + _unreachable_links(config)


def _unreachable_links(config: Config) -> list[str]:
    if not (config.notify or config.report.mail) or not is_loopback(urlsplit(config.web.base_url).hostname or ""):
        return []
    return [f"web.url: links to {config.web.base_url} open on this machine only; set an address that phones can reach"]
