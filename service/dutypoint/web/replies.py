"""What every JSON route shares."""

import json
from datetime import datetime, tzinfo
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request
from pydantic import BaseModel, ConfigDict
from starlette.responses import JSONResponse

from dutypoint.errors import InputError
from dutypoint.samples import to_iso, to_milliseconds
from dutypoint.web.guard import Caller
from dutypoint.web.runtime import Runtime


class Json(JSONResponse):
    """Returned ready-made: FastAPI would otherwise walk and encode a whole fleet on the event loop."""

    def render(self, content: Any) -> bytes:
        # ASCII, since an error may quote half a surrogate pair, which UTF-8 cannot hold.
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


async def _runtime(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


async def _name(request: Request) -> str:
    caller: Caller = request.scope["caller"]
    return caller.name


Service = Annotated[Runtime, Depends(_runtime)]
CallerName = Annotated[str, Depends(_name)]
Limit = Annotated[int, Query(ge=1, le=10_000, description="The most to give. The `Link` header leads to the rest.")]
Offset = Annotated[int, Query(ge=0, le=10**9, description="How many to skip.")]
RecordId = Annotated[int, Path(ge=0, lt=2**53)]


def next_page(request: Request, rows: slice, total: int) -> dict[str, str]:
    """The header that says that a list goes on. Its address is relative, since a proxy may hide ours."""
    if rows.stop >= total:
        return {}
    following = request.url.include_query_params(offset=rows.stop)
    return {"Link": f'<{following.path}?{following.query}>; rel="next"'}


def iso(milliseconds: int | None) -> str | None:
    return None if milliseconds is None else to_iso(milliseconds)


def milliseconds(moment: datetime, zone: tzinfo) -> int:
    """A time without an offset is in the configured zone, as it is for the commands."""
    return to_milliseconds(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def span(since: datetime | None, until: datetime | None, zone: tzinfo) -> tuple[int | None, int | None]:
    start, end = (None if moment is None else milliseconds(moment, zone) for moment in (since, until))
    if start is not None and end is not None and start >= end:
        raise InputError("`since` is not before `until`")
    return start, end
