"""Templates, and the few files that the pages load."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import HTMLResponse

from dutypoint.display import System
from dutypoint.monitor.results import OUTCOME_TITLES, SPILL_CAUSE_TITLES, Alert
from dutypoint.review import KINDS
from dutypoint.web import closing, timeline, wording
from dutypoint.web.guard import caller_of
from dutypoint.web.runtime import Runtime
from dutypoint.web.standing import clock

_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@dataclass(frozen=True, slots=True)
class StaticFile:
    content: bytes
    media_type: str


@cache
def static_files() -> dict[str, StaticFile]:
    paths = (path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in _MEDIA_TYPES)
    return {path.name: StaticFile(path.read_bytes(), _MEDIA_TYPES[path.suffix]) for path in paths}


@cache
def _static_address(name: str) -> str:
    """It changes with the content, so browsers may keep the file for ever."""
    return f"/static/{name}?v={hashlib.sha256(static_files()[name].content).hexdigest()[:10]}"


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("dutypoint.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals |= {
        "static": _static_address,
        "counted": wording.counted,
        "closing": closing,
        "kinds": KINDS,
        "outcomes": OUTCOME_TITLES,
        "spill_causes": SPILL_CAUSE_TITLES,
        "wells": wording.WELL_TITLES,
    }
    templates.filters |= {
        "duration": wording.duration,
        "capital": wording.capital,
        "cause_title": timeline.cause_title,
        "with_code": wording.with_code,
        "thousands": "{:,}".format,
    }
    return templates


def render_bare(template: str, status: int, **values: Any) -> HTMLResponse:
    """A page that tells nothing of the fleet: for strangers, and for when the store cannot be read."""
    return HTMLResponse(_templates().get_template(template).render(values), status)


@dataclass(frozen=True, slots=True)
class Paging:
    """A page past the end shows the last one, since a list may shrink between two refreshes."""

    total: int
    wanted: int
    size: int

    @property
    def last(self) -> int:
        return max(1, -(-self.total // self.size))

    @property
    def number(self) -> int:
        return min(max(self.wanted, 1), self.last)

    @property
    def rows(self) -> slice:
        return slice((self.number - 1) * self.size, min(self.number * self.size, self.total))


class Page:
    """One request for a page with the navigation around it."""

    def __init__(self, request: Request, runtime: Runtime) -> None:
        self._request = request
        self._runtime = runtime
        self.config = runtime.config
        self.now = clock()
        chosen = request.cookies.get("dutypoint_units")
        self.units: System = "us" if chosen == "us" else "metric" if chosen == "metric" else self.config.units
        self.say = wording.Wording(self.config, self.units, self.now)
        self.open_alerts: list[Alert] = runtime.store.alerts(open=True)

    def _address(self, **changes: object) -> str:
        """This page with other parameters. Any change but of the page number starts at the first page."""
        query = {**self._request.query_params, "page": None, **changes}
        return "?" + urlencode({name: value for name, value in query.items() if value})

    def render(self, template: str, section: str, **values: Any) -> HTMLResponse:
        caller = caller_of(self._request)
        return render_bare(
            template,
            200,
            section=section,
            config=self.config,
            say=self.say,
            address=self._address,
            caller=caller,
            may_change=caller is not None and caller.role == "operator",
            health=self._runtime.health(),
            open_count=len(self.open_alerts),
            any_red=any(alert.current_phase == "red" for alert in self.open_alerts),
            **values,
        )
