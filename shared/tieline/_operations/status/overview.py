"""All regions at a glance, put together from what their agents tell any viewer."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from pydantic import Field

from tieline._core.records import Row
from tieline._operations.status.agent import AgentStatus, CentralCollection, LinkStatus, NextRun, State
from tieline._operations.status.fault import at_fault
from tieline._operations.status.latest import Group, latest_groups
from tieline._protocol.wire.progress import GRAVEST_FIRST, Traffic


class RegionView(Row):
    """A region in the latest run. If it is unreachable, the figures are the last that it gave."""

    region: str
    state: State | Literal["unreachable", "absent", "behind"] = Field(
        description="`absent`: the run is solved without it. `behind`: its last run is an earlier one"
    )
    message: str = Field("", description="Why it cannot be reached, or its agent's own message")
    run: int = 0
    iteration: int = 0
    solve_seconds: float = 0.0
    waiting_for: list[str] = Field([], description="Its silent neighbours")
    traffic: Traffic = Traffic()
    cost: float | None = Field(None, description="Per hour; only if the region has `publish_cost`")
    problems: dict[str, str] = Field({}, description="What is wrong with its links, by neighbour")
    stale: bool = Field(False, description="It had no data for the run's interval")
    data_given_at: str | None = Field(None, description="When it last gave its agent data, in UTC")
    refused_files: int = Field(0, description="How many files in its watched folder it cannot use")
    at_fault: bool = Field(False, description="It does not answer, or the run's failure is blamed on it")


class TieView(Row):
    name: str
    flows: dict[str, float] = Field(
        {}, description="MW that leave each end, by region; once converged, if both have `publish_flows`"
    )


class LinkView(Row):
    regions: list[str] = Field(min_length=2, max_length=2)
    ac_ties: int
    dc_ties: int
    shared_values: int
    residual: float | None = Field(description="Γ of this link")
    traffic: Traffic = Field(description="Sent in this run, both ways together")
    state: Literal["open", "apart", "agreed", "held", "failed"] = Field(
        "open",
        description="`open` has no Γ yet; `agreed` is within the tolerance, in a run that has not failed",
    )
    ties: list[TieView] = []


class GroupView(Row):
    """Regions that run together."""

    regions: list[str]
    run: int
    interval: str | None
    state: State


class Overview(Row):
    """What the monitor's `GET /v1/status` gives."""

    format_version: Literal[1] = 1
    title: str = ""
    state: State = Field(description="`converged` only once every region of the run has said so")
    message: str = ""
    run: int = 0
    interval: str | None = Field(None, description="The run's label")
    periods: int = Field(0, description="Of a horizon, whose costs and flows are means; 0 for one instant")
    started_at: str | None = Field(None, description="In UTC")
    without: list[str] = Field([], description="The absent centres, whose ties are held")
    scheduled: bool = Field(False, description="The schedule began it; the absent were silent at the gate")
    late: bool = Field(False, description="It was ended at its deadline, and the last plan stands")
    what_if: bool = Field(False, description="It is a study, which gives no set-points")
    assesses: int = Field(0, description="It solves nothing, and assesses the dispatch of this run")
    next: NextRun | None = Field(None, description="The soonest that an agent which answers will start")
    groups: list[GroupView] = Field([], description="Those that run apart; empty if all run together")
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
        interval = f", interval {self.interval}" if self.interval else ""
        interval += f", {self.periods} period{'s' * (self.periods > 1)}" if self.periods else ""
        interval += f", assessment of run {self.assesses}" if self.assesses else ""
        absent = f", without region {', '.join(self.without)}" if self.without else ""
        run = f"run {self.run}{interval}{absent}: " if self.run else ""
        count = f" after {self.iteration} iterations" if self.ended else f" at iteration {self.iteration}"
        progress = count if self.iteration else ""
        residual = "" if self.residual is None else f", Γ = {self.residual:.1e}"
        return f"{run}{self.state}{progress}{residual}" + (f": {self.message}" if self.message else "")


def shown_groups(groups: Sequence[Group], down: Collection[str]) -> Sequence[Group]:
    """Picks the groups whose figures go with the verdict. No other group's Γ may pass for a failed run's."""
    over = all(s.ended or not s.run or s.region in down for group in groups for s in group.statuses)
    return [group for group in groups if over and group.failed] or groups


def overview_of(
    names: Sequence[str],
    statuses: Mapping[str, AgentStatus],
    problems: Mapping[str, str],
    title: str = "",
    held: Mapping[tuple[str, str], LinkStatus] | None = None,
) -> Overview:
    """Builds the overview from each region's last answer, and the `problems` of the unreachable ones.

    Agents leave out their links to an absent centre. `held` has any that the caller saw earlier.
    """
    groups = latest_groups(statuses, problems)
    current = {status.region: status for group in groups for status in group.statuses}
    absent = {name for group in groups for name in group.without} - set(current)
    blamed = set(problems).union(*(at_fault(group, names, problems) for group in groups))
    stale = {name for status in current.values() for name in status.stale}
    regions = [
        _region(name, statuses.get(name), problems.get(name), name in current, name in absent).model_copy(
            update={"at_fault": name in blamed, "stale": name in stale}
        )
        for name in names
    ]
    # A region whose run was replaced by one that has no tie to it holds nobody up.
    apart = set(statuses).difference(absent, *(group.parties for group in groups))
    needed = [region for region in regions if region.region not in absent | apart]
    state, message = _state(needed, list(current.values()))
    if apart and state == "converged":
        message = f"region {', '.join(sorted(apart))} took no part: no tie in service joins it to this run"
    if not current:
        return Overview(title=title, state=state, message=message, regions=regions)
    shown = shown_groups(groups, problems)
    told = [status for group in shown for status in group.statuses]
    leaders = [max(group.statuses, key=lambda status: status.iteration) for group in shown]
    residuals = [status.residual for status in leaders if status.residual is not None]
    central = CentralCollection(
        values=sum(status.central.values for status in statuses.values()),
        bytes=sum(status.central.bytes for status in statuses.values()),
    )
    coming = [status.next for name, status in statuses.items() if status.next and name not in problems]
    return Overview(
        title=title,
        state=state,
        message=message,
        run=told[0].run,
        interval=told[0].interval,
        periods=max(status.periods for status in told),
        started_at=shown[0].started_at or None,
        without=sorted(absent),
        scheduled=told[0].scheduled,
        late=any(status.late for status in told),
        what_if=told[0].what_if,
        assesses=told[0].assesses,
        next=min(coming, key=lambda run: run.at, default=None),
        groups=_groups(groups, regions),
        method=told[0].method,
        tolerance=told[0].tolerance,
        iteration=max(status.iteration for status in told),
        residual=math.hypot(*residuals) if residuals else None,
        wall_seconds=max(status.wall_seconds for status in told),
        traffic=sum((status.traffic for status in told), Traffic()),
        central=central if len(statuses) == len(names) else None,
        regions=regions,
        links=[
            _link(pair, link, shown, held=bool(absent.intersection(pair)))
            for pair, link in _known_links(statuses, current, absent, held or {})
        ],
    )


def _groups(groups: Sequence[Group], regions: Sequence[RegionView]) -> list[GroupView]:
    found = [
        GroupView(
            regions=sorted(group.members),
            run=group.run,
            interval=group.interval,
            state=_state([region for region in regions if region.region in group.members], group.statuses)[0],
        )
        for group in groups
        if group.run
    ]
    return sorted(found, key=lambda group: (-len(group.regions), group.regions)) if len(found) > 1 else []


def _region(
    name: str, status: AgentStatus | None, problem: str | None, current: bool, absent: bool
) -> RegionView:
    view: dict[str, object] = {"state": "connecting"}
    if status and current:
        view = status.model_dump(include=set(RegionView.model_fields) - {"stale"})
    elif status:
        view = {"state": "behind" if status.ended else status.state, "run": status.run}
        ended = f"its last run is run {status.run}" + f": {status.message}" * bool(status.message)
        view["message"] = ended if status.ended else status.message
    if status:
        view |= status.model_dump(include={"data_given_at", "refused_files"})
    if problem:
        view |= {"state": "unreachable", "message": problem, "waiting_for": []}
    elif status:
        view["problems"] = {other: link.problem for other, link in status.neighbours.items() if link.problem}
    return RegionView.model_validate(view | {"region": name} | ({"state": "absent"} if absent else {}))


def _state(regions: Sequence[RegionView], current: Sequence[AgentStatus]) -> tuple[State, str]:
    states, complete = {status.state for status in current}, len(current) == len(regions)
    down = [region.region for region in regions if region.state == "unreachable"]
    if complete and states in ({"converged"}, {"idle"}, {"converged", "idle"}):
        return "converged" if "converged" in states else "idle", ""
    if all(status.ended or not status.run or status.region in down for status in current):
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
    if states == {"converged"} and (fresh := [region.region for region in regions if region.state == "idle"]):
        return "waiting", f"region {', '.join(fresh)} has no record of this run; start another"
    return "running" if begun or "running" in states else "connecting", ""


def _known_links(
    statuses: Mapping[str, AgentStatus],
    current: Collection[str],
    absent: Collection[str],
    held: Mapping[tuple[str, str], LinkStatus],
) -> list[tuple[tuple[str, ...], LinkStatus]]:
    """Lists the links. A region of the latest run has the last word on which of its ties are in service."""
    links = {tuple(sorted(pair)): link for pair, link in held.items() if pair[1] in absent}
    for name, status in sorted(statuses.items(), key=lambda item: (item[0] in current, item[1].run)):
        for other, link in status.neighbours.items():
            if name in current or name in absent or other not in current:
                links[tuple(sorted((name, other)))] = link
    return sorted(links.items())


def _link(pair: tuple[str, ...], link: LinkStatus, shown: Sequence[Group], held: bool) -> LinkView:
    ends = [
        (status, status.neighbours[other], group)
        for group in shown
        for status in sorted(group.statuses, key=lambda status: -status.iteration)
        for name, other in (pair, pair[::-1])
        if status.region == name and other in status.neighbours and not held
    ]
    residual = ends[0][1].residual if ends else None
    failed = any(group.failed for *_, group in ends)
    agreed = residual is not None and (residual <= ends[0][0].tolerance or ends[0][2].converged)
    flows = {status.region: end.flows for status, end, _ in ends if not failed}
    unsettled: Literal["open", "apart"] = "open" if residual is None else "apart"
    return LinkView(
        regions=list(pair),
        ac_ties=link.ac_ties,
        dc_ties=link.dc_ties,
        shared_values=link.shared_values,
        residual=residual,
        traffic=sum((end.traffic for _, end, _ in ends), Traffic()),
        state="held" if held else "failed" if failed else "agreed" if agreed else unsettled,
        ties=[
            TieView(name=tie, flows={name: out[tie] for name, out in flows.items() if tie in out})
            for tie in link.ties
        ],
    )
