"""All regions at a glance, put together from what their agents tell any viewer."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from pydantic import Field

from tieline._core.graph import roots
from tieline._core.records import Row
from tieline._wire.progress import GRAVEST_FIRST, Traffic
from tieline._wire.status import AgentStatus, CentralCollection, State


class RegionView(Row):
    """Of an unreachable region, the figures are the last that it gave."""

    region: str
    state: State | Literal["unreachable"]
    message: str = Field("", description="Why it cannot be reached, or its agent's own message")
    run: int = 0
    iteration: int = 0
    solve_seconds: float = 0.0
    waiting_for: list[str] = Field([], description="Its silent neighbours")
    traffic: Traffic = Traffic()
    cost: float | None = Field(None, description="Per hour; only if the region has `publish_cost`")


class LinkView(Row):
    regions: list[str] = Field(min_length=2, max_length=2)
    ac_ties: int
    dc_ties: int
    shared_values: int
    residual: float | None = Field(description="Γ of this link")
    traffic: Traffic = Field(description="Sent in this run, both ways together")


class Overview(Row):
    """What the monitor's `GET /v1/status` gives."""

    format_version: Literal[1] = 1
    title: str = ""
    state: State = Field(description="`converged` only once every region has said so")
    message: str = ""
    run: int = 0
    method: str | None = None
    tolerance: float | None = None
    iteration: int = 0
    residual: float | None = Field(None, description="Γ over all links; null before the first iteration")
    wall_seconds: float = 0.0
    traffic: Traffic = Traffic()
    central: CentralCollection | None = Field(None, description="Null until every region has answered")
    regions: list[RegionView]
    links: list[LinkView] = Field([], description="Those of the regions that have answered")

    @property
    def ended(self) -> bool:
        return self.state in GRAVEST_FIRST

    def summary(self) -> str:
        run = f"run {self.run}: " if self.run else ""
        count = f" after {self.iteration} iterations" if self.ended else f" at iteration {self.iteration}"
        progress = count if self.iteration else ""
        residual = "" if self.residual is None else f", Γ = {self.residual:.1e}"
        return f"{run}{self.state}{progress}{residual}" + (f": {self.message}" if self.message else "")


def groups_of(statuses: Mapping[str, AgentStatus]) -> list[list[AgentStatus]]:
    """The regions in the latest run of each connected group. Groups with no tie between them run apart."""
    root = roots(
        statuses, [(name, other) for name, status in statuses.items() for other in status.neighbours]
    )
    known = [
        [s for name, s in statuses.items() if root[name] == first]
        for first in statuses
        if root[first] == first
    ]
    return [[status for status in group if status.run == max(s.run for s in group)] for group in known]


def overview_of(
    names: Sequence[str], statuses: Mapping[str, AgentStatus], problems: Mapping[str, str], title: str = ""
) -> Overview:
    """`statuses` holds each region's last answer, and `problems` why the unreachable ones are."""
    regions = [_region(name, statuses.get(name), problems.get(name)) for name in names]
    groups = groups_of(statuses)
    current = [status for group in groups for status in group]
    state, message = _state(regions, current)
    if not current:
        return Overview(title=title, state=state, message=message, regions=regions)
    leaders = [max(group, key=lambda status: status.iteration) for group in groups]
    residuals = [status.residual for status in leaders if status.residual is not None]
    central = CentralCollection(
        values=sum(status.central.values for status in statuses.values()),
        bytes=sum(status.central.bytes for status in statuses.values()),
    )
    return Overview(
        title=title,
        state=state,
        message=message,
        run=max(status.run for status in current),
        method=current[0].method,
        tolerance=current[0].tolerance,
        iteration=max(status.iteration for status in current),
        residual=math.hypot(*residuals) if residuals else None,
        wall_seconds=max(status.wall_seconds for status in current),
        traffic=sum((status.traffic for status in current), Traffic()),
        central=central if len(statuses) == len(names) else None,
        regions=regions,
        links=_links(statuses, {status.region for status in current}),
    )


def _region(name: str, status: AgentStatus | None, problem: str | None) -> RegionView:
    shared = status.model_dump(include=set(RegionView.model_fields)) if status else {"state": "connecting"}
    down = {"state": "unreachable", "message": problem, "waiting_for": []} if problem else {}
    return RegionView.model_validate({**shared, **down, "region": name})


def _state(regions: Sequence[RegionView], current: Sequence[AgentStatus]) -> tuple[State, str]:
    states, complete = {status.state for status in current}, len(current) == len(regions)
    down = [region.region for region in regions if region.state == "unreachable"]
    if complete and states in ({"converged"}, {"idle"}):
        return current[0].state, ""
    if all(status.ended or status.region in down for status in current):
        for state in GRAVEST_FIRST[:-1]:
            if ended := next((status for status in current if status.state == state), None):
                return ended.state, ended.message
    begun = any(status.iteration for status in current)
    if down:
        return "waiting" if begun else "connecting", f"no answer from region {', '.join(down)}"
    if "waiting" in states:
        awaited = {name for region in regions for name in region.waiting_for}
        # A region that is itself waiting only passes the delay on.
        causes = awaited - {region.region for region in regions if region.waiting_for}
        return "waiting", f"waiting for region {', '.join(sorted(causes or awaited))}"
    return "running" if begun or "running" in states else "connecting", ""


def _links(statuses: Mapping[str, AgentStatus], current: set[str]) -> list[LinkView]:
    ends: dict[tuple[str, ...], list[tuple[AgentStatus, str]]] = {}
    for name, status in sorted(statuses.items(), key=lambda item: (-item[1].run, -item[1].iteration)):
        for neighbour in status.neighbours:
            ends.setdefault(tuple(sorted((name, neighbour))), []).append((status, neighbour))
    views = []
    for pair, sides in sorted(ends.items()):
        live = [status.neighbours[neighbour] for status, neighbour in sides if status.region in current]
        link = sides[0][0].neighbours[sides[0][1]]
        views.append(
            LinkView(
                regions=list(pair),
                ac_ties=link.ac_ties,
                dc_ties=link.dc_ties,
                shared_values=link.shared_values,
                residual=live[0].residual if live else None,
                traffic=sum((side.traffic for side in live), Traffic()),
            )
        )
    return views
