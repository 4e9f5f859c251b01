"""Which of the agents' answers are of the latest run, and which are left over from an earlier one.

Run numbers alone do not tell. A centre that starts afresh counts from 1 again, and one that is cut off
counts on by itself.
"""

from collections.abc import Collection, Mapping, Sequence

from tieline._core.graph import roots
from tieline._operations.status.agent import AgentStatus


def _has_failed(status: AgentStatus) -> bool:
    return status.ended and status.state != "converged"


class Group:
    """The regions that tell of one run. Regions with no tie in service between them run apart."""

    def __init__(self, statuses: Sequence[AgentStatus]) -> None:
        self.statuses = statuses
        self.run, self.interval = statuses[0].run, statuses[0].interval
        self.started_at = min(filter(None, (status.started_at for status in statuses)), default="")
        self.members = {status.region for status in statuses}
        self.parties = self.members.union(*(status.neighbours for status in statuses))
        self.without = {name for status in statuses for name in status.without} - self.members
        self.failed = any(map(_has_failed, statuses))
        self.converged = all(status.state == "converged" for status in statuses)

    def meets(self, other: "Group") -> bool:
        return bool(self.parties & (other.parties | other.without) or other.parties & self.without)

    def is_cut_from(self, other: "Group") -> bool:
        """Whether each solves one interval without the other."""
        same = self.interval is not None and self.interval == other.interval
        return same and bool(self.members & other.without and other.members & self.without)


def latest_groups(statuses: Mapping[str, AgentStatus], down: Collection[str]) -> list[Group]:
    """Finds the runs that no later one has replaced, the newest first."""
    groups = [
        group
        for run in sorted({status.run for status in statuses.values()})
        for group in _groups({name: status for name, status in statuses.items() if status.run == run})
    ]
    latest = [
        group
        for group in groups
        if not any(other.meets(group) and _replaces(other, group, down) for other in groups)
    ]
    # Clocks that disagree can make runs replace each other in a circle.
    return sorted(latest or groups[-1:], key=lambda group: (group.started_at, group.run), reverse=True)


def _groups(statuses: Mapping[str, AgentStatus]) -> list[Group]:
    ties = [
        (name, other)
        for name, status in statuses.items()
        for other in status.neighbours
        if other not in statuses or name not in statuses[other].without
    ]
    root, groups = roots(statuses, ties), []
    for first in (name for name in statuses if root[name] == name):
        joined = [status for name, status in statuses.items() if root[name] == first]
        if any(_has_failed(status) and not status.iteration for status in joined):
            # No region gets further than one iteration ahead, so these had another run of this number.
            joined = [s for s in joined if s.state != "converged" and not (s.ended and s.iteration > 1)]
        groups.append(Group(joined))
    return groups


def _replaces(one: Group, other: Group, down: Collection[str]) -> bool:
    if one.is_cut_from(other):
        return False
    if one.run == other.run:
        return other.members <= one.without and not one.members <= other.without
    if one.run > other.run:
        return not _came_later(other, one, down)
    return _came_later(one, other, down)


def _came_later(low: Group, high: Group, down: Collection[str]) -> bool:
    """Says whether the lower-numbered run is the later. No wrong clock may bring back an agreement."""
    if not low.run or all(name in down for name in low.members):
        return False
    if low.members <= high.without and not high.members <= low.without:
        return False
    if low.converged and high.members & low.parties:
        return False
    if not all(status.ended or status.region in down for status in high.statuses):
        return False
    if low.started_at and high.started_at:
        return low.started_at >= high.started_at
    # Older agents give no time. But a run converges only with all its parties, so these had joined it.
    return high.converged and low.members <= high.parties
