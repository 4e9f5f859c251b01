"""The result of a whole run."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field

from tieline._core.records import Row, if_given, if_used
from tieline._network.dispatch import Added, TieResult
from tieline._network.equipment.branch import BranchResult
from tieline._network.equipment.bus import BusResult
from tieline._network.equipment.generator import GeneratorResult
from tieline._network.equipment.registry import KINDS, with_every_kind
from tieline._network.equipment.storage import StoreResult
from tieline._network.security import OutageResult, WorstLoading
from tieline._network.shedding import CURTAILMENT, Shed, Spilled
from tieline._network.stepped import Stepped
from tieline._protocol.wire.progress import Status, Traffic
from tieline._results.data_used import DataUsed
from tieline._results.outages import gravest, highest
from tieline._results.set_points import SetPoints

_OUTAGES = "outages", "worst_loadings"
# What a period has of its own, and the top level has of the first period.
_TABLES = ("ties", *CURTAILMENT, *(kind.key for kind in KINDS))


class Seconds(Row):
    wall: float = 0.0
    critical_path: float = 0.0


class Residuals(Row):
    iteration: int
    residual: float
    dual_residual: float


class RegionCost(Row):
    region: str
    cost: float


@with_every_kind
class Period(Row):
    """One snapshot of a result that has several."""

    time: str
    hours: float
    objective: float = Field(description="Per hour")
    regions: list[RegionCost] = Field([], repr=False, description="Per hour")
    ties: list[TieResult] = Field([], repr=False, description="In a centre's own result")
    buses: list[BusResult] = Field([], repr=False)
    generators: list[GeneratorResult] = Field([], repr=False)
    storage: list[StoreResult] = Field([], repr=False)
    shed_mw: float | None = if_given("With a price for shedding")
    spilled_mw: float | None = if_given("With a price for shedding")
    shed: list[Shed] | None = if_given("The buses that shed load")
    spilled: list[Spilled] | None = if_given("The buses that spill output")
    outages: list[OutageResult] = if_used([], "If they were assessed")
    worst_loadings: list[WorstLoading] = if_used([], "After any outage")


@with_every_kind
class ResultFile(Row):
    """The fields of the JSON result file."""

    format_version: Literal[1] = 1
    status: Status
    message: str = ""
    method: str
    objective: float
    iterations: int = 0
    exchanges: int = 0
    residual: float = 0.0
    seconds: Seconds = Seconds()
    traffic: Traffic = Traffic()
    notes: list[str] = Field([], repr=False)
    case_digests: dict[str, str] = Field({}, repr=False, description="Of each table that was solved")
    started_at: str | None = Field(None, repr=False)
    run: int | None = Field(None, repr=False)
    interval: str | None = Field(None, repr=False)
    without: list[str] = Field([], repr=False)
    region: str | None = Field(None, repr=False, description="The centre whose own result this is")
    ties: list[TieResult] = Field([], repr=False, description="In a centre's own result")
    ties_out: list[str] = if_used([], "The names of the centre's ties that were out of service throughout")
    regions: list[RegionCost] = Field([], repr=False)
    extension: list[Added] = Field([], repr=False, description="What `extend` added")
    history: list[Residuals] = Field([], repr=False)
    periods: list[Period] = Field(
        [], repr=False, description="If there are several; the tables are the first's"
    )
    assessed: bool = if_used(False, "The run solved nothing: it assessed an earlier one's dispatch")
    what_if: bool = if_used(False, "It is a study, which gives no set-points")
    stale: list[str] = if_used([], "The centres that had no data for its interval")
    data: DataUsed | None = if_used(None, "Which of the centre's data it took")
    set_points: SetPoints | None = if_used(None, "A centre's, with the previous ones")
    starts_from: int | None = if_used(None, "The run whose stores and units this horizon took over")
    profile_digest: str | None = if_used(None, "Of the periods that were solved")
    final_energy: Literal["initial", "free"] | None = if_used(None, "The rule for the stores' last energy")
    ramp_from_case: bool = if_used(False, "Whether the first period ramps from the case's Pg")
    options: dict[str, Any] = if_used({}, "The study options that are no files, and that all regions share")
    shed_mwh: float | None = if_given("Over all periods")
    spilled_mwh: float | None = if_given("Over all periods")
    shed_mw: float | None = if_given("With a price for shedding")
    spilled_mw: float | None = if_given("With a price for shedding")
    shed: list[Shed] | None = if_given("The buses that shed load")
    spilled: list[Spilled] | None = if_given("The buses that spill output")
    secure: bool | None = if_given("Whether every outage is survived, if they were assessed")
    stepped: Stepped | None = if_given("The solve with taps and shifters at their nearest steps")
    security_cost: float | None = if_given("The objective, less what it would be with no outages")
    outages: list[OutageResult] = if_used([], "Of several periods, each as it is in its worst")
    worst_loadings: list[WorstLoading] = if_used([], "After any outage, in any period")
    buses: list[BusResult] = Field([], repr=False)
    generators: list[GeneratorResult] = Field([], repr=False)
    branches: list[BranchResult] = Field([], repr=False)

    if TYPE_CHECKING:

        def __getattr__(self, kind: str) -> list[Any]: ...

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def in_period(self, k: int) -> Self:
        """The result of one period alone, from 0, with its costs per hour."""
        if not self.periods:
            return self
        own = {name: getattr(self.periods[k], name) for name in ("objective", "regions", *_TABLES, *_OUTAGES)}
        return self.model_copy(update=own | {"periods": [], "shed_mwh": None, "spilled_mwh": None})


def in_all_periods(result: ResultFile, changes: Callable[[int, ResultFile], dict[str, Any]]) -> ResultFile:
    """A copy with new tables or regions' costs, which `changes` gives for each period alone."""
    if not result.periods:
        return result.model_copy(update=changes(0, result))
    periods = [p.model_copy(update=changes(k, result.in_period(k))) for k, p in enumerate(result.periods)]
    costs: dict[str, list[float]] = {}
    for period in periods:
        for row in period.regions:
            costs.setdefault(row.region, []).append(period.hours * row.cost)
    regions = [RegionCost(region=name, cost=math.fsum(own)) for name, own in costs.items()]
    first = {name: getattr(periods[0], name) for name in _TABLES}
    return result.model_copy(
        update=first | of_all_periods(periods) | {"periods": periods, "regions": regions}
    )


def of_all_periods(periods: Sequence[Period]) -> dict[str, Any]:
    """What the top level says of outages."""
    worst = gravest({p.time: p.outages for p in periods}), highest(p.worst_loadings for p in periods)
    return dict(zip(_OUTAGES, worst, strict=True))
