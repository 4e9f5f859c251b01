"""A region's latest run, and the phases that it goes through."""

from enum import StrEnum, auto
from typing import Literal, Self

from tieline._algorithms.settings import PastSettings
from tieline._core.clock import timestamp
from tieline._core.records import Row
from tieline._network.dispatch import TieResult
from tieline._operations.status.agent import RunSummary
from tieline._operations.status.flows import PublishedTie
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.payload import Terms
from tieline._results.data_used import DataUsed


class Phase(StrEnum):
    IDLE = auto()  # there has been no run
    BUILDING = auto()  # the solver makes the first messages
    GREETING = auto()  # they are sent, and the neighbours' first are awaited
    ITERATING = auto()
    STOPPING = auto()  # there is a verdict, and the solver has yet to say where it stood
    ENDED = auto()  # the result is stored


Event = Literal["begin", "step", "stop", "close"]

TRANSITIONS: dict[Phase, dict[Event, Phase]] = {
    Phase.IDLE: {"begin": Phase.BUILDING},
    Phase.BUILDING: {"step": Phase.GREETING, "stop": Phase.STOPPING},
    Phase.GREETING: {"step": Phase.ITERATING, "stop": Phase.STOPPING},
    Phase.ITERATING: {"step": Phase.ITERATING, "stop": Phase.STOPPING},
    Phase.STOPPING: {"close": Phase.ENDED},
    Phase.ENDED: {"begin": Phase.BUILDING},
}


class Run(Row):
    phase: Phase = Phase.IDLE
    number: int = 0
    settings: PastSettings
    warm: bool = False
    terms: Terms = Terms()
    attempt: int = 0  # counts from 1 if this region's operator asked for the run
    next_run: int | None = None  # the run that replaces it, as a neighbour was past it or an upgrade cut it
    begun: float | None = None
    grid: str = ""  # the digest of its region file
    data: str = ""  # when that file's loads were given
    held: list[TieResult] = []
    notes: list[str] = []
    used: DataUsed | None = None  # in a run of an interval
    stale: list[str] = []  # its own centre from the start, and the others once the run has opened
    shed_mw: float | None = None  # in the period of its set-points
    secure: bool | None = None  # against all regions' outages, if they were looked at
    publishing: list[str] = []  # the neighbours that let the flows of their ties be shown
    flows: dict[str, float] = {}  # of those ties; over a horizon, their means
    published: list[PublishedTie] = []  # all that a viewer may see of its ties
    round: int = 0  # the round whose messages have been sent and are awaited
    started: float | None = None  # when all neighbours had joined, less the time to build the model
    decided: bool = False  # It is in its closing rounds, so others may have ended, and it takes no cancel.
    verdict: Verdict | None = None
    wall_seconds: float = 0.0
    cost: float | None = None  # per hour, or over all of its periods
    periods: int = 0  # of a horizon
    hours: float = 1.0
    assesses: int = 0  # the run whose dispatch it assesses, solving nothing
    starts_from: int | None = None  # the horizon whose stores and units it takes over

    def after(self, event: Event, **changes: object) -> Self:
        return self.model_copy(update={"phase": TRANSITIONS[self.phase][event], **changes})

    @property
    def active(self) -> bool:
        return "step" in TRANSITIONS[self.phase]

    @property
    def at_rest(self) -> bool:
        return "begin" in TRANSITIONS[self.phase]

    @property
    def real(self) -> bool:
        """Whether it is meant to be carried out, so that it gives set-points and later runs build on it."""
        return not (self.terms.what_if or self.assesses)

    @property
    def late(self) -> bool:
        return self.terms.scheduled and self.verdict is not None and self.verdict.status == "time_limit"

    @property
    def started_at(self) -> str | None:
        return timestamp(seconds) if (seconds := self.begun or self.started) else None

    def summary(self, iterations: int) -> RunSummary:
        verdict = self.verdict if self.phase is Phase.ENDED else None
        return RunSummary(
            run=self.number,
            interval=self.terms.interval,
            without=list(self.terms.without),
            started_at=self.started_at,
            scheduled=self.terms.scheduled,
            late=self.late,
            state=verdict.status if verdict else "running",
            message=verdict.message if verdict else "",
            iterations=iterations,
            wall_seconds=self.wall_seconds,
            cost=self.cost if verdict and verdict.status == "converged" else None,
            notes=self.notes,
            what_if=self.terms.what_if,
            assesses=self.assesses,
            stale=self.stale,
            secure=self.secure,
            shed_mw=self.shed_mw,
            ties=self.published,
            periods=self.periods,
        )
