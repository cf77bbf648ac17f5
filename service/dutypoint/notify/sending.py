"""One attempt to hand a message to Apprise or Alertmanager. Everything here blocks, and no error shows a URL."""

import hashlib
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from dutypoint.config import Config
from dutypoint.errors import ConfigError, DutypointError
from dutypoint.notify.alertmanager import stamped
from dutypoint.notify.recipients import Recipient, find_recipients, routing_gaps
from dutypoint.store.notices_outbox import Message

_DEADLINE_SECONDS = 60
_ALERTMANAGER_SECONDS = 10
_REFUSED = "Apprise does not accept this URL; `apprise --details` lists each service's form"


class DeliveryError(DutypointError):
    """A message did not arrive. The text is safe to show and to log."""


class UnansweredError(DeliveryError):
    """The request went out and no answer came in time, so the message may have arrived."""


def send(recipient: Recipient, message: Message, now: int, reached: set[str]) -> None:
    """Addresses in `reached` are skipped, and those that take the message are added to it."""
    if recipient.is_alertmanager:
        post_alerts(recipient.url, message.documents, now)
        return
    service = _service(recipient.url)
    _track_addresses(service, reached)
    if recipient.targets[0].scheme == "pagerduty":
        # Otherwise each reminder, and the all-clear too, would open an incident of its own.
        service.dedup, service.action = f"dutypoint-{message.thread}", "map"
    if recipient.targets[0].scheme in ("json", "jsons"):
        service.payload_extras |= {"event": message.event, "alerts": message.documents}
    _notify(service, recipient.url, title=message.title, body=message.body, notify_type=message.tone)


def _track_addresses(service: Any, reached: set[str]) -> None:
    """Apprise remembers who has a message for one call only, so a retry for one address would page the rest again."""

    def digest(address: object) -> str:
        return hashlib.sha256(repr(address).encode()).hexdigest()[:12]

    # The pieces of a split message share their addresses, and cannot be told apart here.
    if service.overflow_mode != "split":
        service.is_delivered = lambda address, per_message=False: digest(address) in reached
        service.mark_delivered = lambda address, per_message=False: reached.add(digest(address))


def send_apprise(
    url: str, title: str, body: str, attachments: Sequence[Path] = (), reached: set[str] | None = None
) -> None:
    service = _service(url)
    _track_addresses(service, set() if reached is None else reached)
    _notify(service, url, title=title, body=body, attach=[str(path) for path in attachments] or None)


def check_targets(config: Config) -> list[str]:
    """Refuse URLs that cannot work, and return warnings about the routing. Sends nothing."""
    for recipient in find_recipients(config):
        try:
            _endpoint(recipient.url) if recipient.is_alertmanager else _service(recipient.url)
        except DeliveryError as error:
            raise ConfigError(f"notify: {recipient.label}: {error}") from None
    for number, url in enumerate(config.report.mail, 1):
        try:
            _service(url.get_secret_value())
        except DeliveryError as error:
            raise ConfigError(f"report.mail: entry {number}: {error}") from None
    return routing_gaps(config)


def _service(url: str) -> Any:
    import apprise

    # These log the addresses they use, and a webhook's address is its secret.
    for name in ("apprise", "urllib3"):
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
    # Without these masks, chat messages would load their icon from the internet.
    asset = apprise.AppriseAsset(app_id="Dutypoint", app_desc="Dutypoint", image_url_mask="", image_url_logo="")
    try:
        service = apprise.Apprise.instantiate(url, asset=asset)
    except Exception:  # over a hundred plugins parse URLs, each in its own way
        service = None
    if service is None:
        raise DeliveryError(_REFUSED)
    return service


def _notify(service: Any, url: str, **content: Any) -> None:
    import apprise

    result = apprise.Apprise(service).notify(
        body_format=apprise.NotifyFormat.TEXT, timeout=_DEADLINE_SECONDS, log_level=logging.WARNING, **content
    )
    if not result:
        reasons = dict.fromkeys(entry.message for entry in result.logs() if entry.level in ("WARNING", "ERROR"))
        raise DeliveryError(without_secrets(" ".join(reasons), url)[:300] or "the service did not take the message")


def without_secrets(text: str, url: str) -> str:
    """Which parts of a URL are secret differs by service, so every part but the scheme is taken out."""
    rest = url.partition("://")[2]
    parts = {part for piece in re.split(r"[/:@?&=#,]", rest) for part in (piece, unquote(piece)) if part}
    for part in sorted(parts, key=len, reverse=True):
        # A short part, such as `to`, is only taken out where it stands alone.
        pattern = re.escape(part) if len(part) >= 6 else rf"(?<!\w){re.escape(part)}(?!\w)"
        if part not in ("to", "from"):
            text = re.sub(pattern, "***", text)
    return " ".join(text.split())


def _endpoint(url: str) -> tuple[str, tuple[str, str] | None, dict[str, str]]:
    """Address, basic credentials and headers for `alertmanager[s]://[USER:PASSWORD@ or TOKEN@]HOST[:PORT][/PREFIX]`."""
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        parts, port = urlsplit(""), None
    if not parts.hostname or parts.query or parts.fragment:
        raise DeliveryError("write an Alertmanager URL like alertmanager://HOST:9093, or alertmanagers:// for TLS")
    secure = parts.scheme == "alertmanagers"
    host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
    prefix = parts.path.rstrip("/").removesuffix("/api/v2/alerts")
    address = f"{'https' if secure else 'http'}://{host}:{port or (443 if secure else 9093)}{prefix}/api/v2/alerts"
    if parts.password is not None:
        return address, (unquote(parts.username or ""), unquote(parts.password)), {}
    return address, None, {"Authorization": f"Bearer {unquote(parts.username)}"} if parts.username else {}


def post_alerts(url: str, alerts: list[dict[str, Any]], now: int) -> None:
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)
    address, auth, headers = _endpoint(url)
    body = [stamped(alert, now) for alert in alerts]
    try:
        reply = httpx.post(address, json=body, auth=auth, headers=headers, timeout=_ALERTMANAGER_SECONDS)
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise DeliveryError(f"Alertmanager could not be reached ({type(error).__name__})") from None
    if not reply.is_success:
        raise DeliveryError(without_secrets(f"Alertmanager answered {reply.status_code}: {reply.text}", url)[:300])
