"""A centre's ties by name: their flows, and the grid that is left when some are held."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from tieline._core.errors import InputError
from tieline._core.nodes import bus_of
from tieline._core.table import Table
from tieline._core.wording import listed, natural
from tieline._network.borders import with_held, without_absent
from tieline._network.dispatch import Dispatch, OperatingPoint, TieRange, TieResult, by_node
from tieline._network.equipment.border import LEEWAY_MW
from tieline._network.equipment.branch import Branch
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.kind import Range, prices_of, shadow_fields
from tieline._network.equipment.line import Line, rated
from tieline._network.equipment.registry import LINES, each
from tieline._network.links import links_of
from tieline._network.objective import objective_in
from tieline._network.outages import Outage
from tieline._network.region import NamedTie, Region
from tieline._network.snapshots import Change, Snapshot

# By table, the columns that a held flow adds to.
_HELD_IN = {
    "buses": {"pd_mw": "p_mw", "qd_mvar": "q_mvar", "exchange_mw": "p_mw", "exchange_mvar": "q_mvar"},
    "dc_buses": {"pd_mw": "p_mw"},
}


def named_ties(region: Region) -> Iterator[tuple[NamedTie, Line[Any, Any], Any, int]]:
    """Each tie with its kind, its row or None, and which of its ends is the region's own."""
    kinds = {kind.name: kind for kind in LINES}
    rows: dict[tuple[str, int | None], Any] = {
        (kind.name, row.index): row
        for kind in LINES
        for row in region.ties_among(kind, getattr(region, kind.key))
    }
    ties, own = region.ties, region.nodes
    if not region.named:
        ties = tuple(
            NamedTie(
                name=name,
                kind=kind.name,
                region=link.neighbour,
                bus=bus_of(near),
                far_bus=bus_of(far),
                index=row.index,
            )
            for link in links_of(region).values()
            for name, (kind, row) in zip(link.names, link.ties, strict=True)
            for near, far in permutations(kind.buses(row))
            if near in own
        )
    for tie in ties:
        kind, row = kinds[tie.kind], rows.get((tie.kind, tie.index))
        yield tie, kind, row, int(row is not None and kind.buses(row)[1] in own)


def tie_results(region: Region, dispatch: OperatingPoint, held: Iterable[TieResult] = ()) -> list[TieResult]:
    """Gives the ties in one snapshot. `region` must be as it is in that one."""
    dispatch = dispatch.with_whole_prices()
    if not (region.far or held) or not (price := {n: bus.lam_p for n, bus in by_node(dispatch).items()}):
        return []
    outs: dict[tuple[str, int | None], Any] = {
        (kind.name, out.index): out for kind, out in each(dispatch, LINES)
    }
    moved = {out.tie: CONTROL.settings(out) for out in dispatch.controls}
    unsolved = {"held": True, "settings": {}, "shadow_prices": {}, "ranges": []}
    found = [tie.model_copy(update=unsolved | {"lam_p": price[tie.node]}) for tie in held]
    for tie, kind, row, end in named_ties(region):
        if row is not None:
            out = outs[tie.kind, tie.index]
            (p, q), flow = kind.drawn(out, end), kind.flow(out)
            found.append(
                TieResult(
                    name=tie.name,
                    kind=kind.tie_kind,
                    region=tie.region,
                    bus=tie.bus,
                    p_mw=p,
                    q_mvar=q,
                    lam_p=price[kind.node(tie.bus)],
                    loading_percent=flow.loading_percent if flow else None,
                    cost=kind.cost(Table.of(kind.row, [row]), [out]),
                    settings=moved.get(tie.name) or kind.settings(out),
                    shadow_prices=shadow_fields(out),
                    ranges=[TieRange(**limit._asdict()) for limit in _ranges(kind, row, out)],
                )
            )
    return sorted(found, key=lambda tie: natural(tie.name))


def with_ties(region: Region, dispatch: Dispatch, held: Sequence[Sequence[TieResult]]) -> Dispatch:
    """Gives each snapshot its ties, and adds to its cost what the `held` ones cost."""
    points: list[Any] = []
    for k, point in enumerate(dispatch.snapshots):
        point = point.model_copy(update={"later": []}) if point is dispatch else point
        ties = tie_results(region.in_snapshot(k), point, held[k] if held else ())
        # A held flow was solved as a load, which the losses must not subtract.
        losses = objective_in(region.options) == "losses"
        cost = point.cost + sum(tie.cost + losses * tie.p_mw for tie in ties if tie.held)
        points.append(point.model_copy(update={"ties": ties, "cost": cost}))
    return dispatch.model_copy(update={"ties": points[0].ties, "cost": points[0].cost, "later": points[1:]})


def _ranges(kind: Line[Any, Any], row: Any, out: Any) -> Iterator[Range]:
    yield from (limit for limit in kind.ranges(row, out) if (limit.low, limit.high) != (None, None))
    # A result lacks the far end's angle, but a limit that has a price binds.
    if isinstance(row, Branch) and any(prices := prices_of(out, "angle")):
        value = row.angle_min if prices[0] else row.angle_max
        if value is not None:
            yield Range(
                row.from_bus, "angle difference", value, row.angle_min, row.angle_max, "degrees", prices
            )


def _within_limits(region: Region, held: Sequence[TieResult]) -> Iterator[TieResult]:
    """Gives flows their loading by today's ratings, and refuses those that today's limits forbid."""
    today = {tie.name: (kind, row, end) for tie, kind, row, end in named_ties(region)} if held else {}
    for flow in held:
        kind, row, end = today[flow.name]
        excesses = kind.excesses(row, end, flow.p_mw, flow.q_mvar, flow.settings)
        if beyond := [name for name, excess in excesses if excess > LEEWAY_MW]:
            # Other regions are told the cause, so it gives no figure.
            raise InputError(
                f"region {region.name} cannot hold tie {flow.name}: its last agreed flow is beyond today's "
                f"{listed(list(dict.fromkeys(beyond)))}. Run with region {flow.region}, or give the tie "
                "status 0 with `tieline site update --ties`"
            )
        shares = [100 * amount / rating for amount, rating in rated(row, flow.p_mw, flow.q_mvar) if rating]
        yield flow.model_copy(update={"loading_percent": max(shares, default=None)})


def hold(
    region: Region, absent: Collection[str], agreed: Sequence[TieResult]
) -> tuple[Region, list[TieResult]]:
    """The region with its ties to the absent as loads, at their last agreed flows; and those flows."""
    kinds = {tie.name: kind.tie_kind for tie, kind, *_ in named_ties(region)} if absent else {}
    flows = {(tie.region, tie.name, tie.bus): tie for tie in agreed if tie.kind == kinds.get(tie.name)}
    cut = [tie for tie, _, row, _ in named_ties(region) if tie.region in absent and row is not None]
    if unknown := [tie for tie in cut if (tie.region, tie.name, tie.bus) not in flows]:
        raise InputError(
            f"region {region.name} has no agreed flow on tie {listed([tie.name for tie in unknown])}. "
            f"That needs one converged run with region {listed(sorted({tie.region for tie in unknown}))}; "
            "until then, give the tie status 0 with `tieline site update --ties`"
        )
    held = list(_within_limits(region, [flows[tie.region, tie.name, tie.bus] for tie in cut]))
    left: dict[str, object] = {}
    for key, dc in (("buses", False), ("dc_buses", True)):
        rows, flows_here = getattr(region, key), [flow for flow in held if (flow.node < 0) == dc]
        at = rows.positions([flow.bus for flow in flows_here])
        for load, power in _HELD_IN[key].items():
            drawn = np.bincount(at, [getattr(flow, power) for flow in flows_here], len(rows))
            rows = left[key] = rows.replace(**{load: getattr(rows, load) + drawn})
    return with_held(_cut_from(region, absent).model_copy(update=left), held), held


def hold_each(
    region: Region, absent: Collection[str], agreed: Sequence[Sequence[TieResult]]
) -> tuple[Region, list[list[TieResult]]]:
    """Does as `hold` in each snapshot, at its own flows."""
    if not region.snapshots:
        region, flows = hold(region, absent, agreed[0])
        return region, [flows]
    if not set(absent) & set(region.contacts):
        return region, [[] for _ in agreed]
    left, snapshots, held = _cut_from(region, absent), [], []
    for k, (snapshot, wanted) in enumerate(zip(region.snapshots, agreed, strict=True)):
        try:
            own, flows = hold(region.in_snapshot(k), absent, wanted)
        except InputError as error:
            when = f"period {k + 1} ({snapshot.label}): " * (len(agreed) > 1)
            raise InputError(f"{when}{error}") from None
        loads = [
            Change(
                table=key,
                column=load,
                numbers=buses,
                values=getattr(rows, load)[rows.positions(buses)].tolist(),
            )
            for key, dc in (("buses", False), ("dc_buses", True))
            if (buses := tuple({flow.bus: None for flow in flows if (flow.node < 0) == dc}))
            for rows in [getattr(own, key)]
            for load in _HELD_IN[key]
        ]
        if len(own.borders):
            numbers, values = own.borders.index.tolist(), own.borders.held_mw.tolist()
            loads.append(Change(table="borders", column="held_mw", numbers=numbers, values=values))
        kept = _within(snapshot, left)
        snapshots.append(kept.model_copy(update={"changes": (*kept.changes, *loads)}))
        held.append(flows)
    return left.model_copy(update={"snapshots": tuple(snapshots)}), held


def _within(snapshot: Snapshot, region: Region) -> Snapshot:
    """A snapshot without the rows that the region no longer has."""

    def there(table: str, numbers: Sequence[int]) -> list[int]:
        return np.flatnonzero(np.isin(numbers, getattr(region, table).numbers)).tolist()

    changes = [
        change.model_copy(
            update={f: tuple(getattr(change, f)[k] for k in kept) for f in ("numbers", "values")}
        )
        for change in snapshot.changes
        if (kept := there(change.table, change.numbers))
    ]
    out = {
        key: tuple(gone[k] for k in kept) for key, gone in snapshot.out.items() if (kept := there(key, gone))
    }
    return snapshot.model_copy(update={"changes": tuple(changes), "out": out})


def outages_without(region: Region, absent: Collection[str]) -> tuple[tuple[Outage, ...], list[str]]:
    """Leaves out those that take a tie to an absent centre, as its flow would move within that centre's grid.

    Also gives a note, if there are any.
    """
    keys = {kind.name: kind.key for kind in LINES}
    held = {(keys[tie.kind], tie.index): tie.name for tie in region.ties if tie.region in absent}
    kept, names = [], set[str]()
    for outage in region.outages:
        lost = {name for (key, index), name in held.items() if index in outage.out.get(key, ())}
        kept += [] if lost else [outage]
        names |= lost
    note = f"outages left out: those of tie {listed(sorted(names, key=natural))}, held for an absent centre"
    return tuple(kept), [note] * bool(names)


def _cut_from(region: Region, absent: Collection[str]) -> Region:
    left, cut = dict[str, object](), [tie for tie in region.ties if tie.region in absent]
    for kind in LINES:
        rows = getattr(region, kind.key)
        left[kind.key] = rows[~np.isin(rows.index, [tie.index or 0 for tie in cut if tie.kind == kind.name])]
    for key in ("far_buses", "far_dc_buses"):
        left[key] = tuple(bus for bus in getattr(region, key) if bus.region not in absent)
    left["borders"] = without_absent(region, absent)
    left["outages"] = outages_without(region, absent)[0]
    left[CONTROL.key] = region.controls[~np.isin(region.controls.tie, [tie.name for tie in cut])]
    left["ties"] = tuple(tie for tie in region.ties if tie.region not in absent)
    return region.model_copy(update=left)
