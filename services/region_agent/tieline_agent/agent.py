"""Connects a node to its solver process, its neighbours and the clock."""

import asyncio
import logging
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from tieline._core.errors import InputError
from tieline._io.region_file import read_region
from tieline._network.region import Region
from tieline._operations.site.config import AgentConfig, load_certificate, read_config
from tieline._operations.site.run import Phase
from tieline._protocol.wire.payload import Terms
from tieline_agent.admission import Refused
from tieline_agent.caller import Caller
from tieline_agent.folder import Folder
from tieline_agent.handover import hand_over
from tieline_agent.inbox import Inbox
from tieline_agent.node import Node
from tieline_agent.sender import Sender
from tieline_agent.solver import Solver, SolverLost
from tieline_agent.spawn import Worker
from tieline_agent.store import STORE_GONE, Store, StoreError

_TICK_SECONDS, _SHORTEST_TICK = 0.2, 0.02
_GRACE_SECONDS = 3.0  # for a solve whose run has been cut short
log = logging.getLogger("tieline")
T = TypeVar("T")


class Agent:
    def __init__(self, config_path: Path, worker: Worker | None = None) -> None:
        self._path, self.folder = config_path, Folder(config_path)
        config, region = self.folder.config, self.folder.region
        store = Store(config.store, region.name)
        try:
            self.node = Node(region, config, store, time.time, time.monotonic)
        except StoreError as error:
            raise store.unusable(error.__cause__) from None
        except ValidationError:
            raise store.unusable("one of its records is damaged") from None
        self.solver = Solver(worker, config.solver_timeout)
        self.inbox = Inbox(self.node, self.refresh)
        self.senders: dict[str, Sender] = {}
        self._callers: list[Caller] = []
        self.tls: ssl.SSLContext | None = None  # of the listener
        self._sending: list[asyncio.Task[None]] = []
        self._tasks: asyncio.TaskGroup | None = None
        self._wake = asyncio.Event()

    @property
    def config(self) -> AgentConfig:
        return self.folder.config

    def refresh(self) -> None:
        """Takes in new data, cards and keys. Where it listens, and its store, change only at a restart."""
        if not self.folder.changed():
            return
        node = self.node
        try:
            try:
                folder = Folder(self._path)
                if self.tls and folder.config.tls:
                    load_certificate(self.tls, folder.config.tls)
                self._take(folder.region, folder.config)
            except InputError as error:
                node.complaint = "its folder has changed and cannot be used; see its log"
                log.error(
                    "the folder cannot be used, so the earlier keys and neighbours still are: %s", error
                )
                self._take_data_alone()
            else:
                self.folder, node.state.config, node.complaint = folder, folder.config, None
                self._connect()
        except StoreError as error:
            node.state.unusable = str(error)
            self.folder.look_again()

    def _take_data_alone(self) -> None:
        """Takes the region file of a folder that is unsound. If that fails too, so must new runs."""
        config = self.config
        with suppress(InputError):
            self.folder.follow(config := read_config(self._path))
        try:
            self._take(read_region(config.region_file), config)
        except InputError as error:
            self.node.state.unusable = "; ".join(error.problems[:3])

    def _take(self, region: Region, config: AgentConfig) -> None:
        if region.name != self.node.name:
            raise InputError(f"{config.region_file}: is of region {region.name}")
        self.node.state.chosen = config
        self.node.take_file(region)

    def _connect(self) -> None:
        node, folder = self.node, self.folder
        for task in self._sending:
            task.cancel()
        node.strangers.clear()
        node.state.problems.clear()
        for name in set(node.state.ledger.grid.contacts) - set(folder.config.neighbours):
            advice = "give that to `tieline site join`"
            node.state.problems[name] = f"region {node.name} has no card of it yet; {advice}"
        self.senders = {name: Sender(name, folder, node, self.changed) for name in folder.config.neighbours}
        called = folder.config.neighbours if folder.config.schedule else ()
        self._callers = [Caller(name, folder, node, self.changed) for name in called]
        if self._tasks:
            work = [sender.run() for sender in self.senders.values()] + [one.run() for one in self._callers]
            self._sending = list(map(self._tasks.create_task, work))

    def changed(self) -> None:
        """Fills the outbox, and wakes the solver and the senders. Call it after any event of the node."""
        with suppress(StoreError):
            hand_over(self.node)
        self._wake.set()
        for sender in self.senders.values():
            sender.wake()
        for caller in self._callers:
            caller.wake()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as self._tasks:
                self._connect()
                self._tasks.create_task(self._solve())
                self._tasks.create_task(self._keep_time())
                self._tasks.create_task(self.inbox.run())
        finally:
            self._tasks = None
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
            with suppress(Refused):
                await self._insist(
                    partial(node.start, terms=Terms(horizon=bool(node.state.ledger.grid.horizon)))
                )
        while True:
            self._wake.clear()
            if (job := await self._insist(node.steps.next_job)) is None:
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
        """Retries an event until the store takes it, so a full disk only holds the run up."""
        while True:
            try:
                return event()
            except StoreError as error:
                self.node.fault = str(error)
                await asyncio.sleep(1)

    async def _keep_time(self) -> None:
        node, solver, gone = self.node, self.solver, False
        while True:
            await asyncio.sleep(max(min(_TICK_SECONDS, node.timekeeper.pause), _SHORTEST_TICK))
            self.refresh()
            if node.store.gone and not gone:
                log.error("%s: %s", self.config.store, STORE_GONE)
            gone = node.store.gone
            with suppress(StoreError):
                node.check_deadline()
            job = solver.job
            if job and job.action != "report" and not (node.run.active and job.run == node.run.number):
                solver.hurry(_GRACE_SECONDS)
            solver.kill_if_overdue()
            self.changed()
