"""Why a message did not arrive, in words that give away no part of a URL."""

import re
from collections.abc import Iterator
from traceback import walk_tb
from urllib.parse import unquote

from dutypoint.errors import DutypointError

# Seconds. Workflow engines and SMS gateways often answer only once they have done their work.
ANSWER_SECONDS = 45.0
# The functions in which an HTTP client reads an answer, and an SMTP client hands over the mail.
_AFTER_SENDING = {"getresponse", "stream", "data"}


class DeliveryError(DutypointError):
    """A message did not arrive. The text is safe to show and to log."""


class UnansweredError(DeliveryError):
    """The request went out and no answer came in time, so the message may have arrived."""


def timed_out_after_sending(error: BaseException | None) -> bool:
    """The type does not tell: a TLS handshake or a mail server's greeting times out with the same one as an answer."""
    chain = list(_chain(error))
    functions = {frame.f_code.co_name for link in chain for frame, _ in walk_tb(link.__traceback__)}
    return any(isinstance(link, TimeoutError) for link in chain) and bool(functions & _AFTER_SENDING)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__context__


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
