"""What an agent tells anyone who may view it. None of it is grid data."""

from typing import Literal

from pydantic import Field

from tieline._core.records import Row, if_given, if_used
from tieline._operations.status.flows import PlannedFlows, PublishedTie
from tieline._protocol.wire.payload import Terms
from tieline._protocol.wire.progress import Iteration, Status, Traffic

STORE_FAILED = "the store has failed"  # begins the status message of such an agent, in every release

Active = Literal["connecting", "running", "waiting"]
State = Literal["idle"] | Active | Status


class LinkStatus(Row):
    kind: Literal["ac", "dc", "ac+dc"]
    ac_ties: int
    dc_ties: int
    shared_values: int = Field(description="How many variables both regions hold")
    ties: list[str] = Field([], description="The names of those in service")
    flows: dict[str, float] = Field(
        {},
        description="MW that leave the region, by tie, once converged; if both regions have `publish_flows`",
    )
    residual: float | None = Field(None, description="Γ of this link in the latest iteration")
    traffic: Traffic = Field(Traffic(), description="Sent to this neighbour in this run, retries aside")
    problem: str | None = Field(None, description="Why the latest request to this neighbour failed")


class CentralCollection(Row):
    """The size of the region's grid, which a central solve would collect. Rounded to two digits."""

    values: int
    bytes: int


class NextRun(Row):
    """What the agent's schedule will start next."""

    interval: str
    at: str = Field(description="When its gate closes, in UTC")


class AgentStatus(Row):
    format_version: Literal[1] = 1
    region: str
    run: int = Field(description="The latest run; 0 before the first")
    interval: str | None = Field(None, description="The run's label")
    without: list[str] = Field([], description="The absent centres, whose ties the run holds")
    periods: int = Field(0, description="Of a horizon, whose cost and flows are means; 0 for one instant")
    started_at: str | None = Field(None, description="In UTC")
    scheduled: bool = if_used(False, "The schedule began it, so those in `without` were silent at the gate")
    late: bool = if_used(False, "It was ended at its deadline, and the last plan stands")
    what_if: bool = if_used(False, "It is a study, which gives no set-points")
    stale: list[str] = if_used([], "The centres in it that had no data for its interval")
    shed_mw: float | None = Field(None, description="Of the last good run; only with `publish_shed`")
    assesses: int = if_used(0, "It solves nothing, and assesses the dispatch of this run")
    secure: bool | None = if_given("Whether the grid survives all centres' outages, once that is known")
    data_given_at: str | None = if_used(None, "When the centre last gave a case or a profile, in UTC")
    last_good_run: int | None = if_used(None, "The last that converged and was no study")
    last_good_at: str | None = if_used(None, "When that ended, in UTC")
    refused_files: int = if_used(0, "How many files in its watched folder it cannot use")
    next: NextRun | None = if_used(None, "Only with a schedule")
    state: State
    message: str = Field("", description="Why the run did not converge, or what holds the agent up")
    waiting_for: list[str] = Field([], description="The silent neighbours, when connecting or waiting")
    method: str
    tolerance: float
    iteration: int = 0
    exchanges: int = 0
    residual: float | None = Field(None, description="Γ over all links; null before the first iteration")
    dual_residual: float | None = None
    solve_seconds: float = Field(0.0, description="The solver's CPU time in this run")
    wall_seconds: float = 0.0
    neighbours: dict[str, LinkStatus]
    traffic: Traffic = Field(Traffic(), description="Sent in this run, retries aside")
    central: CentralCollection
    cost: float | None = Field(
        None, description="Per hour, once a run has converged; only with `publish_cost`"
    )

    @property
    def ended(self) -> bool:
        return self.state not in ("idle", "connecting", "running", "waiting")


class History(Row):
    format_version: Literal[1] = 1
    region: str
    run: int
    history: list[Iteration]


class RunSummary(Row):
    run: int
    interval: str | None = None
    without: list[str] = []
    started_at: str | None = None
    scheduled: bool = if_used(False, "The schedule began it")
    late: bool = if_used(False, "It was ended at its deadline")
    what_if: bool = if_used(False, "It was a study")
    assesses: int = if_used(0, "It solves nothing, and assesses the dispatch of this run")
    secure: bool | None = if_given("Whether the grid survives all centres' outages, once that is known")
    stale: list[str] = if_used([], "The centres in it that had no data for its interval")
    shed_mw: float | None = Field(None, description="Once converged; for viewers, only with `publish_shed`")
    state: State
    message: str = ""
    iterations: int = 0
    wall_seconds: float = 0.0
    periods: int = Field(0, description="Of a horizon; 0 for one instant")
    cost: float | None = Field(
        None,
        description="Per hour, or over all periods, once converged; for viewers, only with `publish_cost`",
    )
    notes: list[str] = Field([], description="For the operator alone")
    ties: list[PublishedTie] = if_used([], "Once converged")


class Runs(Row):
    format_version: Literal[1] = 1
    region: str
    runs: list[RunSummary] = Field(description="The oldest first")
    plan: PlannedFlows | None = if_used(None, "For viewers, if any flow is published")


class RunRequest(Terms):
    warm: bool = Field(True, description="Start from the last converged run, if every region can")


class RunStarted(Row):
    run: int
    started: bool = Field(description="False if this run was already under way")
