"""Puts the routes together, and describes them."""

import re
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic.json_schema import models_json_schema
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline._network.region import Region
from tieline._operations.status.agent import RunRequest
from tieline._protocol.wire.call import Call
from tieline._protocol.wire.message import Health, Message, Refusal
from tieline_agent.admission import Refused
from tieline_agent.agent import Agent
from tieline_agent.routes.common import answer
from tieline_agent.routes.neighbour import deliver, neighbour_routes
from tieline_agent.routes.operator import operator_routes
from tieline_agent.routes.viewer import viewer_routes
from tieline_agent.store import StoreError

_MESSAGES = re.compile(r"/v1/runs/([1-9][0-9]{0,14})/messages")
_SIGNATURE = {
    "type": "apiKey",
    "in": "header",
    "name": "Signature",
    "description": 'RFC 9421, Ed25519, over `"@method" "@path" "content-digest"`. `keyid` is the sender.',
}


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the bodies that the routes read for themselves."""
        if self.openapi_schema is None:
            components = super().openapi()["components"]
            _, bodies = models_json_schema(
                [(model, "validation") for model in (Call, Message, Region, RunRequest)],
                ref_template="#/components/schemas/{model}",
            )
            components["schemas"] = bodies["$defs"] | components["schemas"]
            components.setdefault("securitySchemes", {})["signature"] = _SIGNATURE
        return super().openapi()


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, Refused):
        response = answer(error.refusal.model_dump_json(exclude_none=True), error.status)
        if error.status == 401:
            response.headers["www-authenticate"] = "Bearer"
        return response
    status, detail = 503, str(error)
    if isinstance(error, RequestValidationError):
        status, detail = 422, "; ".join(f"{found['loc'][-1]}: {found['msg']}" for found in error.errors())
    return answer(Refusal(detail=detail).model_dump_json(exclude_none=True), status)


def make_app(agent: Agent, *, read_only: bool = False) -> ASGIApp:
    app = (FastAPI if read_only else _App)(
        title="Tieline region agent",
        version=version("tieline"),
        description="One dispatch centre's part in a distributed optimal power flow. Neighbours sign their "
        "messages, the region's operator holds a token, and the read-only routes give no grid data.",
        docs_url=None,  # these pages would load scripts from the internet
        redoc_url=None,
        exception_handlers=dict.fromkeys((Refused, StoreError, RequestValidationError), _refuse),
        generate_unique_id_function=lambda route: route.name,
    )
    if not read_only:
        app.include_router(neighbour_routes(agent))
        app.include_router(operator_routes(agent))
    app.include_router(viewer_routes(agent))

    @app.get("/healthz", tags=["viewer"])
    async def health() -> Health:
        """Answers while the agent is up, whatever the state of its run. It needs no token."""
        return Health(status="ok")

    return app if read_only else _with_short_cut(app, agent)


def _with_short_cut(app: FastAPI, agent: Agent) -> ASGIApp:
    """Messages skip the framework's routing, which takes as long as checking and saving them does."""

    async def route(scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST" or not (found := _MESSAGES.fullmatch(scope["path"])):
            await app(scope, receive, send)
            return
        request = Request(scope, receive)
        try:
            response = await deliver(agent, int(found[1]), request)
        except (Refused, StoreError) as error:
            response = await _refuse(request, error)
        await response(scope, receive, send)

    return route
