"""The operator's routes for new cases, and for the set-points that come of them."""

import tempfile
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tieline._core.errors import InputError
from tieline._operations.site.config import DATA_FILE
from tieline._operations.site.outbox import read_set_points
from tieline._results.set_points import SetPoints
from tieline_agent.admission import Refused
from tieline_agent.agent import Agent
from tieline_agent.intake import Arrival, Filing
from tieline_agent.routes.common import answer, read_body, refusals

_Name = Annotated[
    str,
    Query(
        pattern=r"^[^./\\~\x00-\x1f][^/\\\x00-\x1f]*$",
        max_length=60,
        description="The file's name, which gives its format as in the watched folder",
        examples=["North.m"],
    ),
]
_Interval = Annotated[
    str | None, Query(min_length=1, max_length=200, description="A label", examples=["2026-01-14T08:15Z"])
]
_FILE = {"required": True, "content": {"application/octet-stream": {"schema": {"type": "string"}}}}


def case_routes(agent: Agent) -> APIRouter:
    router = APIRouter()

    @router.put(
        "/v1/case", response_model=Filing, responses=refusals(413, 422), openapi_extra={"requestBody": _FILE}
    )
    async def give_case(request: Request, name: _Name = "case.m", interval: _Interval = None) -> Response:
        """A case in any format, for that interval or else as a plain update. A bad one changes nothing."""
        if not (agent.config.region_file.parent / DATA_FILE).exists():
            raise Refused(
                422, "this folder was not made by `tieline site init`; PUT a region file to /v1/grid"
            )
        body = await read_body(request, agent.config.max_body_bytes)
        try:
            with tempfile.TemporaryDirectory(prefix="tieline-") as scratch:
                (path := Path(scratch, name)).write_bytes(body)
                (filing,) = await agent.inbox.take([Arrival(path=path, interval=interval)])
        except OSError as error:
            raise Refused(503, f"the case cannot be read here: {error.strerror}") from None
        if filing.problems:
            raise Refused(422, "; ".join(filing.problems))
        return answer(filing)

    @router.get("/v1/set-points", response_model=SetPoints, responses=refusals(404, 422))
    async def set_points(interval: _Interval = None) -> Response:
        """An interval's set-points as the outbox has them, by default the latest."""
        try:
            points = read_set_points(agent.config, interval)
        except InputError as error:
            raise Refused(503, str(error)) from None
        if points is None:
            raise Refused(404, "the outbox has no set-points" + " of that interval" * bool(interval))
        return answer(points)

    return router
