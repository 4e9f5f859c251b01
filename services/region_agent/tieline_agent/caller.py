"""Carries the roll call to one neighbour. A call is never queued: the next one says all that it did."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from pydantic import ValidationError

from tieline._core.wording import printable
from tieline._operations.transport.outbound import USER_AGENT
from tieline._operations.transport.signatures import sign
from tieline._protocol.wire.body import JSON
from tieline._protocol.wire.call import ROLL_CALL, Call
from tieline._protocol.wire.message import Refusal
from tieline_agent import legacy
from tieline_agent.connection import Connection, Unreachable
from tieline_agent.folder import Folder
from tieline_agent.node import Node
from tieline_agent.sender import FOREIGN, unreachable
from tieline_agent.store import StoreError

_UNHEARD = "its agent answers, but the two did not hear each other in time; check both clocks and both ways"


class Caller:
    def __init__(self, name: str, folder: Folder, node: Node, changed: Callable[[], None]) -> None:
        self._name, self._node, self._folder, self._changed = name, node, folder, changed
        self._wake = asyncio.Event()
        self.wake = self._wake.set

    async def run(self) -> None:
        name, config, keeper = self._name, self._folder.config, self._node.timekeeper
        url, context = config.neighbours[name].url, self._folder.contexts[name]
        with Connection(url, context, config.proxy_to(name)) as connection:
            while True:
                self._wake.clear()
                if (call := keeper.call_for(name)) is None:
                    await self._wake.wait()
                else:
                    keeper.problems[name] = await self._post(connection, call) or _UNHEARD

    async def _post(self, connection: Connection, call: Call) -> str | None:
        """Posts a call, and returns why it did not arrive, if it did not."""
        node, body = self._node, call.model_dump_json().encode()
        headers = sign(self._folder.key, node.name, ROLL_CALL, body, time.time())
        headers |= {"content-type": JSON} | USER_AGENT
        try:
            answer = await connection.ask("POST", ROLL_CALL, headers, body, node.timekeeper.patience)
            if answer.status == 204:
                return None
            detail = printable(Refusal.model_validate_json(answer.body).detail, 2000)
        except Unreachable as error:
            return unreachable(error, self._name, node.name)
        except ValidationError:
            return FOREIGN.format(answer.status)
        if answer.status in (404, 409):
            with suppress(StoreError):
                node.call_refused(call, detail if answer.status == 409 else legacy.lacks_schedules(call))
            self._changed()
        return f"it answers {answer.status}: {detail}"
