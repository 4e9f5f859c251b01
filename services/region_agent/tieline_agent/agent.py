"""Connects a node to its solver process, its neighbours and the clock."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from tieline._core.errors import InputError
from tieline._formats.region_file import read_region
from tieline._site.config import read_config
from tieline._wire.keys import parse_public_key, read_signing_key, read_token
from tieline_agent.node import Node
from tieline_agent.run import Phase
from tieline_agent.sender import Sender
from tieline_agent.solver import Solver, SolverLost
from tieline_agent.spawn import Worker
from tieline_agent.store import Store, StoreError

_TICK_SECONDS = 0.2
_GRACE_SECONDS = 3.0  # for a solve whose run has been cut short
log = logging.getLogger("tieline")
T = TypeVar("T")


class Agent:
    def __init__(self, config_path: Path, worker: Worker | None = None) -> None:
        config = self.config = read_config(config_path)
        region = read_region(config.region_file)
        wanted, given = set(region.neighbours), set(config.neighbours)
        problems = [
            f"neighbours: region {name} shares a tie, but has no entry" for name in sorted(wanted - given)
        ]
        problems += [f"neighbours.{name}: shares no tie with this region" for name in sorted(given - wanted)]
        if config.settings.method == "central":
            problems.append("settings.method: central is not run by agents; use `tieline solve`")
        if problems:
            raise InputError(*(f"{config_path}: {problem}" for problem in problems))
        key = read_signing_key(config.signing_key_file)
        self.public_keys = {name: parse_public_key(n.public_key) for name, n in config.neighbours.items()}
        self.operator_token = read_token(config.operator_token_file)
        self.viewer_token = read_token(config.viewer_token_file) if config.viewer_token_file else None
        store = Store(config.store, region.name)
        try:
            self.node = Node(region, config, store, time.time)
        except StoreError as error:
            raise store.unusable(error.__cause__) from None
        except ValidationError:
            raise store.unusable("one of its records is damaged") from None
        self.solver = Solver(worker, config.solver_timeout)
        self.senders = {
            name: Sender(name, neighbour, self.node, key, self.changed)
            for name, neighbour in config.neighbours.items()
        }
        self._wake = asyncio.Event()

    def changed(self) -> None:
        """Call after any event of the node."""
        self._wake.set()
        for sender in self.senders.values():
            sender.wake()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for work in (self._solve(), self._keep_time(), *(c.run() for c in self.senders.values())):
                    tasks.create_task(work)
        finally:
            self.solver.close()

    async def closed(self) -> None:
        """Waits for a run that has been cut short to store its result."""
        with suppress(TimeoutError):
            async with asyncio.timeout(20):
                while self.node.run.phase is Phase.STOPPING:
                    await asyncio.sleep(0.01)

    async def _solve(self) -> None:
        node = self.node
        if self.config.autostart and node.run.phase is Phase.IDLE:
            await self._insist(node.start)
        while True:
            self._wake.clear()
            if (job := await self._insist(node.next_job)) is None:
                await self._wake.wait()
                continue
            try:
                answer = partial(node.complete, job, await self.solver.do(job))
            except SolverLost as lost:
                log.warning("the solver process %s", lost)
                answer = partial(node.solver_lost, job, str(lost), retry=lost.crashed)
            await self._insist(answer)
            self.changed()

    async def _insist(self, event: Callable[[], T]) -> T:
        """Nothing is lost while the disk is full: the agent stands still, says so, and goes on later."""
        while True:
            try:
                return event()
            except StoreError as error:
                self.node.fault = str(error)
                await asyncio.sleep(1)

    async def _keep_time(self) -> None:
        node, solver = self.node, self.solver
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            with suppress(StoreError):
                node.check_deadline()
            job = solver.job
            if job and job.action != "report" and not (node.active and job.run == node.run.number):
                solver.hurry(_GRACE_SECONDS)
            solver.kill_if_overdue()
            self.changed()
