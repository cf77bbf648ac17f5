"""Whether callers need credentials. Taking the last one away locks the door; it never opens it."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Literal

from dutypoint.config.web import Web

log = logging.getLogger(__name__)

Door = Literal["open", "guarded", "locked"]

LOCKED = (
    "the last user or token was removed, so no one is let in; stations are still watched and messages still sent. "
    "Add a user to the configuration (`dutypoint access user NAME` prints the lines), "
    "or set `web.open: true` to let in everyone on this machine"
)


class Admission:
    """A file remembers that there were credentials, or a crash and restart would undo the lock unnoticed."""

    def __init__(self, mark: Path, exposed: bool) -> None:
        self._mark = mark
        self._exposed = exposed
        self._had_users = False
        self.door: Door = "open"
        self._needs_credentials = mark.exists()

    def follow(self, web: Web) -> None:
        """Take in a configuration, at the start and after each reload."""
        if web.has_credentials or web.open:
            self._remember(web.has_credentials)
        shut = self._needs_credentials or self._exposed
        door: Door = "guarded" if web.has_credentials else "locked" if shut else "open"
        if door == "locked" and self.door != "locked":
            log.error("The pages and the API are locked: %s", LOCKED)
        elif door == "open" and self.door != "open":
            log.warning("Everyone on this machine is now an operator, as `web.open` asks")
        elif door == "guarded" and self._had_users and not web.users:
            log.warning("The last user was removed: no one can sign in, and only tokens are let in")
        elif door == "guarded" and self.door == "locked":
            log.info("The pages and the API are no longer locked")
        self.door, self._had_users = door, bool(web.users)

    def _remember(self, needs_credentials: bool) -> None:
        self._needs_credentials = needs_credentials
        if not needs_credentials:
            with suppress(OSError):  # a mark that stays errs towards the lock
                self._mark.unlink()
            return
        try:
            self._mark.touch()
        except OSError as error:
            log.warning("A lock would not outlast a restart: cannot write %s: %s", self._mark, error.strerror)
