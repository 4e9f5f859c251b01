"""All regions' outages. Of another's, a region learns the owner, the number, and any shared ties lost."""

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.limits import MAX_ROWS
from tieline._network.links import links_of
from tieline._network.outages import OUTSIDE, Outage
from tieline._network.region import Region
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.step import RunAborted

_Lost = dict[tuple[str, int], dict[str, tuple[int, ...]]]  # by owner and number


def as_counts(totals: Floats) -> list[int]:
    """Arrays are made to these sizes, so a neighbour's fault must not make them huge."""
    if not ((totals >= 0) & (totals <= MAX_ROWS)).all():
        raise RunAborted("the regions' counts of outages, ties or buses are beyond any grid's")
    return [int(count) for count in totals.tolist()]


def all_outages(region: Region, graph: Graph) -> Coroutine[list[Outage]]:
    """Lists them in an order that all regions share, each with the rows that this region loses."""
    if not (region.named or region.far):  # An uncut grid has the outages of all its regions.
        return sorted(region.outages, key=lambda outage: outage.number)
    names, own = list(graph.neighbours), [outage for outage in region.outages if outage.owner == graph.me]
    highest = max((outage.number for outage in own), default=0)
    totals = yield from graph.all_reduce(outage_counts=[highest * (name == graph.me) for name in names])
    counts = dict(zip(names, as_counts(totals["outage_counts"]), strict=True))
    keys = [(name, number) for name in names for number in range(1, counts[name] + 1)]
    known = {(outage.owner, outage.number): outage for outage in region.outages}
    used = yield from graph.all_reduce(outage_numbers=[key in known and key[0] == graph.me for key in keys])
    lost = (yield from _lost_ties(region, graph, own, counts)) if region.named and graph.diameter else {}
    keys = [key for key, flag in zip(keys, used["outage_numbers"].tolist(), strict=True) if flag]
    return [
        known.get((owner, n))
        or Outage(owner=owner, number=n, place=n, element=OUTSIDE, id=n, out=lost.get((owner, n), {}))
        for owner, n in sorted(keys, key=lambda key: key[::-1])
    ]


def _lost_ties(region: Region, graph: Graph, own: list[Outage], counts: dict[str, int]) -> Coroutine[_Lost]:
    ties = {
        name: [(kind.key, row.index) for kind, row in link.ties] for name, link in links_of(region).items()
    }
    ours = {name: np.zeros((counts[graph.me], len(rows))) for name, rows in ties.items()}
    for name, rows in ties.items():
        for outage in own:
            ours[name][outage.number - 1] = [index in outage.out.get(key, ()) for key, index in rows]
    heard = yield from graph.exchange(
        {name: {"lost_ties": marks.ravel()} for name, marks in ours.items()},
        {name: {"lost_ties": np.zeros(counts[name] * len(rows))} for name, rows in ties.items()},
    )
    lost: _Lost = {}
    for name, rows in ties.items():
        for position in np.flatnonzero(heard[name]["lost_ties"]).tolist():
            out, (key, index) = (
                lost.setdefault((name, position // len(rows) + 1), {}),
                rows[position % len(rows)],
            )
            out[key] = (*out.get(key, ()), index)
    return lost
