"""The regions' parts of a result, put together."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

from tieline._core.graph import roots
from tieline._core.wording import listed
from tieline._network.dispatch import OperatingPoint, by_node
from tieline._network.equipment.border import BORDER
from tieline._network.equipment.branch import BRANCH, BranchResult
from tieline._network.equipment.bus import BusResult
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.kind import Equipment, shadow_fields, shadow_sum
from tieline._network.equipment.line import Line
from tieline._network.equipment.move import MOVE
from tieline._network.equipment.ramp import RAMP
from tieline._network.equipment.registry import KINDS
from tieline._network.objective import waste_notes
from tieline._network.security import After, OutageResult
from tieline._network.shedding import CURTAILMENT, SHED, SPILLED, curtailment
from tieline._network.stepped import Stepped
from tieline._protocol.wire.progress import GRAVEST_FIRST, Iteration, Traffic
from tieline._results.outages import by_outage, highest, in_own_numbers, joined
from tieline._results.part import RegionResult
from tieline._results.result import (
    Period,
    RegionCost,
    Residuals,
    ResultFile,
    Seconds,
    in_all_periods,
    of_all_periods,
)

_PARTS_ONLY = (
    "partial shadow prices: those of the ties, and of the voltages at their ends, are this centre's part "
    "alone, as the run had an agent of release 0.2 or earlier"
)


def assemble(parts: Sequence[RegionResult], wall_seconds: float | None = None) -> ResultFile:
    gravest = min(parts, key=lambda part: GRAVEST_FIRST.index(part.status))
    groups = histories_by_group({part.region: part.history for part in parts})
    history = [residuals_at(k + 1, groups) for k in range(max(map(len, groups), default=0))]
    references = {bus: angle for part in parts for bus, angle in part.dispatch.references.items()}
    snapshots = zip_longest(*(part.dispatch.snapshots for part in parts), fillvalue=OperatingPoint())
    periods = [_period([part.region for part in parts], points, references) for points in snapshots]
    first = periods[0]
    # With no store, one hour that has no time is an instant.
    timed = len(periods) > 1 or first.time or first.hours != 1 or first.storage
    free = not any(store.least_mwh for store in periods[-1].storage)
    extension, message = [row for part in parts for row in part.dispatch.extension], gravest.message
    for lack in (part.dispatch.lack for part in parts):
        message += f" {lack}" * (lack not in message)
    limits = [f"{row.name} in region {row.region}" for row in extension if row.kind == "constraint"]
    if limits and gravest.status == "infeasible":
        message += f" The extension's constraints count too, and may be the cause: {listed(limits, 5)}."
    secure = [part.dispatch.secure for part in parts]
    dearer = [cost for part in parts if (cost := part.dispatch.security_cost) is not None]
    stepped = _stepped(parts)
    solved = history[: stepped.continuous_iterations] if stepped and not stepped.is_result else history
    return ResultFile(
        status=gravest.status,
        message=message,
        method=gravest.method,
        objective=math.fsum(part.dispatch.total_cost for part in parts),
        iterations=history[-1].iteration if history else 0,
        exchanges=max(part.exchanges for part in parts),
        residual=solved[-1].residual if solved else 0.0,
        seconds=Seconds(
            wall=max(part.wall_seconds for part in parts) if wall_seconds is None else wall_seconds,
            critical_path=sum(map(max, zip_longest(*(part.round_seconds for part in parts), fillvalue=0.0))),
        ),
        traffic=sum((part.traffic for part in parts), Traffic()),
        regions=[RegionCost(region=part.region, cost=part.dispatch.total_cost) for part in parts],
        extension=extension,
        history=history,
        started_at=min(filter(None, (part.started_at for part in parts)), default=None),
        interval=gravest.interval,
        assessed=bool(gravest.assesses),
        data=gravest.data if all(part.data == gravest.data for part in parts) else None,
        what_if=gravest.what_if,
        stale=sorted({name for part in parts for name in part.stale}),
        starts_from=max(part.starts_from or 0 for part in parts) or None,
        options={
            name: value
            for name, value in parts[0].dispatch.options.items()
            if all(part.dispatch.options.get(name) == value for part in parts)
        },
        secure=all(secure) if any(own is not None for own in secure) else None,
        stepped=stepped,
        security_cost=math.fsum(dearer) if dearer else None,
        **of_all_periods(periods),
        **{name: getattr(first, name) for name in CURTAILMENT},
        **{
            f"{name}_mwh": math.fsum(period.hours * getattr(period, f"{name}_mw") for period in periods)
            for name in (SHED, SPILLED)
            if timed and first.shed is not None
        },
        periods=periods if timed else [],
        final_energy=("free" if free else "initial") if first.storage else None,
        **{kind.key: getattr(first, kind.key) for kind in KINDS},
    )


def _stepped(parts: Sequence[RegionResult]) -> Stepped | None:
    """Regions with no tie to any that has steps solve once. Held ties cost the same in both solves."""
    if not (found := [part.dispatch.stepped for part in parts if part.dispatch.stepped]):
        return None
    gravest = min(found, key=lambda own: GRAVEST_FIRST.index(own.status))
    continuous, rises = [], []
    for part in parts:
        own, cost = part.dispatch.stepped, part.dispatch.total_cost
        rise = own.objective - own.continuous_objective if own and own.objective is not None else 0.0
        if own and own.is_result:
            cost = own.continuous_objective if own.objective is None else cost - rise
        continuous.append(cost)
        rises.append(rise)
    costs = {
        "continuous_objective": math.fsum(continuous),
        "objective": math.fsum(continuous + rises) if gravest.status == "converged" else None,
    }
    return gravest.model_copy(
        update=costs | {"continuous_iterations": max(own.continuous_iterations for own in found)}
    )


def _period(regions: Sequence[str], points: Sequence[OperatingPoint], references: dict[int, float]) -> Period:
    """All regions in one snapshot."""
    lists: dict[str, Any] = {kind.key: _joined(kind, points) for kind in KINDS}
    lists["buses"] = _turned(_with_far_prices(lists["buses"], points), lists["branches"], references)
    lists["outages"] = [joined(own, _after(own)) for own in by_outage(point.outages for point in points)]
    lists["worst_loadings"] = highest(point.worst_loadings for point in points)
    if any(point.shed is not None for point in points):
        shed, spilled = ([row for p in points for row in getattr(p, key) or ()] for key in (SHED, SPILLED))
        lists |= curtailment(shed, spilled)
    # A region that never solved has no label.
    first = max(points, key=lambda point: (point.label, len(point.buses)))
    lists["regions"] = [RegionCost(region=name, cost=p.cost) for name, p in zip(regions, points, strict=True)]
    return Period(time=first.label, hours=first.hours, objective=math.fsum(p.cost for p in points), **lists)


def _after(entries: Sequence[OutageResult]) -> After | None:
    """All regions after one outage."""
    points = [OperatingPoint.model_construct(**dict(entry.after)) for entry in entries if entry.after]
    return After(**{kind.key: _joined(kind, points) for kind in KINDS}) if len(points) > 1 else None


def centre_result(part: RegionResult, indices: Mapping[str, Sequence[int]]) -> ResultFile:
    """One centre's own rows, and its ties. `indices` has the index that each of its rows ran under."""
    notes = [*part.notes, *[_PARTS_ONLY] * _lacks_prices(part)]
    notes += waste_notes(part.dispatch.options, part.dispatch.snapshots)
    part = part.model_copy(update={"dispatch": part.dispatch.with_whole_prices(), "notes": notes})
    positions = {key: {index: k for k, index in enumerate(own, 1)} for key, own in indices.items()}
    positions[RAMP.key] = positions[MOVE.key] = positions.get("generators", {})
    positions[CONTROL.key] = positions.get(BRANCH.key, {})

    def own_tables(point: OperatingPoint | After) -> dict[str, Any]:
        own, lists = set(by_node(point)), {}
        for kind in KINDS:
            rows = getattr(point, kind.key)
            if isinstance(kind, Line):
                rows = [out for out in rows if (flow := kind.flow(out)) and own.issuperset(flow[:2])]
            ties = [out.model_copy(update={"index": 0}) for out in rows if kind is CONTROL and out.tie]
            rows = [out for out in rows if not out.tie] if ties else rows
            if position := positions.get(kind.key):
                rows = [out.model_copy(update={"index": position[out.index]}) for out in rows]
            lists[kind.key] = rows + ties
        return lists

    def own_rows(k: int, _: ResultFile) -> dict[str, Any]:
        point = part.dispatch.snapshots[k]
        lists = own_tables(point) | {"ties": point.ties if k else part.ties}
        lists["outages"] = [
            in_own_numbers(entry, positions, entry.after and After(**own_tables(entry.after)))
            for entry in point.outages
        ]
        rows = positions.get(BRANCH.key, {})
        lists["worst_loadings"] = [
            row.model_copy(update={"index": 0 if row.tie else rows.get(row.index, row.index)})
            for row in point.worst_loadings
        ]
        return lists

    facts = {name: getattr(part, name) for name in ("region", "run", "without", "notes", "set_points")}
    return in_all_periods(assemble([part]), own_rows).model_copy(update=facts)


def _lacks_prices(part: RegionResult) -> bool:
    """Whether a limit that a neighbour holds too may bind, and the neighbour did not tell its part."""
    ties = [tie for tie in part.ties if not tie.held]
    if part.status != "converged" or part.dispatch.price_parts is not None:
        return False
    ends = {tie.bus for tie in ties if tie.kind == BRANCH.tie_kind}
    return any(
        price and not name.startswith("mu_q")
        for prices in (
            *(tie.shadow_prices for tie in ties),
            *(
                shadow_fields(bus)
                for point in part.dispatch.snapshots
                for bus in point.buses
                if bus.bus in ends
            ),
        )
        for name, price in prices.items()
    ) or any(round(tie.loading_percent or 0, 1) >= 100 for tie in ties)


def histories_by_group(histories: Mapping[str, Sequence[Iteration]]) -> list[Sequence[Iteration]]:
    """Groups of regions with no tie between them run apart. Within a group all report the same figures."""
    edges = [(region, n) for region, history in histories.items() for row in history[:1] for n in row.links]
    root = roots(sorted(histories, key=lambda region: -len(histories[region])), edges)
    return [history for region, history in histories.items() if root[region] == region and history]


def residuals_at(iteration: int, groups: Sequence[Sequence[Iteration]]) -> Residuals:
    rows = [history[min(iteration, len(history)) - 1] for history in groups]
    residual, dual = math.hypot(*(r.residual for r in rows)), math.hypot(*(r.dual_residual for r in rows))
    return Residuals(iteration=iteration, residual=residual, dual_residual=dual)


def _with_far_prices(buses: list[BusResult], points: Sequence[OperatingPoint]) -> list[BusResult]:
    """The neighbours hold the voltage limits at an AC tie too."""
    merged = {bus.bus: bus for bus in buses}
    for far in (far for point in points for far in point.far_buses if far.bus in merged):
        merged[far.bus] = merged[far.bus].model_copy(update=shadow_sum(merged[far.bus], far))
    return list(merged.values())


def _turned(
    buses: list[BusResult], branches: list[BranchResult], references: dict[int, float]
) -> list[BusResult]:
    """Turns each AC island so that its reference bus has the angle that the case gives it."""
    angle = {bus.bus: bus.va_degree for bus in buses}
    root = roots(list(references), [(branch.from_bus, branch.to_bus) for branch in branches])
    return [
        bus.at_angle(math.remainder(bus.va_degree - angle[first], 360) + references[first])
        if (first := root.get(bus.bus)) is not None
        else bus
        for bus in buses
    ]


def _joined(kind: Equipment[Any, Any], points: Sequence[OperatingPoint]) -> list[Any]:
    """Both regions report a tie. Each end is taken from the region that it lies in."""
    merged: dict[int, Any] = {}
    for point in points:
        own = set(by_node(point)) if len(points) > 1 else set()
        for row in getattr(point, kind.key):
            other = merged.setdefault(number := getattr(row, kind.number), row)
            if kind is BORDER and row.shadow_price is not None:
                merged[number] = row
            elif other is not row and isinstance(kind, Line):
                first, second = (other, row) if kind.holds_second_end(row, own) else (row, other)
                merged[number] = first.model_copy(
                    update={f: getattr(second, f) for f in kind.out_at_second_end} | shadow_sum(first, second)
                )
    return [merged[number] for number in sorted(merged)]
