"""Which of a centre's data a run of an interval took."""

from typing import Literal

from pydantic import Field

from tieline._core.records import Row, if_used


class DataUsed(Row):
    """With the folder's archive, it is enough to make the run's case again."""

    source: Literal["interval", "profile", "update"] = Field(
        description="Of the loads and units: filed under the interval, a profile's row, or a plain update"
    )
    row: str | None = if_used(None, "The time of the profile's row that covers the interval")
    filed: dict[str, str] = if_used({}, "By period's time, the digest of what was filed under it")
    times: list[str] = if_used([], "Of the periods, if the run looked ahead")
    hours: float = if_used(0.0, "The length of each of them")
