"""One region's part of a result."""

from typing import Literal

from pydantic import Field

from tieline._core.records import Row, if_used
from tieline._network.dispatch import Dispatch, TieResult
from tieline._protocol.wire.progress import Iteration, Status, Traffic
from tieline._results.data_used import DataUsed
from tieline._results.set_points import SetPoints


class RegionResult(Row):
    """What `GET /v1/runs/{run}/result` gives."""

    format_version: Literal[1, 2] = Field(
        1, description="2 with periods or stores, which 0.2 would pass over"
    )
    region: str
    run: int = 1
    method: str
    status: Status
    message: str = ""
    interval: str | None = None
    without: list[str] = []
    started_at: str | None = None
    notes: list[str] = []
    grid: str = Field("", description="The digest of the region file that was solved")
    next_run: int | None = Field(
        None, description="It was begun again as that run: a neighbour was past it, or was upgraded"
    )
    assesses: int = if_used(0, "It solved nothing, and assessed the dispatch of this run")
    what_if: bool = if_used(False, "It is a study, which gives no set-points")
    stale: list[str] = if_used([], "The centres that had no data for its interval")
    data: DataUsed | None = if_used(None, "Which of the centre's data it took")
    set_points: SetPoints | None = if_used(None, "A centre's, with the previous ones")
    starts_from: int | None = if_used(None, "The run whose stores and units this horizon took over")
    dispatch: Dispatch = Dispatch()
    ties: list[TieResult] = []
    history: list[Iteration] = []
    exchanges: int = 0
    traffic: Traffic = Field(Traffic(), description="What this region sent, retries aside")
    round_seconds: list[float] = Field([], description="CPU time of each step; the first builds the model")
    wall_seconds: float = 0.0
