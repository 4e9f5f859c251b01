"""A region's part in runs: which messages it takes, what it solves next, what it sends, when it gives up.

It has no socket and no clock of its own, so the agent and the fault simulation drive the same code. Each
event is one transaction of the store. A message is thus saved before it is acknowledged, and a state before
the messages that follow from it can be sent.
"""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress

from tieline._grid.dispatch import Dispatch
from tieline._grid.links import links_of
from tieline._grid.region import Region
from tieline._results.part import RegionResult
from tieline._rounds.step import Verdict, WarmStart
from tieline._site.config import AgentConfig
from tieline._wire.message import LONGEST_CAUSE, Abort, Message, Over, Refusal
from tieline._wire.progress import Traffic
from tieline._wire.sent import SentRecord
from tieline_agent.admission import Refused, check_payload
from tieline_agent.jobs import Job, Outcome, Setup
from tieline_agent.mailbox import ABORT, Mailbox, Outbox
from tieline_agent.run import Phase, Run
from tieline_agent.store import Letter, Store, StoreError

_SOLVER_TRIES = 3
_FARTHEST_RUN = 10**9  # so that no neighbour can use up the run numbers
log = logging.getLogger("tieline")


class Node:
    def __init__(self, region: Region, config: AgentConfig, store: Store, clock: Callable[[], float]) -> None:
        self.name, self.neighbours = region.name, region.neighbours
        self.config, self.store, self.clock = config, store, clock
        self.fault: str | None = None  # why the store last failed, until it works again
        self.problems: dict[str, str] = {}  # why the latest request to a neighbour failed
        self.waiting_since = clock()
        self._held: int | None = None  # the run whose machine the solver holds
        self._crashes = 0
        self._left: dict[str, str] = {}  # the neighbours that will send no more in this run, and why
        # The newer of the region file and the operator's last upload is the grid of the next run.
        if store.get("file_digest") != region.digest:
            with store.transaction():
                store.put("file_digest", region.digest)
                store.put("grid", region.model_dump_json())
        self._load()
        if self.active and self.grid.neighbours != self.neighbours:
            with self._event():
                self._abort(Verdict("failed", f"region {self.name} was restarted with other neighbours"))

    def _load(self) -> None:
        store = self.store
        self._loaded = False
        self.run = store.latest_run() or Run(settings=self.config.settings)
        self.next_grid = Region.model_validate_json(store.get("grid"))
        self._use(Region.model_validate_json(store.get("run_grid")) if self.run.number else self.next_grid)
        self.mailbox, self.outbox = Mailbox(store), Outbox(store)
        self.seconds, self.history = store.steps()
        self.sent = store.sent(self.run.number)
        self._loaded = True

    def _use(self, grid: Region) -> None:
        self.grid = grid
        self._link_sizes = {name: len(link.variables) for name, link in links_of(grid).items()}

    @contextmanager
    def _event(self) -> Iterator[None]:
        """If the store fails, memory goes back to what the store holds."""
        try:
            if not self._loaded:
                self._load()
            writes = self.store.writes
            with self.store.transaction():
                yield
                self._settle()
                self.outbox.flush()
            if self.store.writes > writes:
                self.fault = None
        except StoreError as error:
            if self.fault != str(error):
                log.error("%s", error)
            self.fault = str(error)
            with suppress(StoreError):
                self._load()
            raise

    @property
    def active(self) -> bool:
        return self.run.can("step")

    @property
    def at_rest(self) -> bool:
        return self.run.can("begin")

    @property
    def missing(self) -> list[str]:
        """The neighbours whose message this region needs for its next step."""
        if not self.active:
            return []
        arrived = self.mailbox.of(self.run.number, self.run.round)
        return [name for name in self.neighbours if name not in arrived]

    @property
    def traffic(self) -> Traffic:
        return sum((record.traffic for record in self.sent.values()), Traffic())

    @property
    def wall_seconds(self) -> float:
        run = self.run
        return run.wall_seconds if self.at_rest or run.started is None else self.clock() - run.started

    # The operator

    def start(self, *, warm: bool = True) -> bool:
        """False if a run is under way. Regions that start at once pick the same number, so the same run."""
        with self._event():
            if started := self.at_rest:
                self._begin(max(self.run.number + 1, self.store.get("open_run") or 0), warm)
        return started

    def cancel(self) -> None:
        with self._event():
            self._abort(Verdict("cancelled", f"cancelled by the operator of region {self.name}"))

    def put_grid(self, grid: Region) -> None:
        for field, ours, given in (
            ("name", self.name, grid.name),
            ("neighbours", self.neighbours, grid.neighbours),
        ):
            if given != ours:
                raise Refused(422, f"{field} is {given!r}, but this agent is configured for {ours!r}")
        with self._event():
            self.store.put("grid", grid.model_dump_json())
            self.next_grid = grid

    # Messages in

    def receive(self, message: Message, body: bytes) -> bool:
        """False for a duplicate. Unless this raises, the sender may be told that the message is safe."""
        letter = Letter(message.run, ABORT if message.abort else message.round, message.sender, body)
        with self._event():
            self._admit(message)
            if new := not self._is_duplicate(letter):
                self.mailbox.drop(
                    lambda old: old.peer == letter.peer and self.run.number < old.run < letter.run
                )
                self.mailbox.add(letter)
        return new

    def _admit(self, message: Message) -> None:
        run, sender = self.run, message.sender
        if message.run < run.number or (message.run == run.number and not self.active):
            how = f"{run.verdict.status} {run.verdict.message}".strip() if run.verdict else "under way"
            undelivered = any((old.run, old.peer) == (message.run, sender) for old in self.outbox.letters)
            detail = (
                f"run {message.run} is over in region {self.name}, whose latest is run {run.number}: {how}"
            )
            raise Refused(409, detail, Over(open_run=run.number + (not self.active), undelivered=undelivered))
        if any(old.peer == sender and old.run > message.run for old in self.mailbox.letters):
            if message.run > run.number:
                raise Refused(409, f"region {sender} has opened a later run than run {message.run}")
        elif message.run > run.number + _FARTHEST_RUN:
            raise Refused(409, f"run {message.run} is too far ahead of run {run.number}")
        current = message.run == run.number
        if not message.abort and message.round > (
            farthest := run.round + 1 if current and run.phase is not Phase.BUILDING else 0
        ):
            raise Refused(409, f"round {message.round} is too far ahead: the farthest possible is {farthest}")
        settings = run.settings if current else self.config.settings
        check_payload(message, settings.method, self._link_sizes.get(sender, 0))

    def _is_duplicate(self, letter: Letter) -> bool:
        used = letter.run == self.run.number and 0 <= letter.round < self.run.round
        return used or letter.peer in self.mailbox.of(letter.run, letter.round)

    # Messages out

    def outgoing(self, neighbour: str) -> Letter | None:
        return self.outbox.next_for(neighbour) if self._loaded else None

    def delivered(self, letter: Letter) -> None:
        self.outbox.drop(lambda old: old[:3] == letter[:3])
        if not self.active:
            with self._event():
                pass

    def refused(self, letter: Letter, refusal: Refusal) -> None:
        """The neighbour will never take this letter."""
        with self._event():
            self.outbox.drop(lambda old: old[:3] == letter[:3])
            if (over := refusal.over) and 1 < over.open_run - self.run.number <= _FARTHEST_RUN:
                # Only a region that has lost its store is this far behind.
                self.store.put("open_run", max(over.open_run, self.store.get("open_run") or 0))
            if letter.run != self.run.number:
                return
            if over is None:
                cause = f"region {letter.peer} refused a message from region {self.name}: {refusal.detail}"
                self._abort(Verdict("failed", cause))
            elif not over.undelivered:
                self._left[letter.peer] = refusal.detail

    def _send(self, round: int, receiver: str, body: bytes) -> None:
        run = self.run
        self.outbox.add(Letter(run.number, round, receiver, body))
        record = SentRecord.of(body, run=run.number, method=run.settings.method, receiver=receiver)
        self.sent[receiver] = self.sent[receiver] + record if receiver in self.sent else record
        self.store.put_sent(self.sent[receiver])

    # The solver

    def next_job(self) -> Job | None:
        """One at a time; each is answered by `complete` or `solver_lost`."""
        run, store = self.run, self.store
        if self.at_rest or not self._loaded or (run.phase is not Phase.BUILDING and self.missing):
            return None
        if run.phase is Phase.BUILDING:
            warm_run = store.get("warm_run") if run.warm else None
            warm = WarmStart(warm_run, store.get("warm_state")) if warm_run else None
            return Job(
                "start", run.number, self.name, Setup(self.grid, run.settings, warm), save=store.durable
            )
        setup = None if self._held == run.number else Setup(self.grid, run.settings, state=store.get("state"))
        if run.phase is Phase.STOPPING:
            return Job("report", run.number, self.name, setup)
        inbox = dict(sorted(self.mailbox.of(run.number, run.round).items()))
        late = run.settings.time_limit is not None and self.wall_seconds > run.settings.time_limit
        return Job("advance", run.number, self.name, setup, inbox, late, store.durable)

    def complete(self, job: Job, outcome: Outcome) -> None:
        with self._event():
            if job.run != self.run.number or self.at_rest:
                return
            if job.action == "report":
                self._close(outcome.dispatch)
            elif outcome.error:
                self._abort(Verdict("failed", outcome.error))
            elif self.active:
                self._step(outcome)
        self._held, self._crashes = job.run, 0

    def solver_lost(self, job: Job, cause: str, *, retry: bool) -> None:
        """The job is tried again from the saved state, if there is one."""
        self._held = None
        self._crashes += 1
        recoverable = self.store.durable or job.action == "start"
        if retry and recoverable and self._crashes < _SOLVER_TRIES and job.action != "report":
            return
        with self._event():
            if job.run == self.run.number:
                self._abort(Verdict("failed", f"the solver process of region {self.name} {cause}"))
                if self.run.can("close") and (retry or not recoverable or job.action == "report"):
                    self._close(None)

    def _step(self, outcome: Outcome) -> None:
        self.mailbox.drop(lambda old: old.run == self.run.number and 0 <= old.round < outcome.round)
        self.seconds.append(outcome.seconds)
        if outcome.iteration:
            self.history.append(outcome.iteration)
        self.store.add_step(outcome.seconds, outcome.iteration)
        self._save(
            self.run.after(
                "stop" if outcome.verdict else "step", round=outcome.round, verdict=outcome.verdict
            )
        )
        self.waiting_since = self.clock()
        for receiver, body in outcome.bodies.items():
            self._send(outcome.round, receiver, body)
        if outcome.verdict is None:
            self.store.put("state", outcome.state)
            return
        if outcome.verdict.status == "converged" and outcome.state is not None:
            self.store.put("warm_run", self.run.number)
            self.store.put("warm_state", outcome.state)
        self._close(outcome.dispatch)

    # Time

    def check_deadline(self) -> None:
        """A neighbour that answers is probably waiting for a third region. It gets twice as long, so that
        the region next to the real cause is the one to name it."""
        waited, limit = self.clock() - self.waiting_since, self.config.neighbour_timeout
        late = [name for name in self.missing if waited > limit * (1 if name in self.problems else 2)]
        if late and self.run.phase is not Phase.BUILDING:
            names = ", ".join(
                f"region {n} ({self.problems.get(n, 'it answers, but sends nothing')})" for n in late
            )
            with self._event():
                self._abort(Verdict("failed", f"region {self.name} waited {waited:.0f} s for {names}"))

    # Runs

    def _save(self, run: Run) -> None:
        self.run = run
        self.store.put_run(self.run, len(self.history))

    def _begin(self, number: int, warm: bool) -> None:
        self.store.make_room(self.config.keep_runs)
        self.store.put("run_grid", self.next_grid.model_dump_json())
        self._use(self.next_grid)
        previous = self.run.number
        self.outbox.drop(lambda old: old.run < previous)
        self.mailbox.drop(lambda old: old.run < number)
        self.seconds, self.history, self.sent, self._left = [], [], {}, {}
        self._save(
            Run(phase=self.run.phase, settings=self.config.settings).after("begin", number=number, warm=warm)
        )
        self._crashes, self.waiting_since = 0, self.clock()
        log.info("run %d begins", number)

    def _settle(self) -> None:
        """Draws the consequences of an event."""
        while True:
            later = {old.peer: old.run for old in self.mailbox.letters if old.run > self.run.number}
            self._end_if_hopeless(later)
            if not (later and self.at_rest):
                break
            self._begin(max(later.values()), warm=True)
        if self.run.phase is Phase.GREETING and self.run.started is None and not self.missing:
            self._save(self.run.model_copy(update={"started": self.clock() - self.seconds[0]}))

    def _end_if_hopeless(self, moved_on: Collection[str]) -> None:
        for sender, body in self.mailbox.of(self.run.number, ABORT).items():
            if abort := Message.model_validate_json(body).abort:
                self._abort(Verdict(abort.status, abort.message), told_by=sender)
        for name in self.missing if moved_on or self._left else ():
            if name in moved_on or name in self._left:
                cause = self._left.get(name, f"region {name} has moved on to a later run")
                self._abort(Verdict("failed", cause))

    def _abort(self, verdict: Verdict, told_by: str | None = None) -> None:
        """Tells the neighbours at once. The run closes when the solver has reported where it stood."""
        if not self.active:
            return
        # A neighbour may have written the cause, and it goes into logs and terminals.
        cause = "".join(c if c.isprintable() else " " for c in verdict.message[:LONGEST_CAUSE])
        abort = Abort.model_validate({"status": verdict.status, "message": cause})
        built = self.run.phase is not Phase.BUILDING
        self._save(self.run.after("stop", verdict=Verdict(verdict.status, cause)))
        for name in self.neighbours:
            if name != told_by:
                address = {"run": self.run.number, "round": self.run.round, "sender": self.name}
                self._send(ABORT, name, Message(**address, receiver=name, abort=abort).encode())
        if not built:
            self._close(None)

    def _close(self, dispatch: Dispatch | None) -> None:
        run = self.run = self.run.after(
            "close", wall_seconds=self.wall_seconds, cost=dispatch and dispatch.cost
        )
        assert run.verdict
        result = RegionResult(
            region=self.name,
            run=run.number,
            method=run.settings.method,
            status=run.verdict.status,
            message=run.verdict.message,
            dispatch=dispatch or Dispatch(),
            history=self.history,
            exchanges=run.round,
            traffic=self.traffic,
            round_seconds=self.seconds,
            wall_seconds=run.wall_seconds,
        )
        self.store.put_run(run, len(self.history), result)
        self.store.put("state", None)
        self.mailbox.drop(lambda old: old.run <= run.number)
        ending = ": ".join(filter(None, run.verdict))
        log.info("run %d ends after %d iterations: %s", run.number, len(self.history), ending)
