"""Signing in and out."""

import logging
import math
import re
import time
from urllib.parse import parse_qsl

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Request, Response
from starlette.responses import RedirectResponse

from dutypoint.config.web import User, Web
from dutypoint.web.admission import LOCKED
from dutypoint.web.credentials import check_password
from dutypoint.web.guard import caller_of, is_locked
from dutypoint.web.rendering import render_bare
from dutypoint.web.replies import Service
from dutypoint.web.sessions import Guesses, Sessions

log = logging.getLogger(__name__)

# A path of our own: browsers read `//host` and `/\host` as another site.
_OWN_PATH = re.compile(r"/(?:[\w?][\w/?=&%+*.~-]*)?", re.ASCII)
_LONGEST_QUEUE = 10


def _destination(wanted: str) -> str:
    return wanted if _OWN_PATH.fullmatch(wanted) else "/"


def sign_in_router(sessions: Sessions) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    door = _Door(sessions)
    router.get("/sign-in")(door.show)
    router.post("/sign-in")(door.sign_in)
    router.post("/sign-out")(door.sign_out)
    return router


class _Door:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._guesses = Guesses()
        # One hash at a time: a stranger's guesses must not take the processor from the polls.
        self._hashing = CapacityLimiter(1)

    def show(self, request: Request, runtime: Service, next: str = "/") -> Response:
        if caller_of(request):
            return RedirectResponse(_destination(next), 303)
        return _locked(200) if is_locked(request) else _form(runtime.config.web, {"next": next})

    async def sign_in(self, request: Request, runtime: Service) -> Response:
        if is_locked(request):
            return _locked(403)
        web = runtime.config.web
        fields = dict(parse_qsl((await request.body()).decode("utf-8", "replace")))
        name = fields.get("name", "")
        who = (request.client.host if request.client else "", name.strip().casefold()[:80])
        wait = self._guesses.wait(who, time.monotonic())
        if wait or self._hashing.statistics().tasks_waiting >= _LONGEST_QUEUE:
            seconds = math.ceil(wait or 5)
            reply = _form(web, fields, f"Too many attempts. Try again in {seconds} seconds.", 429)
            reply.headers["Retry-After"] = str(seconds)
            return reply
        # Counted before it is checked, or guesses sent together would all be free.
        self._guesses.failed(who, time.monotonic())
        user = await to_thread.run_sync(check_password, web, name, fields.get("password", ""), limiter=self._hashing)
        # A reload during the check may have removed the user.
        if user is None or user not in runtime.config.web.users:
            # Not the name: people type their password into that field.
            log.warning("A sign-in from %s failed", who[0])
            return _form(web, fields, "Wrong name or password.", 403)
        self._guesses.succeeded(who)
        log.info("%s signed in from %s", user.name, who[0])
        return await self._welcome(request, user, web, _destination(fields.get("next", "/")))

    async def _welcome(self, request: Request, user: User, web: Web, destination: str) -> Response:
        key = await to_thread.run_sync(self._sessions.begin, user, web, time.time())
        # Behind a proxy that ends TLS, only the browser's Origin tells that it speaks HTTPS.
        secure = request.scope["scheme"] == "https" or request.headers.get("origin", "").startswith("https://")
        reply = RedirectResponse(destination, 303)
        # Lax, not strict, so that the link in an alert's message opens without signing in again.
        reply.set_cookie(self._sessions.cookie, key, int(web.session), httponly=True, samesite="lax", secure=secure)
        return reply

    def sign_out(self, request: Request) -> Response:
        self._sessions.end(request.cookies.get(self._sessions.cookie, ""))
        reply = RedirectResponse("/sign-in", 303)
        reply.delete_cookie(self._sessions.cookie)
        return reply


def _locked(status: int) -> Response:
    """Only an attempt is refused: Kubernetes probes this page, and would restart a service that is still watching."""
    return render_bare("failure.html", status, title="Dutypoint is locked", detail=LOCKED.replace("`", ""))


def _form(web: Web, fields: dict[str, str], error: str = "", status: int = 200) -> Response:
    destination = _destination(fields.get("next", "/"))
    return render_bare(
        "sign-in.html", status, next=destination, name=fields.get("name", ""), error=error, has_users=bool(web.users)
    )
