"""Every event of a region, each as one transaction of the store.

A message is thus saved before it is acknowledged, and a state before the messages that follow from it can be
sent. A node has no socket and no clock of its own, so the agent and the fault simulation drive the same code.
What an event does is in `admission`, `steps`, `runs`, `timekeeper`, `sending` and `result`. None commits.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tieline._core.errors import InputError
from tieline._network.region import Region
from tieline._operations.site.config import AgentConfig
from tieline._operations.site.run import Phase, Run
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.call import Call
from tieline._protocol.wire.message import Message, Refusal
from tieline._protocol.wire.payload import Terms
from tieline_agent import assessing, runs
from tieline_agent.admission import Refused, admit
from tieline_agent.jobs import Job, Outcome
from tieline_agent.state import Clock, State
from tieline_agent.steps import Steps
from tieline_agent.store import Letter, Store, StoreError
from tieline_agent.timekeeper import Timekeeper


class Node:
    def __init__(
        self, region: Region, config: AgentConfig, store: Store, clock: Clock, steady: Clock
    ) -> None:
        self.name, self.store = region.name, store
        self.fault: str | None = None  # why the store last failed, until it works again
        self.complaint: str | None = None  # why its folder cannot be used
        self.unwritable: float | None = None  # when the outbox last failed, until it works again
        self.refused_files = 0  # in the watched folder
        self.strangers: dict[str, str] = {}  # why the latest message in a neighbour's name was turned away
        if store.get("grid") is None:
            store.put("grid", region.model_dump_json())
        self.state = State(region.name, config, store, clock, steady)
        self.steps, self.timekeeper = Steps(self.state), Timekeeper(self.state)
        self.take_file(region)

    @contextmanager
    def _event(self) -> Iterator[None]:
        """Commits an event and its consequences. If the store fails, memory goes back to what it holds."""
        try:
            if not self.state.loaded:
                self.state.load()
            writes = self.store.writes
            with self.store.transaction():
                yield
                self.timekeeper.advance()
                runs.settle(self.state)
                self.state.mailbox.flush()
                self.state.outbox.flush()
            if self.store.writes > writes:
                self.fault = None
        except StoreError as error:
            if self.fault != str(error):
                logging.getLogger("tieline").error("%s", error)
            self.fault = str(error)
            self.state.waiting_since = self.state.steady()  # The delay is not a neighbour's.
            with suppress(StoreError):
                self.state.load()
            raise

    @property
    def run(self) -> Run:
        return self.state.run

    def start(self, *, warm: bool = True, terms: Terms | None = None) -> bool:
        """Begins a run, unless one is under way. Regions that start at once pick the same number."""
        terms = terms or Terms()
        if terms != Terms() and not self.state.ledger.grid.named:
            detail = "interval, without and horizon need a region file of format 2, as `tieline site` writes"
            raise Refused(422, detail)
        if self.name in terms.without:
            raise Refused(422, f"without: {self.name} is this region")
        if self.state.unusable:
            raise Refused(422, f"no run can begin, as the latest data cannot be used: {self.state.unusable}")
        if self.state.calling and self.run.at_rest:
            raise Refused(409, "the gate has closed, and the schedule's run comes first")
        with self._event():
            if started := self.run.at_rest:
                try:
                    terms = assessing.terms_of(self.state, terms) if terms.assess else terms
                    assessing.prepare(self.state, terms)
                except InputError as error:
                    raise Refused(422, str(error)) from None
                runs.begin(self.state, self.state.open_run, warm, terms, attempt=1)
        return started

    def cancel(self) -> None:
        if self.run.active and self.run.decided:
            raise Refused(409, f"run {self.run.number} has reached its verdict, and is ending")
        with self._event():
            runs.abort(self.state, Verdict("cancelled", f"cancelled by the operator of region {self.name}"))

    def take_file(self, region: Region) -> None:
        state = self.state
        with self._event():
            state.ledger.take_file(region)
            if not region.named and region.neighbours != state.neighbours:
                runs.abort(
                    state, Verdict("failed", f"region {self.name} was restarted with other neighbours")
                )
            if self.run.phase is Phase.IDLE:
                state.use(state.ledger.instant)
        state.unusable = None

    def put_grid(self, grid: Region) -> None:
        for field in ("name", "format_version", *["neighbours"] * (not grid.named)):
            if (given := getattr(grid, field)) != (ours := getattr(self.state.ledger.grid, field)):
                raise Refused(422, f"{field} is {given!r}, but this agent is configured for {ours!r}")
        with self._event():
            self.state.ledger.take(grid)
        self.state.unusable = None

    def receive(self, message: Message, body: bytes) -> bool:
        """Saves a message, so that it may be acknowledged. Returns False for a duplicate."""
        with self._event():
            return admit(self.state, message, body)

    def hear(self, call: Call) -> None:
        with self._event():
            self.timekeeper.hear(call)

    def call_refused(self, call: Call, objection: str) -> None:
        with self._event():
            self.timekeeper.refused(call, objection)

    def outgoing(self, neighbour: str) -> list[Letter]:
        return self.state.outbox.ready_for(neighbour) if self.state.loaded else []

    def delivered(self, letter: Letter) -> None:
        self.state.outbox.drop(lambda old: old[:3] == letter[:3])
        if not self.run.active:  # During a run, the next step's transaction tells the store.
            with self._event():
                pass

    def refused(self, letter: Letter, refusal: Refusal) -> None:
        with self._event():
            self.state.outbox.drop(lambda old: old[:3] == letter[:3])
            runs.refused(self.state, letter, refusal)

    def complete(self, job: Job, outcome: Outcome) -> None:
        with self._event():
            self.steps.complete(job, outcome)

    def solver_lost(self, job: Job, cause: str, *, retry: bool) -> None:
        with self._event():
            self.steps.lost(job, cause, retry=retry)

    def check_deadline(self) -> None:
        """Lets time pass: for a silent neighbour, and for the schedule."""
        with self._event():
            if cause := self.state.overdue():
                runs.abort(self.state, Verdict("failed", cause))
