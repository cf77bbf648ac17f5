"""Apprise's services: making one from a URL, and handing it a text in a form and size that it takes."""

import hashlib
import logging
import sys
from collections.abc import Sequence
from typing import Any
from urllib.parse import parse_qs

from dutypoint.notify.failures import (
    ANSWER_SECONDS,
    DeliveryError,
    UnansweredError,
    timed_out_after_sending,
    without_secrets,
)
from dutypoint.notify.fitting import Text, as_markdown, clipped, escaped, shortened

_REFUSED = "Apprise does not accept this URL; `apprise --details` lists each service's form"
# Characters that Apprise puts round a title where a service has no field for one.
_TITLE_JOINT = {"text": len("\r\n"), "markdown": len("# \n"), "html": len("<b></b><br />\r\n")}
# Some services sign in, or look up a channel, before they send.
_REQUESTS_PER_ADDRESS = 3


class Service:
    def __init__(self, url: str) -> None:
        self._url = url
        self._options = {name.lower(): values[-1].lower() for name, values in parse_qs(url.partition("?")[2]).items()}
        self.plugin = _plugin(url)
        self.kind: str = type(self.plugin).__name__.removeprefix("Notify")
        if "rto" not in self._options:
            self.plugin.socket_read_timeout = ANSWER_SECONDS
        # Mail has one timeout for connecting and for every answer.
        if self.kind == "Email" and "cto" not in self._options:
            self.plugin.socket_connect_timeout = self.plugin.socket_read_timeout
        self._format: str = self.plugin.resolve_format("text").value

    def notify(self, text: Text, tone: str, reached: set[str], attachments: Sequence[str] = ()) -> None:
        """Addresses in `reached` are skipped, and those that take the message are added to it."""
        import apprise

        self._track_addresses(reached)
        written = self._written(self._fitted(text))
        unanswered: list[bool] = []
        result = apprise.Apprise(self.plugin).notify(
            title=written.title,
            body=written.body,
            notify_type=tone,
            attach=list(attachments) or None,
            body_format="markdown" if self._format == "markdown" else "text",
            timeout=sum(self.plugin.request_timeout) * _REQUESTS_PER_ADDRESS * max(1, len(self.plugin)),
            log_level=logging.DEBUG,
            # The plugins swallow their exceptions, but log while they handle them.
            log_callback=lambda _entry, _service: unanswered.append(timed_out_after_sending(sys.exception())),
        )
        if result:
            return
        if any(unanswered) or result.status == apprise.AppriseResultStatus.TIMEOUT:
            raise UnansweredError("the message went out, but no answer came in time")
        reasons = dict.fromkeys(entry.message for entry in result.logs() if entry.level in ("WARNING", "ERROR"))
        reason = without_secrets(" ".join(reasons), self._url)[:300]
        raise DeliveryError(reason or "the service did not take the message")

    def _track_addresses(self, reached: set[str]) -> None:
        """Apprise remembers who has a message for one call only, so a retry for one address would page the rest."""

        def digest(address: object) -> str:
            return hashlib.sha256(repr(address).encode()).hexdigest()[:12]

        # The pieces of a split message share their addresses, and cannot be told apart here.
        if self.plugin.overflow_mode != "split":
            self.plugin.is_delivered = lambda address, per_message=False: digest(address) in reached
            self.plugin.mark_delivered = lambda address, per_message=False: reached.add(digest(address))

    def _fitted(self, text: Text) -> Text:
        if (most := self.plugin.title_maxlen) > 0:
            title = text.title
            while len(self._written(Text(title, "")).title) > most:
                title = clipped(title, min(most, len(title) - 1))
            text = Text(title, text.body)
        return text if self._options.get("overflow") in ("split", "upstream") else shortened(text, self._fits)

    def _written(self, text: Text) -> Text:
        if self._format != "markdown":
            return text
        # Teams reads a title as Markdown too, and runs lines together unless a blank one parts them.
        teams = self.kind == "Workflows"
        title = escaped(text.title) if teams or self.plugin.title_maxlen <= 0 else text.title
        return Text(title, as_markdown(text.body).replace("\n", "\n\n" if teams else "\n"))

    def _fits(self, text: Text) -> bool:
        plugin, written = self.plugin, self._written(text)
        length, lines = self._length(written.body), written.body.count("\n") + 1
        if plugin.title_maxlen <= 0:
            length, lines = length + self._length(written.title) + _TITLE_JOINT[self._format], lines + 1
        elif plugin.overflow_amalgamate_title:
            length += len(written.title) + plugin.overflow_buffer
        return bool(length <= plugin.body_maxlen and lines <= (plugin.body_max_line_count or lines))

    def _length(self, text: str) -> int:
        """Escaping counts against the limit."""
        from apprise.conversion import convert_between

        converted = convert_between("text", "html", text) if self._format == "html" else text  # type: ignore[no-untyped-call]
        return len(self.plugin.dialect_convert(converted, self.plugin.resolve_format("text")))


def _plugin(url: str) -> Any:
    import apprise

    # These log the addresses they use, and a webhook's address is its secret.
    for name in ("apprise", "urllib3"):
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
    # Only Apprise's own capture hears this. It tells why a message failed, and whether it had gone out.
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    # Without these masks, chat messages would load their icon from the internet. Each call sets its own deadline.
    asset = apprise.AppriseAsset(
        app_id="Dutypoint", app_desc="Dutypoint", image_url_mask="", image_url_logo="", service_timeout=0
    )
    try:
        plugin = apprise.Apprise.instantiate(url, asset=asset)
    except Exception:  # over a hundred plugins parse URLs, each in its own way
        plugin = None
    if plugin is None:
        raise DeliveryError(_REFUSED)
    return plugin
