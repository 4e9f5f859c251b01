"""Finds how many MW an infeasible grid lacks, and where, by solving it with shedding.

Only whoever holds the data does this, after the run has ended. Nothing of it is sent.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tieline._algorithms.central import solve_centrally
from tieline._algorithms.method import Method
from tieline._algorithms.settings import Private, Settings
from tieline._core.graph import roots
from tieline._core.nodes import dc_node
from tieline._core.table import Table
from tieline._core.wording import listed
from tieline._model.additions import Additions
from tieline._network.causes import period_name
from tieline._network.dispatch import Dispatch
from tieline._network.equipment.border import BORDER, Border, LineEnd
from tieline._network.equipment.registry import LINES, each
from tieline._network.equipment.vsc import VSC
from tieline._network.opf.price import price_level
from tieline._network.region import Region
from tieline._network.shedding import PRICE_KEY, SHED, SPILLED, shed_price
from tieline._network.snapshots import Change, Snapshot
from tieline._results.output.shedding import amount

_STEEP = 1000.0  # against the price level, so that no more is shed than must be
_GRID_SECONDS, _CENTRE_SECONDS = 120.0, 20.0  # A centre's next run must not wait long.
_MOST_NAMED, _AGREED_MW = 5, 0.05
_OPTION = "`--shed-price P`"
_CENTRES_OPTION = "`tieline site update --shed-price P`"


class Lack(NamedTuple):
    feasible: bool | None  # None if that stays open
    text: str


def grid_lack(grid: Region, settings: Settings, additions: Sequence[Additions], solver: str | None) -> Lack:
    """Of a whole grid."""
    if cut_off := _cut_off(grid):
        return Lack(False, f"The grid {cut_off}. {_OPTION} sheds it, and solves the rest.")
    status, dispatch = _with_shedding(grid, settings.time_limit or _GRID_SECONDS, additions, solver)
    found = _described(grid, dispatch, "") if status == "converged" and not shed_price(grid) else ""
    if found:
        return Lack(False, f"The grid {found}. {_OPTION} gives a dispatch that sheds or spills that much.")
    if status == "converged":
        return Lack(True, "Solved in one piece, the grid has an operating point; try another `--method`.")
    if status == "infeasible":
        return Lack(None, "Shedding load or spilling output does not cure it.")
    return Lack(None, "" if shed_price(grid) else f"{_OPTION} tells how many MW are lacking, and where.")


def own_lack(method: Method[Any], private: Private, status: str) -> str:
    """Of one region, after a run that ended so. It is empty if the fault lies elsewhere."""
    region = method.problem.region
    if shed_price(region) or region.pricing or not (status == "infeasible" or method.dispute):
        return ""
    advice = f"After {_CENTRES_OPTION}, a centre sheds or spills what it must, and all get set-points."
    if cut_off := _cut_off(region):
        return f"Region {region.name} {cut_off}. {advice}"
    given, hedge = (
        "Whatever its ties carry, region" if region.far else "Region",
        "at least " * bool(region.far),
    )
    if method.dispute and region.far:
        region, given, hedge = (
            _at_offers(method),
            "With what its neighbours last offered, region",
            "about ",
        )
    added = [private.additions] if private.additions else []
    ended, dispatch = _with_shedding(region, _CENTRE_SECONDS, added, private.solver)
    if ended == "converged" and (found := _described(region, dispatch, hedge)):
        return f"{given} {region.name} {found}. {advice}"
    return advice if method.dispute and status == "infeasible" else ""


def _cut_off(region: Region) -> str:
    """The first load that no source reaches, as a predicate. Its island cannot be solved at all."""
    for k in range(len(region.hours)):
        own = region.in_snapshot(k)
        buses, edges = own.buses, [kind.buses(row) for kind, row in each(own, [*LINES, VSC])]
        sources = np.r_[own.generators.bus, own.storage.bus, buses.bus[buses.pd_mw < 0]].tolist()
        sources += [*own.far, *dc_node(own.dc_buses.bus[own.dc_buses.pd_mw != 0]).tolist()]
        dark = buses[~np.isin(buses.bus, list(roots(sources, edges))) & (buses.pd_mw > buses.exchange_mw)]
        if len(dark) and sources:
            when = f" in {period_name(region, k)}" * (len(region.hours) > 1)
            where = f"at bus {listed(dark.bus.tolist(), _MOST_NAMED)}, which no source reaches"
            return f"lacks {amount(dark.pd_mw.sum())} MW{when} {where}"
    return ""


def _with_shedding(
    region: Region, seconds: float, additions: Sequence[Additions], solver: str | None
) -> tuple[str, Dispatch]:
    price = shed_price(region) or _STEEP * (price_level(region, additions) or 1.0)
    region = region.model_copy(update={"options": region.options | {PRICE_KEY: price}, "secure": False})
    part = solve_centrally(
        region, Settings(method="central", time_limit=seconds), additions=additions, solver_name=solver
    )
    return part.status, part.dispatch


def _offers(method: Method[Any]) -> Iterator[tuple[int, LineEnd, float, float]]:
    """Each tie's period and own end, and the MW that leave there: by the region, and by its neighbour."""
    assert method.dispute
    (point, gap), problem, nodes = method.dispute, method.problem, method.problem.region.nodes
    values, coordinates = point.x[method.boundary.columns], problem.coordinates(method.context.tuning)
    apart = (coordinates.of(values) - coordinates.of(values - gap)) * problem.region.base_mva
    powers = [
        (c.key.snapshot, mw) for c, mw in zip(coordinates.listed, apart, strict=True) if c.nature == "power"
    ]
    ties = [
        (kind, tie)
        for link in problem.links.values()
        for section in link.sections
        for kind, tie in section.ties
        if any(c.nature == "power" for c in kind.coordinates(tie))
    ]
    outs = [
        {(kind.key, out.index): out for kind, out in each(one, LINES)}
        for one in method.dispatch(point).snapshots
    ]
    for (kind, tie), (k, mw) in zip(ties, powers, strict=True):
        end: Any = int(kind.buses(tie)[0] not in nodes)
        own = kind.drawn(outs[k][kind.key, tie.index], end)[0]
        yield k, LineEnd(table=kind.key, index=tie.index, end=end), own, own - float(mw) * (1 - 2 * end)


def _at_offers(method: Method[Any]) -> Region:
    """Holds the ties at the neighbours' flows, in the periods in which it is this region that asks for more.

    An exporter that is asked for more than it has lacks nothing: the shortage is its neighbour's.
    """
    region, offers = method.problem.region, list(_offers(method))
    first = int(region.borders.index.max(initial=0)) + 1
    index = {end: k for k, end in enumerate(dict.fromkeys(end for _, end, _, _ in offers), first)}
    snapshots = []
    for k, snapshot in enumerate(region.snapshots or [Snapshot()]):
        now = [(index[end], own, theirs) for period, end, own, theirs in offers if period == k]
        numbers, own, theirs = np.reshape(now, (-1, 3)).T
        asks = own.sum() * (own - theirs).sum() > 0 and np.abs(own - theirs).max() > _AGREED_MW
        if own.sum() * theirs.sum() < 0:  # What goes beyond a net position of 0 is the neighbours' trouble.
            theirs = own + (theirs - own) * own.sum() / (own - theirs).sum()
        held = [
            Change(
                table=BORDER.key, column=name, numbers=numbers.astype(int).tolist(), values=theirs.tolist()
            )
            for name in ("min_mw", "max_mw") * bool(asks)
        ]
        snapshots.append(snapshot.model_copy(update={"changes": (*snapshot.changes, *held)}))
    rows = Table.of(
        Border, (Border(index=k, from_region=region.name, ends=(end,)) for end, k in index.items())
    )
    return region.model_copy(update={BORDER.key: region.borders.joined(rows), "snapshots": tuple(snapshots)})


def _described(region: Region, dispatch: Dispatch, hedge: str) -> str:
    """What is shed and what is spilled, each in its worst period, as a predicate."""
    found = []
    for name, form in ((SHED, "lacks {}"), (SPILLED, "has {} too much")):
        sums = np.array([getattr(point, f"{name}_mw") for point in dispatch.snapshots])
        if not sums.any():
            continue
        rows = sorted(getattr(dispatch.snapshots[worst := int(sums.argmax())], name), key=lambda r: -r.p_mw)
        places = [f"{amount(row.p_mw)} at bus {row.bus}" for row in rows]
        text = form.format(f"{hedge}{amount(sums[worst])} MW")
        if len(sums) > 1:
            text += f" in {period_name(region, worst)}"
        text += f" at bus {rows[0].bus}" if len(rows) == 1 else f" ({listed(places, _MOST_NAMED)})"
        if (count := np.count_nonzero(sums)) > 1:
            text += f", the worst of {count} periods with {amount(float(sums @ region.hours))} MWh in all"
        found.append(text)
    return ", and ".join(found)
