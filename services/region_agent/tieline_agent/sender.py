"""Carries one neighbour's letters, each until it is acknowledged."""

import asyncio
import logging
import random
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from pydantic import ValidationError

from tieline._core.wording import printable
from tieline._operations.transport.outbound import USER_AGENT
from tieline._operations.transport.signatures import new_card_advice
from tieline._protocol.wire.message import Health, Receipt, Refusal
from tieline_agent.connection import Connection, Unreachable
from tieline_agent.folder import Folder
from tieline_agent.node import Node
from tieline_agent.post import signed_post
from tieline_agent.store import Letter, StoreError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 3.0
_PROBE_SECONDS = 1.0
_CONNECTIONS = 3  # a round takes half a round trip or more, so two letters at most await their receipts
# Any other refusal may be mended at the other end, as a wrong key or address can.
FINAL_REFUSALS = (409, 413, 422)
FOREIGN = "it answers {}, but not as an agent does; is a proxy in the way?"
log = logging.getLogger("tieline")


def pause_after(failures: int) -> float:
    """Doubles up to a limit, with jitter, so that regions do not retry in step."""
    return min(_LONGEST_PAUSE, _FIRST_PAUSE * 2.0 ** min(failures - 1, 16)) * random.uniform(0.5, 1.0)


def unreachable(error: Unreachable, neighbour: str, own: str) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return f"its certificate is not the one on its card. {new_card_advice(neighbour, own)}"
    return f"it cannot be reached: {error}"


class Sender:
    def __init__(self, name: str, folder: Folder, node: Node, changed: Callable[[], None]) -> None:
        self._name, self._node, self._key, self._changed = name, node, folder.key, changed
        url, proxy = folder.config.neighbours[name].url, folder.config.proxy_to(name)
        self._connect = partial(Connection, url, folder.contexts[name], proxy)
        self._wake, self._heard = asyncio.Event(), asyncio.Event()
        self._idle: list[Connection] = []
        self._flying: set[tuple[int, int]] = set()  # by run and round
        self._failures, self._probed = 0, 0.0

    def wake(self) -> None:
        if self._next() or self._probe_due():
            self._wake.set()

    def heard_from(self) -> None:
        """Ends the pause before a retry, as the neighbour is back."""
        self._heard.set()
        if not self._node.outgoing(self._name):
            self._note(None)

    async def run(self) -> None:
        with ExitStack() as connections:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    self._wake.clear()
                    letter = self._next()
                    if not letter and (self._flying or not self._probe_due()):
                        await self._wake.wait()
                        continue
                    connection = (
                        self._idle.pop() if self._idle else connections.enter_context(self._connect())
                    )
                    if letter:
                        self._flying.add(letter[:2])
                        tasks.create_task(self._carry(connection, letter))
                    else:
                        self._note(await self._probe(connection))
                        self._idle.append(connection)

    def _next(self) -> Letter | None:
        """Picks the letter to send. A neighbour in trouble gets one at a time."""
        if len(self._flying) >= (1 if self._failures else _CONNECTIONS):
            return None
        return next((one for one in self._node.outgoing(self._name) if one[:2] not in self._flying), None)

    async def _carry(self, connection: Connection, letter: Letter) -> None:
        self._heard.clear()
        problem = await self._post(connection, letter)
        self._note(problem)
        self._failures = self._failures + 1 if problem else 0
        if problem:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._heard.wait(), pause_after(self._failures))
        self._flying.remove(letter[:2])
        self._idle.append(connection)
        self.wake()

    def _probe_due(self) -> bool:
        state = self._node.state
        patience = min(_PROBE_SECONDS, state.config.neighbour_timeout / 4)
        silent = state.steady() - max(state.waiting_since, self._probed)
        return silent > patience and self._name in state.missing

    async def _probe(self, connection: Connection) -> str | None:
        try:
            answer = await connection.ask("GET", "/healthz", USER_AGENT)
        except Unreachable as error:
            return unreachable(error, self._name, self._node.name)
        finally:
            self._probed = self._node.state.steady()
        try:
            Health.model_validate_json(answer.body, strict=True)
        except ValidationError:
            return FOREIGN.format(answer.status)
        return None

    async def _post(self, connection: Connection, letter: Letter) -> str | None:
        """Posts a letter, and returns why it must be sent again, if it must."""
        path, headers = signed_post(self._key, self._node.name, letter.run, letter.body)
        try:
            answer = await connection.ask("POST", path, headers, letter.body)
            if answer.status == 200:
                Receipt.model_validate_json(answer.body, strict=True)
                self._node.delivered(letter)
                return None
            refusal = Refusal.model_validate_json(answer.body)
            if answer.status not in FINAL_REFUSALS:
                return f"it answers {answer.status}: {printable(refusal.detail, 400)}"
            self._node.refused(letter, refusal)
        except Unreachable as error:
            return unreachable(error, self._name, self._node.name)
        except ValidationError:
            return FOREIGN.format(answer.status)
        except StoreError as error:
            return str(error)
        self._changed()
        return None

    def _note(self, problem: str | None) -> None:
        problems = self._node.state.problems
        if problem and self._name not in problems:
            log.info("region %s: %s; trying again", self._name, problem)
        if problem:
            problems[self._name] = problem
        elif problems.pop(self._name, None):
            log.info("region %s answers", self._name)
