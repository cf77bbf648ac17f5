"""Errors as replies: a page for people, `{"detail": "..."}` for programs."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from dutypoint.errors import InputError
from dutypoint.notify import AlertClearedError, UnknownAlertError, UnknownShutdownError
from dutypoint.store import StoreBusyError, StoreError, StoreFullError
from dutypoint.web.guard import is_for_people
from dutypoint.web.rendering import render_bare
from dutypoint.web.replies import Json

log = logging.getLogger(__name__)

_INPUT_STATUS: dict[type[Exception], int] = {UnknownAlertError: 404, UnknownShutdownError: 404, AlertClearedError: 409}
# The store's own messages name files, which are for the log.
_STORE_TEXT: dict[type[Exception], str] = {
    StoreFullError: "the disk is full",
    StoreBusyError: "the store is busy; try again in a moment",
}


def add_handlers(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, InputError, StoreError, Exception):
        app.add_exception_handler(kind, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _reply(request, error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        return _reply(request, 422, _complaints(error))
    if isinstance(error, InputError):
        return _reply(request, _INPUT_STATUS.get(type(error), 422), str(error))
    if isinstance(error, StoreError):
        log.warning("A request failed: %s", error)
        return _reply(
            request, 503, _STORE_TEXT.get(type(error), "the store cannot be used; the service's log says why")
        )
    return _reply(request, 500, "something went wrong; the service's log has the details")


def _complaints(error: RequestValidationError) -> str:
    """Place and cause, but never the value: FastAPI's own reply would echo it, and it might be a secret."""
    if isinstance(error.body, bytes) or any(problem["type"] == "json_invalid" for problem in error.errors()):
        return "the body must be JSON, sent with `Content-Type: application/json`"
    return "; ".join(f"`{problem['loc'][-1]}`: {problem['msg']}" for problem in error.errors()[:5])


def _reply(request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    if not is_for_people(request):
        return Json({"detail": detail}, status, headers)
    title = HTTPStatus(status).phrase
    reply = render_bare("failure.html", status, title=title.capitalize(), detail="" if detail == title else detail)
    reply.headers.update(headers or {})
    return reply
