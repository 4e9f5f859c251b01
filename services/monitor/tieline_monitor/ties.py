"""The two ends of each tie, as their agents publish them, joined into one."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from tieline._core.records import Row
from tieline._core.wording import natural
from tieline._operations.status.agent import AgentStatus, RunSummary
from tieline._operations.status.flows import PublishedTie

_MOST_TIES = 1000  # of one link, which an agent only counts
_NOTHING_MW = 1e-3


class Tie(Row):
    name: str = Field(description="Empty if its agents are of release 0.1")
    regions: list[str] = Field(min_length=2, max_length=2, description="In sorted order")
    kind: Literal["ac", "dc"]
    state: Literal["solved", "held", "out", "unsolved"] = Field(
        description="`unsolved` is in service, but no flow of the last good run is known"
    )
    flows: dict[str, float] = Field({}, description="MW that leave each end, by region; where published")
    p_mw: float | None = Field(None, description="From the first region to the second, at the sending end")
    loading_percent: float | None = None
    held_from: int | None = Field(None, description="The run at whose flow it is held")

    def leaving(self, region: str) -> float | None:
        """Where only the far end is known, the losses are left out."""
        far = [-mw for mw in self.flows.values()]
        return 0.0 if self.state == "out" else self.flows.get(region, far[0] if far else None)


def ties_in(status: AgentStatus) -> list[PublishedTie]:
    """What a status alone tells. Agents before 0.3 publish no more, and those of 0.1 name no tie."""
    ties = []
    for other, link in status.neighbours.items():
        flows = {} if status.periods else link.flows  # A horizon's are means.
        ties += [
            PublishedTie(
                name=name, region=other, kind="ac" if k < link.ac_ties else "dc", p_mw=flows.get(name)
            )
            for k, name in enumerate(link.ties or [""] * min(link.ac_ties + link.dc_ties, _MOST_TIES))
        ]
    return ties


def joined(runs: Mapping[str, RunSummary]) -> list[Tie]:
    """Takes one converged run of each region. Of a pair, the one with the later run has the word."""
    told: dict[tuple[str, ...], dict[str, list[PublishedTie]]] = defaultdict(dict)
    for name, run in runs.items():
        for tie in run.ties:
            told[tuple(sorted((name, tie.region)))].setdefault(name, []).append(tie)
    found = []
    for pair, ends in sorted(told.items()):
        last = max(runs[name].run for name in pair if name in runs)
        if latest := {name: own for name, own in ends.items() if runs[name].run == last}:
            found += _of_pair(pair, latest)
        elif any(
            set(pair) & set(run.without) for name, run in runs.items() if name in pair and run.run == last
        ):
            # Agents before 0.3 hold a tie at its last agreed flow, and do not list it.
            held = {
                name: [tie.model_copy(update={"state": "held"}) for tie in own] for name, own in ends.items()
            }
            found += _of_pair(pair, held)
    return found


def _of_pair(pair: tuple[str, ...], told: Mapping[str, list[PublishedTie]]) -> list[Tie]:
    names = max(told.values(), key=lambda own: bool(own[0].name))
    found = []
    for first in sorted(names, key=lambda tie: natural(tie.name)):
        ends = {region: tie for region, own in told.items() for tie in own if tie.name == first.name}
        flows = {region: tie.p_mw for region, tie in ends.items() if tie.p_mw is not None}
        loadings = [tie.loading_percent for tie in ends.values() if tie.loading_percent is not None]
        found.append(
            Tie(
                name=first.name,
                regions=list(pair),
                kind=first.kind,
                state=first.state,
                flows=flows,
                p_mw=_sent(pair[0], flows),
                loading_percent=max(loadings, default=None),
                held_from=first.held_from,
            )
        )
    return found


def _sent(first: str, flows: Mapping[str, float]) -> float | None:
    if not flows:
        return None
    if len(flows) == 2 and min(flows.values()) > -_NOTHING_MW:
        return 0.0  # Nothing arrives: the ends only feed the losses.
    sender = max(flows, key=flows.__getitem__)
    return flows[sender] if sender == first else -flows[sender]
