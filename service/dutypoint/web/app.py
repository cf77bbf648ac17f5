"""The application: every route, behind the guard."""

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from starlette.middleware.gzip import GZipMiddleware

from dutypoint.documents import plain
from dutypoint.web import (
    api_alerts,
    api_records,
    api_shutdowns,
    api_spills,
    api_stations,
    failures,
    pages,
    pages_alerts,
    schemas,
)
from dutypoint.web.guard import Guard, caller_of
from dutypoint.web.rendering import static_files
from dutypoint.web.replies import Json, Service
from dutypoint.web.runtime import Runtime
from dutypoint.web.sessions import Sessions
from dutypoint.web.sign_in import sign_in_router

_service = APIRouter(tags=["service"])


@_service.get("/healthz", responses={503: {"description": "Polling has stalled, or the store cannot be written"}})
async def healthz(request: Request, runtime: Service) -> Json:
    """Open to probes without credentials, which are told the status alone."""
    # On the event loop, so that slow pages in the worker threads cannot get a sound service restarted.
    health = runtime.health()
    told = {"problems": health.problems, "warnings": health.warnings, "details": dict(health.details)}
    document = {"status": "failing" if health.problems else "ok"} | (plain(told) if caller_of(request) else {})
    return Json(document, 503 if health.problems else 200)


@_service.get("/metrics", response_class=Response)
def metrics(runtime: Service) -> Response:
    """In Prometheus's text format."""
    return Response(runtime.metrics(), media_type="text/plain; version=0.0.4")


@_service.get("/static/{name}", include_in_schema=False)
async def static_file(name: str) -> Response:
    file = static_files().get(name)
    if file is None:
        raise HTTPException(404)
    return Response(file.content, media_type=file.media_type, headers={"Cache-Control": "max-age=31536000, immutable"})


def create_app(runtime: Runtime, *, exposed: bool = False) -> Guard:
    """`exposed` says that other machines can reach the port, so that nothing is open without credentials."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Dutypoint", version="1", docs_url=None, redoc_url=None, redirect_slashes=False)
    app.state.runtime = runtime
    sessions = Sessions(runtime.data_dir / "sessions.json")
    for routes in (api_stations, api_alerts, api_spills, api_shutdowns, api_records):
        app.include_router(routes.router, prefix="/api/v1", responses={"4XX": {"model": schemas.Problem}})
    for router in (_service, pages.router, pages_alerts.router, sign_in_router(sessions)):
        app.include_router(router)
    failures.add_handlers(app)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    # Around the whole application, not as its middleware, so that even the reply to a crash gets the guard's headers.
    return Guard(app, runtime, sessions, exposed)
