"""What a centre is to set in one interval. Its result holds this, and so does its outbox."""

from typing import Any, Literal

from pydantic import Field

from tieline._core.records import Row


class UnitSetPoint(Row):
    """A unit that has gone out of service since the previous interval is listed once more, at 0."""

    index: int | None = Field(description="Its row in the centre's case, from 1; null if that has it no more")
    bus: int
    id: str = Field(description="As in the case's file, or else counted from 1 at its bus")
    name: str = ""
    p_mw: float
    q_mvar: float
    vm_pu: float | None = Field(description="At its bus; null if it is out of service")
    previous_p_mw: float | None = None
    previous_q_mvar: float | None = None
    previous_vm_pu: float | None = None


class SetPoints(Row):
    """The other lists have the fields of a result's rows, without the prices."""

    format_version: Literal[1] = 1
    region: str
    interval: str | None = None
    time: str | None = Field(None, description="If the label has a date: as 2026-01-14T08:15Z, in UTC")
    status: Literal["solved", "standing"] = Field(
        "solved", description="`standing` if no run solved this interval, so that the last plan stands"
    )
    basis: Literal["run", "plan", "last", "case"] = Field(
        "run",
        description="The numbers are of this interval's run, of the horizon that planned it, of the last "
        "interval that had set-points, or, before any run has converged, of the case",
    )
    run: int | None = Field(None, description="That gave the numbers")
    failed_run: int | None = Field(None, description="That should have given them")
    late: bool = Field(False, description="That run was ended at its deadline")
    message: str = Field("", description="Why the last plan stands")
    stale: list[str] = []
    without: list[str] = []
    secure: bool | None = Field(None, description="Whether they survive all outages; null if not asked")
    previous_interval: str | None = None
    previous_run: int | None = Field(None, description="Null if the previous outputs are the case's own")
    generators: list[UnitSetPoint] = []
    converters: list[dict[str, Any]] = Field([], description="Stations and DC links, each with its `kind`")
    taps: list[dict[str, Any]] = Field([], description="The branches whose tap or shift was optimised")
    storage: list[dict[str, Any]] = []
    ties: list[dict[str, Any]] = []
    shed: list[dict[str, Any]] = []
    spilled: list[dict[str, Any]] = []
