"""The routes that other regions call."""

import logging
import time

from fastapi import APIRouter, Request, Response

from tieline._operations.transport.signatures import (
    HEADERS,
    SignatureError,
    WrongKey,
    content_digest,
    new_card_advice,
    signer_of,
)
from tieline._protocol.wire.body import BINARY
from tieline._protocol.wire.call import ROLL_CALL, Call
from tieline._protocol.wire.message import Message, Receipt
from tieline_agent.admission import Refused, read_call, read_message
from tieline_agent.agent import Agent
from tieline_agent.routes.common import RunNumber, answer, json_body, read_body, refusals

_EXAMPLE = {
    "run": 1,
    "round": 4,
    "sender": "2",
    "receiver": "1",
    "link": {"boundary": [1.02, 0.99, 0.0, -0.1]},
}
_CALL = {
    "sender": "North",
    "receiver": "East",
    "interval": "2030-01-15T12:00Z",
    "schedule": {"every": "15min", "gate": "5min", "deadline": "5min", "wait": "30s", "periods": 1},
    "hears": True,
    "entries": {"North": {"open_run": 7, "present": ["East"], "silent": ["South"]}},
    "settled": False,
}
_LONGEST_CALL = 1 << 20
_BINARY_SCHEMA = {
    "type": "string",
    "format": "binary",
    "description": "Protocol 2: the MessagePack array `[run, round, sender, receiver, fields]`. "
    "`fields` is the rest of the JSON form. A vector is an extension value of little-endian floats, "
    "and its type is their size: 4 or 8.",
}


async def _signed(agent: Agent, path: str, request: Request, limit: int) -> tuple[str, bytes]:
    """Reads a body that a neighbour has signed, and names that neighbour."""
    agent.refresh()
    headers = {name: ", ".join(lines) for name in HEADERS if (lines := request.headers.getlist(name))}
    try:
        signer = signer_of(agent.folder.public_keys, path, headers, time.time())
    except WrongKey as error:
        cause = f"{error}. {new_card_advice(error.signer, agent.node.name)}"
        if agent.node.strangers.get(error.signer) != cause:
            logging.getLogger("tieline").warning("%s", cause)
        agent.node.strangers[error.signer] = cause
        raise Refused(401, cause) from None
    except SignatureError as error:
        raise Refused(401, str(error)) from None
    body = await read_body(request, min(limit, agent.config.max_body_bytes))
    if content_digest(body) != headers["content-digest"]:
        raise Refused(401, "the body does not match its signed Content-Digest")
    return signer, body


async def deliver(agent: Agent, run: int, request: Request) -> Response:
    signer, body = await _signed(agent, f"/v1/runs/{run}/messages", request, agent.config.max_body_bytes)
    shared = max((extent.boundary for extent in agent.node.state.extents.values()), default=0)
    message = read_message(body, signer=signer, receiver=agent.node.name, run=run, shared=shared)
    new = agent.node.receive(message, body)
    agent.node.strangers.pop(signer, None)
    if new:
        if signer in agent.senders:
            agent.senders[signer].heard_from()
        agent.changed()
    return answer(Receipt(duplicate=not new))


def neighbour_routes(agent: Agent) -> APIRouter:
    router, body = APIRouter(tags=["neighbour"]), json_body(Message, _EXAMPLE)
    body["requestBody"]["content"][BINARY] = {"schema": _BINARY_SCHEMA}

    @router.post(
        "/v1/runs/{run}/messages",
        response_model=Receipt,
        responses=refusals(401, 403, 409, 413, 422, 503),
        openapi_extra=body | {"security": [{"signature": []}]},
    )
    async def deliver_message(run: RunNumber, request: Request) -> Response:
        """A neighbour's boundary values and sums for one round, or its word that the run is cut short.

        The message is saved before it is acknowledged, and a duplicate changes nothing. The first message
        of a later run makes this region join that run.
        """
        return await deliver(agent, run, request)

    @router.post(
        ROLL_CALL,
        status_code=204,
        responses=refusals(401, 403, 409, 413, 422, 503),
        openapi_extra=json_body(Call, _CALL) | {"security": [{"signature": []}]},
    )
    async def roll_call(request: Request) -> None:
        """A neighbour's word, at the gate, of who is in an interval's run. 409 if the schedules differ."""
        signer, text = await _signed(agent, ROLL_CALL, request, _LONGEST_CALL)
        agent.node.hear(read_call(text, signer=signer, receiver=agent.node.name))
        agent.node.strangers.pop(signer, None)
        agent.changed()

    return router
