"""What a region knows of its latest run: the store's content, mirrored in memory, and whom it waits for."""

from collections.abc import Callable

from tieline._network.region import Region
from tieline._operations.site.config import AgentConfig
from tieline._operations.site.run import Phase, Run
from tieline._protocol.rounds.extents import extents_of
from tieline._protocol.rounds.roll import Roll
from tieline._protocol.wire.progress import Traffic
from tieline_agent.ledger import Ledger
from tieline_agent.mailbox import Mailbox, Outbox
from tieline_agent.store import Store

Clock = Callable[[], float]
_COURTESY_SECONDS = 10.0  # for the hello of a neighbour to which no tie is in service


class State:
    """A region's memory. `Node` changes it, in transactions. `clock` gives dates, and `steady` durations."""

    def __init__(self, name: str, config: AgentConfig, store: Store, clock: Clock, steady: Clock) -> None:
        self.name, self.config, self.store, self.clock, self.steady = name, config, store, clock, steady
        self.problems: dict[str, str] = {}  # why the latest request to a neighbour failed
        self.left: dict[str, str] = {}  # the neighbours that will send no more in this run, and why
        self.chosen = config  # names the next run's extension and solver, even if the rest cannot be used
        self.unusable: str | None = None  # why the data last given cannot be had, which bars new runs
        self.waiting_since = steady()
        self.load()

    def load(self) -> None:
        store, self.loaded = self.store, False
        self.run = store.latest_run() or Run(settings=self.config.settings)
        # Only the date can tell how long the agent was down.
        self.started = self.steady() - max(self.clock() - (self.run.started or 0), 0)
        self.ledger = Ledger(store, self.clock, self.config.region_file.parent)
        self.use(
            Region.model_validate_json(store.get("run_grid")) if self.run.number else self.ledger.instant
        )
        self.mailbox, self.outbox = Mailbox(store), Outbox(store)
        self.seconds, self.history = store.steps()
        self.sent, self.transcribed = store.sent(self.run.number), store.transcribed(self.run.number)
        self.roll = Roll.model_validate_json(roll) if (roll := store.get("roll")) else None
        self.loaded = True

    def use(self, grid: Region) -> None:
        self.grid, self.neighbours, self.contacts = grid, grid.neighbours, grid.contacts
        self.extents = extents_of(grid)

    def save(self, run: Run) -> None:
        self.run = run
        self.store.put_run(run, len(self.history))

    @property
    def open_run(self) -> int:
        """The number of the next run that begins here."""
        return max(self.run.number + 1, self.store.get("open_run") or 0)

    @property
    def calling(self) -> bool:
        """Whether a gate has closed, and its run has yet to begin."""
        return bool(self.config.schedule and self.roll and not self.roll.settled)

    @property
    def missing(self) -> list[str]:
        """The neighbours whose message this region needs for its next step."""
        if not self.run.active:
            return []
        arrived, awaited = self.mailbox.of(self.run.number, self.run.round), self.neighbours
        if self.run.phase is Phase.GREETING and self.steady() - self.waiting_since < _COURTESY_SECONDS:
            awaited = [n for n in self.contacts if n in awaited or not (n in self.problems or n in self.left)]
        return [name for name in awaited if name not in arrived]

    def overdue(self) -> str | None:
        """Names the neighbours that are past their deadline. One that answers is probably waiting for a
        third region, so it gets twice as long, and the region next to the real cause is the one to name it.
        """
        waited, limit = self.steady() - self.waiting_since, self.config.neighbour_timeout
        late = ", ".join(
            f"region {name} ({self.problems.get(name, 'it answers, but sends nothing')})"
            for name in self.missing
            if name in self.neighbours and waited > limit * (1 if name in self.problems else 2)
        )
        built = self.run.phase is not Phase.BUILDING
        return f"region {self.name} waited {waited:.0f} s for {late}" if late and built else None

    @property
    def traffic(self) -> Traffic:
        return sum((record.traffic for record in self.sent.values()), Traffic())

    @property
    def wall_seconds(self) -> float:
        run = self.run
        return run.wall_seconds if run.at_rest or run.started is None else self.steady() - self.started
