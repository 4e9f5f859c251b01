"""What an agent tells a viewer of its ties. A figure needs `publish_flows` at both ends."""

from typing import Literal

from pydantic import Field

from tieline._core.records import Row, if_used


class PublishedTie(Row):
    """One end of a tie after a converged run. Of a horizon, it is the first period."""

    name: str
    region: str = Field(description="The neighbour")
    kind: Literal["ac", "dc"]
    state: Literal["solved", "held", "out"] = "solved"
    p_mw: float | None = Field(None, description="Leaving the region; null unless published")
    loading_percent: float | None = Field(None, description="Null unless published, and if it has no rating")
    held_from: int | None = if_used(None, "The run at whose flow it is held")


class PlannedTie(Row):
    name: str
    region: str = Field(description="The neighbour")
    p_mw: list[float] = Field(description="Leaving the region, in each period")


class PlannedFlows(Row):
    """The published flows of the latest converged horizon."""

    run: int
    times: list[str]
    ties: list[PlannedTie]
