"""One region's part of a result."""

from typing import Literal

from pydantic import Field

from tieline._core.records import Row
from tieline._grid.dispatch import Dispatch
from tieline._wire.progress import Iteration, Status, Traffic


class RegionResult(Row):
    """What `GET /v1/runs/{run}/result` gives."""

    format_version: Literal[1] = 1
    region: str
    run: int = 1
    method: str
    status: Status
    message: str = ""
    dispatch: Dispatch = Dispatch()
    history: list[Iteration] = []
    exchanges: int = 0
    traffic: Traffic = Field(Traffic(), description="What this region sent, retries aside")
    round_seconds: list[float] = Field([], description="CPU time of each step; the first builds the model")
    wall_seconds: float = 0.0
