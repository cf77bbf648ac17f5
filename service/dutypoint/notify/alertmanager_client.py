"""Posting alerts to Alertmanager, whose clock may differ from ours."""

import json
import logging
from contextlib import suppress
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from dutypoint.notify.alertmanager import stamped
from dutypoint.notify.failures import ANSWER_SECONDS, DeliveryError, without_secrets

if TYPE_CHECKING:
    import httpx

_CONNECT_SECONDS = 10.0


def endpoint(url: str) -> tuple[str, tuple[str, str] | None, dict[str, str]]:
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
    """Posting twice does no harm here, so an answer that never came is a failure like any other, to be retried."""
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)
    address, auth, headers = endpoint(url)
    timeout = httpx.Timeout(ANSWER_SECONDS, connect=_CONNECT_SECONDS)
    ended = [alert for alert in alerts if alert.get("endsAt") is not None]
    try:
        with httpx.Client(auth=auth, headers=headers, timeout=timeout) as client:
            reply = client.post(address, json=[stamped(alert, now) for alert in alerts])
            # To Alertmanager an end in its own future is no all-clear, and the alert would fire on for a week.
            if reply.is_success and ended and (its_now := _time_if_behind(client, reply, ended, now)):
                reply = client.post(address, json=[stamped(alert, its_now) for alert in ended])
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise DeliveryError(f"Alertmanager could not be reached ({type(error).__name__})") from None
    if not reply.is_success:
        raise DeliveryError(without_secrets(f"Alertmanager answered {reply.status_code}: {reply.text}", url)[:300])


def _time_if_behind(
    client: "httpx.Client", posted: "httpx.Response", ended: list[dict[str, Any]], now: int
) -> int | None:
    """Alertmanager's time, if it has not taken the latest of these all-clears."""
    latest = max(ended, key=lambda alert: alert["endsAt"])
    same_alert = {"filter": f"alert_id={json.dumps(latest['labels']['alert_id'])}"}
    listed = client.get(posted.url, params=same_alert)
    with suppress(ValueError, TypeError, KeyError):
        if listed.is_success:
            times = [datetime.fromisoformat(alert["updatedAt"]) for alert in listed.json()]
            return int(max(times).timestamp() * 1000) if times else None
    # A proxy may let only posts through. The date of its answer is then the best guess.
    with suppress(ValueError, KeyError):
        dated = int(parsedate_to_datetime(posted.headers["Date"]).timestamp() * 1000)
        return dated if dated < min(latest["endsAt"], now) else None
    return None
