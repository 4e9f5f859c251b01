"""The flows that viewers may see: those to each neighbour that, like this region, has `publish_flows`."""

import json
import math
from collections.abc import Collection

from tieline._network.dispatch import Dispatch, TieResult
from tieline._network.equipment.branch import BRANCH
from tieline._network.region import Region
from tieline._network.ties import named_ties
from tieline._operations.status.agent import Runs
from tieline._operations.status.flows import PlannedFlows, PlannedTie, PublishedTie
from tieline_agent.state import State


def consenting(state: State) -> list[str]:
    """The neighbours whose ties may be shown. An absent one's last word stands."""
    return json.loads(state.store.get("publishing") or "[]") if state.config.publish_flows else []


def hear_consents(state: State) -> list[str]:
    """Keeps what the neighbours have said in this run's handshake, and returns `consenting`."""
    heard = state.mailbox.introductions(state.run.number)
    silent = [name for name in json.loads(state.store.get("publishing") or "[]") if name not in heard]
    state.store.put("publishing", json.dumps([*silent, *(n for n in heard if heard[n].publish_flows)]))
    return consenting(state)


def published_ties(state: State, dispatch: Dispatch) -> list[PublishedTie]:
    """The ties of a converged run, in its first period."""
    found = [
        PublishedTie(
            name=tie.name,
            region=tie.region,
            kind="ac" if tie.kind == BRANCH.tie_kind else "dc",
            state="held" if tie.held else "solved",
            p_mw=tie.p_mw,
            loading_percent=_loading(tie, state.ledger.grid if tie.held else state.grid),
            held_from=tie.held_from,
        )
        for tie in dispatch.ties
    ]
    carrying = {(tie.region, tie.name) for tie in found}
    found += [
        PublishedTie(name=tie.name, region=tie.region, kind="dc" if kind.direct else "ac", state="out")
        for tie, kind, *_ in named_ties(state.grid)
        if (tie.region, tie.name) not in carrying
    ]
    return _allowed(found, state.run.publishing)


def _loading(flow: TieResult, grid: Region) -> float | None:
    """A DC link has no rating, so its loading is of the most that it may carry in that direction."""
    if flow.loading_percent is not None or flow.kind == BRANCH.tie_kind:
        return flow.loading_percent
    for tie, kind, row, end in named_ties(grid):
        if row is not None and (tie.region, tie.name) == (flow.region, flow.name):
            most = kind.most_received(row, end if flow.p_mw < 0 else 1 - end) or kind.rating(row)
            return 100 * abs(flow.p_mw) / most if 0 < most < math.inf else None
    return None


def publish_plan(state: State, dispatch: Dispatch) -> None:
    """Keeps a converged horizon's flows. A tie carries nothing in a period in which it is out."""
    points = dispatch.snapshots
    flows: dict[tuple[str, str], list[float]] = {}
    for k, point in enumerate(points):
        for tie in (tie for tie in point.ties if tie.region in state.run.publishing):
            flows.setdefault((tie.region, tie.name), [0.0] * len(points))[k] = round(tie.p_mw, 3)
    ties = [PlannedTie(name=name, region=region, p_mw=own) for (region, name), own in flows.items()]
    plan = PlannedFlows(run=state.run.number, times=[point.label for point in points], ties=ties)
    state.store.put("published_plan", plan.model_dump_json())


def with_consent(state: State, found: Runs) -> Runs:
    """Adds the plan, and takes out the flows of any neighbour that has since withdrawn its consent."""
    allowed, plan = consenting(state), None
    if text := state.store.get("published_plan"):
        plan = PlannedFlows.model_validate_json(text)
        ties = [tie for tie in plan.ties if tie.region in allowed]
        plan = plan.model_copy(update={"ties": ties}) if ties else None
    runs = [run.model_copy(update={"ties": _allowed(run.ties, allowed)}) for run in found.runs]
    return found.model_copy(update={"runs": runs, "plan": plan})


def _allowed(ties: list[PublishedTie], allowed: Collection[str]) -> list[PublishedTie]:
    """Of any other neighbour's ties there stay the names of those in service, which every status gives."""
    return [
        tie if tie.region in allowed else tie.model_copy(update={"p_mw": None, "loading_percent": None})
        for tie in ties
        if tie.region in allowed or tie.state != "out"
    ]
