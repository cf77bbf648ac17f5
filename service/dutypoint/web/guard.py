"""The one gate before every route. It refuses by default, so a new route is protected without being told to be."""

import asyncio
import time
from dataclasses import dataclass
from urllib.parse import quote

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dutypoint.config.web import Role, Web
from dutypoint.web.admission import LOCKED, Admission
from dutypoint.web.credentials import check_token
from dutypoint.web.origins import is_cross_site, is_our_host
from dutypoint.web.runtime import Runtime
from dutypoint.web.sessions import Sessions

LARGEST_BODY = 16 * 1024
LONGEST_ADDRESS = 4 * 1024
LARGEST_HEADERS = 32 * 1024
_BODY_DEADLINE = 10.0
# Seconds. Two reloads are further apart than this, so a user who is removed and put back is seen to have gone.
_LOOK_FOR_RELOADS = 0.05

_READING = ("GET", "OPTIONS")
_OPEN_PATHS = ("/healthz", "/sign-in", "/sign-out")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    role: Role
    signed_in: bool = False  # has a session that can be ended


# Whoever can reach a loopback port while the door is open.
_LOCAL = Caller("local user", "operator")


class _RefusalError(Exception):
    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        self.response: Response = JSONResponse({"detail": detail}, status, headers)


def caller_of(request: Request) -> Caller | None:
    caller: Caller | None = request.scope.get("caller")
    return caller


def is_locked(request: Request) -> bool:
    return bool(request.scope.get("locked"))


def is_for_people(request: Request) -> bool:
    return not request.scope["path"].startswith(("/api/", "/metrics", "/healthz", "/openapi.json"))


class Guard:
    def __init__(self, app: ASGIApp, runtime: Runtime, sessions: Sessions, exposed: bool) -> None:
        self.app = app
        self._runtime = runtime
        self._sessions = sessions
        self._exposed = exposed
        self._admission = Admission(runtime.data_dir / "credentials-required", exposed)
        self._followed: Web | None = None
        self._follow()

    async def follow_reloads(self) -> None:
        """Until cancelled. Sign-ins must end, and the log must tell of a lock, even when no request comes."""
        while True:
            await asyncio.sleep(_LOOK_FOR_RELOADS)
            self._follow()

    def _follow(self) -> Web:
        web = self._runtime.config.web
        if web is not self._followed:
            self._sessions.end_lapsed(web, time.time())
            self._admission.follow(web)
            self._followed = web
        return web

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        # Monitors probe with HEAD. The server keeps its own scope, and so still leaves the body out.
        scope = {**scope, "method": "GET" if scope["method"] == "HEAD" else scope["method"]}
        request = Request(scope, receive)
        send = _with_headers(send, secure=scope["scheme"] == "https")
        try:
            _check_size(scope)
            answer = self._admit(request, self._follow())
            body = await _read_body(request)
        except _RefusalError as refusal:
            await refusal.response(scope, receive, send)
        except ClientDisconnect:
            return
        else:
            await (answer or self.app)(scope, _replay(body, receive), send)

    def _admit(self, request: Request, web: Web) -> Response | None:
        """Raises if the request is refused, and gives a reply if no route should answer it."""
        door = self._admission.door
        if not is_our_host(request.headers.get("host", ""), web, self._exposed, is_open=door == "open"):
            mend = "add it to `web.hosts`" if web.has_credentials else "that needs `web.users` and `web.hosts`"
            raise _RefusalError(400, f"this service does not answer to that host name; {mend}")
        changing = request.method not in _READING
        if changing and is_cross_site(request.headers, web):
            raise _RefusalError(403, "changes are not taken from another site's pages")
        caller = request.scope["caller"] = self._identify(request, web)
        request.scope["locked"] = door == "locked"
        path = request.scope["path"]
        if path == "/healthz" and door == "locked":
            return self._health_when_locked()
        if path in _OPEN_PATHS or (path.startswith("/static/") and not changing):
            return None
        if caller is None:
            return _turn_away(request)
        if changing and caller.role != "operator":
            raise _RefusalError(403, "only an operator may change things")
        return None

    def _health_when_locked(self) -> Response:
        """No one can be let in to read the warning, so all are told. It is no failure: a restart would not mend it."""
        failing = bool(self._runtime.health().problems)
        document = {"status": "failing" if failing else "ok", "warnings": [f"Dutypoint is locked: {LOCKED}."]}
        return JSONResponse(document, 503 if failing else 200)

    def _identify(self, request: Request, web: Web) -> Caller | None:
        if self._admission.door == "open":
            return _LOCAL
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            token = check_token(web, secret.strip())
            return Caller(token.name, token.role) if token else None
        user = self._sessions.user(request.cookies.get(self._sessions.cookie, ""), web, time.time())
        return Caller(user.name, user.role, signed_in=True) if user else None


def _turn_away(request: Request) -> Response:
    if request.method in _READING and is_for_people(request):
        query = request.scope["query_string"].decode("latin-1")
        wanted = request.scope["path"] + (f"?{query}" if query else "")
        return RedirectResponse(f"/sign-in?next={quote(wanted)}", 303)
    usual = "sign in, or send a token as `Authorization: Bearer TOKEN`"
    detail = f"Dutypoint is locked: {LOCKED}" if is_locked(request) else usual
    return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": 'Bearer realm="dutypoint"'})


def _check_size(scope: Scope) -> None:
    if len(scope["path"]) + len(scope["query_string"]) > LONGEST_ADDRESS:
        raise _RefusalError(414, f"the address is longer than {LONGEST_ADDRESS} bytes")
    if sum(len(name) + len(value) for name, value in scope["headers"]) > LARGEST_HEADERS:
        raise _RefusalError(431, f"the headers are larger than {LARGEST_HEADERS} bytes")


async def _read_body(request: Request) -> bytes:
    """Counted as it comes, since a chunked body declares no length."""
    body = b""
    try:
        async with asyncio.timeout(_BODY_DEADLINE):
            async for part in request.stream():
                body += part
                if len(body) > LARGEST_BODY:
                    raise _RefusalError(413, f"the body is larger than {LARGEST_BODY} bytes", {"Connection": "close"})
    except TimeoutError:
        raise _RefusalError(408, "the body took too long to arrive", {"Connection": "close"}) from None
    return body


def _replay(body: bytes, receive: Receive) -> Receive:
    waiting: list[Message] = [{"type": "http.request", "body": body, "more_body": False}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay


def _with_headers(send: Send, secure: bool) -> Send:
    defaults = _HEADERS | ({"Strict-Transport-Security": "max-age=15552000"} if secure else {})

    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in defaults.items():
                headers.setdefault(name, value)
        await send(message)

    return send_with_headers
