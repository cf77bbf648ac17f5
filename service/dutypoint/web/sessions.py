"""Who is signed in, and who has guessed too often."""

import json
import logging
import os
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from dutypoint.config.web import User, Web
from dutypoint.web.credentials import find_user, hash_token, new_token

log = logging.getLogger(__name__)

_MOST_PER_USER = 20
_FREE_GUESSES = 5
_LONGEST_WAIT = 900.0
_MOST_GUESSERS = 2000


@dataclass(frozen=True, slots=True)
class _Session:
    user: str
    began: float
    password: str  # a digest of the password's hash: a new password ends the old sessions


def _password_mark(user: User) -> str:
    return hash_token(user.password_hash.get_secret_value())


def _holder(session: _Session, web: Web, now: float) -> User | None:
    user = find_user(web, session.user)
    return user if user and _password_mark(user) == session.password and now - session.began < web.session else None


class Sessions:
    """Kept in a file, so that a restart does not blank the control room's wall display. It holds only hashes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._sessions: dict[str, _Session] = {}
        # Losing this file costs a sign-in, so a damaged one is not worth stopping for.
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            self._sessions = {
                key: _Session(str(value["user"]), float(value["began"]), str(value["password"]))
                for key, value in json.loads(path.read_bytes()).items()
            }
        # Cookies ignore ports, so two instances on one machine need a name each.
        self.cookie = f"dutypoint_{hash_token(str(path.resolve()))[-8:]}"

    def user(self, key: str, web: Web, now: float) -> User | None:
        """Looked up in today's configuration, so a removed user or a changed role counts at once."""
        session = self._sessions.get(hash_token(key))
        return _holder(session, web, now) if session else None

    def end_lapsed(self, web: Web, now: float) -> None:
        """Forget what this configuration does not honour, or putting a user or a password back would revive it."""
        with self._lock:
            kept = {name: session for name, session in self._sessions.items() if _holder(session, web, now)}
            if len(kept) < len(self._sessions):
                self._replace(kept)

    def begin(self, user: User, web: Web, now: float) -> str:
        key = new_token()
        with self._lock:
            own = [name for name, session in self._sessions.items() if session.user == user.name]
            oldest = set(own[: 1 - _MOST_PER_USER])
            kept = {
                name: session
                for name, session in self._sessions.items()
                if name not in oldest and now - session.began < web.session
            }
            self._replace(kept | {hash_token(key): _Session(user.name, now, _password_mark(user))})
        return key

    def end(self, key: str) -> None:
        ended = hash_token(key)
        with self._lock:
            if ended in self._sessions:
                self._replace({name: session for name, session in self._sessions.items() if name != ended})

    def _replace(self, sessions: dict[str, _Session]) -> None:
        self._sessions = sessions
        draft = self._path.with_suffix(".new")
        try:
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
                json.dump({name: asdict(session) for name, session in sessions.items()}, file)
            draft.replace(self._path)
        except OSError as error:
            # People must still be able to sign in when the disk is full: that is when they need to look.
            log.warning("Sessions will not outlast a restart: cannot write %s: %s", self._path, error.strerror)
            with suppress(OSError):
                self._path.unlink()  # or a restart would bring back one that was ended


class Guesses:
    """Wrong passwords, counted per address and name, so that a stranger cannot lock someone else out."""

    def __init__(self) -> None:
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    def wait(self, who: tuple[str, str], now: float) -> float:
        """Seconds until the next try is allowed. The wait doubles with each failure past the free ones."""
        count, last = self._failures.get(who, (0, now))
        if count < _FREE_GUESSES:
            return 0.0
        return max(0.0, last + min(15.0 * 2 ** min(count - _FREE_GUESSES, 10), _LONGEST_WAIT) - now)

    def failed(self, who: tuple[str, str], now: float) -> None:
        count, _ = self._failures.pop(who, (0, now))
        if len(self._failures) >= _MOST_GUESSERS:
            # The fewest failures go first, or made-up names would wipe the count of the one under attack.
            del self._failures[min(self._failures, key=self._failures.__getitem__)]
        self._failures[who] = (count + 1, now)

    def succeeded(self, who: tuple[str, str]) -> None:
        self._failures.pop(who, None)
