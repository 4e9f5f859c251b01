"""Plain arithmetic that explains why a grid has no operating point, for whoever holds its data."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from tieline._core.graph import roots
from tieline._core.nodes import dc_node, node_text
from tieline._core.wording import listed
from tieline._network.border_causes import no_room_for_losses
from tieline._network.equipment.branch import BRANCH, angle_room, widest_angle
from tieline._network.equipment.registry import LINES, each
from tieline._network.equipment.storage import Store
from tieline._network.equipment.vsc import VSC
from tieline._network.reach import reach, unit_limits, within_ramps
from tieline._network.region import Region
from tieline._network.shedding import shed_price

_MOST_NAMED = 3
_LONGEST_SPAN = 24  # periods
_SLACK_MW = 1e-3  # a proof does not rest on rounding
Periods = Sequence[Sequence[Region]]  # the regions as they are in each


def _most(limit: float | None) -> float:
    return math.inf if limit is None else limit


@dataclass
class _Balance:
    """Of some buses, in MW."""

    load: float = 0.0
    capacity: float = 0.0
    must_run: float = 0.0
    imports: float = 0.0
    exports: float = 0.0
    stores: list[Store] = field(default_factory=list)

    @property
    def discharge(self) -> float:
        return sum(_most(store.discharge_max) for store in self.stores)

    @property
    def charge(self) -> float:
        return sum(_most(store.charge_max) for store in self.stores)

    def from_stores(self, power: float) -> str:
        return f", with {power:,.1f} MW of stores" * bool(self.stores)

    @property
    def short(self) -> float:
        return self.load - self.capacity - self.imports - self.discharge

    @property
    def surplus(self) -> float:
        return self.must_run - self.load - self.exports - self.charge


def _balances(regions: Sequence[Region], group: Callable[[int], Hashable]) -> dict[Hashable, _Balance]:
    found: dict[Hashable, _Balance] = defaultdict(_Balance)
    for region in regions:
        own, sheds = region.nodes, bool(shed_price(region))
        for dc_bus in region.dc_buses:
            found[group(dc_node(dc_bus.bus))].load += dc_bus.pd_mw
        for start, finish in map(VSC.buses, getattr(region, VSC.key)):
            if group(start) != group(finish):
                for one in (found[group(start)], found[group(finish)]):
                    one.imports = one.exports = math.inf
        for bus in region.buses:
            found[group(bus.bus)].load += min(bus.least_load_mw, bus.exchange_mw if sheds else math.inf)
            if sheds:  # Its surplus is spilled.
                found[group(bus.bus)].must_run = -math.inf
            if bus.gs_mw < 0:  # it is a source
                found[group(bus.bus)].capacity -= bus.gs_mw * (bus.vm_max or math.inf) ** 2
        for unit in region.generators:
            found[group(unit.bus)].capacity += math.inf if unit.p_max is None else unit.p_max
            found[group(unit.bus)].must_run += -math.inf if unit.p_min is None else unit.p_min
        for store in region.storage:
            found[group(store.bus)].load += store.p_loss_mw
            found[group(store.bus)].stores.append(store)
        for kind, row in each(region, LINES):
            ends = kind.buses(row)
            for end, near in enumerate(ends):
                if near in own and group(near) != group(ends[1 - end]):
                    found[group(near)].imports += kind.most_received(row, end)
                    found[group(near)].exports += kind.most_received(row, 1 - end)
    return found


def _of_grids(regions: Sequence[Region]) -> dict[str, _Balance]:
    edges = [kind.buses(row) for region in regions for kind, row in each(region, [*LINES, VSC])]
    nodes = sorted((node for region in regions for node in region.nodes), key=lambda node: (node < 0, node))
    root = roots(nodes, edges)
    found = _balances(regions, root.get)
    if len(nodes) < len(root):
        return {}  # the neighbours have the rest
    return {f" of the island of bus {first}" * (len(found) > 1): one for first, one in found.items()}


def _of_parts(regions: Sequence[Region]) -> Iterator[dict[str, tuple[_Balance, str]]]:
    """Each region, then each bus, with what joins it to the rest."""
    home = {node: region.name for region in regions for node in region.nodes}
    yield {f"Region {name}": (one, "ties") for name, one in _balances(regions, home.get).items()}
    yield {f"Bus {node_text(cast(int, bus))}": (one, "lines") for bus, one in _balances(regions, int).items()}


def shortfalls(regions: Sequence[Region]) -> list[str]:
    """Proofs that the load cannot be served: in some period, or with the ramps, or from what is stored."""
    if any((np.r_[r.branches.r, r.branches.g_from, r.branches.g_to] < 0).any() for r in regions):
        return []  # losses can then be gains
    return _proofs(regions)


def _proofs(regions: Sequence[Region]) -> list[str]:
    periods = _periods(regions)
    if found := _first(regions, periods, _shortfalls) or _stuck_units(regions):
        return found
    if any(len(region.ramps) for region in regions):
        periods = list(zip(*map(within_ramps, regions), strict=True))
        found = _first(regions, periods, _shortfalls, ", counting only what the units can ramp up to")
    return found or _empty_stores(regions, periods)


def _periods(regions: Sequence[Region]) -> Periods:
    return [[region.in_snapshot(k) for region in regions] for k in range(len(regions[0].hours))]


def period_name(region: Region, k: int) -> str:
    label = region.snapshots[k].label if region.snapshots else ""
    return f"period {k + 1}" + f" ({label})" * (label not in ("", str(k + 1)))


def _first(
    regions: Sequence[Region], periods: Periods, find: Callable[[Sequence[Region]], list[str]], how: str = ""
) -> list[str]:
    """What is found in the first period that has any."""
    for k, period in enumerate(periods):
        if found := find(period):
            lead = f"In {period_name(regions[0], k)}{how}: " * bool(regions[0].snapshots)
            return [lead + found[0], *found[1:]]
    return []


def _stuck_units(regions: Sequence[Region]) -> list[str]:
    found = []
    for region in regions:
        low, high = reach(region)
        for k, unit in np.argwhere(low > high + _SLACK_MW)[:1].tolist():
            before = period_name(region, k - 1) if k else "its present output"
            found.append(
                f"Generator {region.generators.index[unit]} cannot ramp fast enough from {before} to "
                f"{period_name(region, k)}: it stays {low[k, unit] - high[k, unit]:,.1f} MW outside "
                "its limits."
            )
    return found[:_MOST_NAMED]


def _empty_stores(regions: Sequence[Region], periods: Periods) -> list[str]:
    """Takes the stores of a grid, a region or a bus as one, which charges all that the units can spare."""
    if not any(len(region.storage) for region in regions):
        return []
    series: dict[tuple[str, tuple[Store, ...]], list[_Balance]] = defaultdict(list)
    for period in periods:
        groups = {f"the grid{of}": b for of, b in _of_grids(period).items()}
        groups |= {
            name[0].lower() + name[1:]: b for parts in _of_parts(period) for name, (b, _) in parts.items()
        }
        for name, b in groups.items():
            same = {"charge_max": None, "discharge_max": None}  # these may change from period to period
            series[name, tuple(store.model_copy(update=same) for store in b.stores)].append(b)
    for (name, stores), balances in series.items():
        if not stores or len(balances) < len(periods):
            continue
        energy, full, final = (
            sum(getattr(s, f) for s in stores) for f in ("energy_mwh", "energy_max", "final_mwh")
        )
        gain, loss = (max(getattr(s, f"{way}_efficiency") for s in stores) for way in ("charge", "discharge"))
        which = f"{'Stores' if len(stores) > 1 else 'Store'} {listed([store.index for store in stores])}"
        for k, (b, hours) in enumerate(zip(balances, regions[0].hours, strict=True)):
            lack = b.load - b.capacity - b.imports
            after = energy - hours * lack / loss if lack > 0 else energy + hours * min(-lack, b.charge) * gain
            if after < -_SLACK_MW:
                return [
                    f"{which} would be empty in {period_name(regions[0], k)}: {name} lacks {lack:,.1f} MW "
                    f"for {hours:g} h, and at most {energy:,.1f} MWh are left."
                ]
            energy = min(after, full)
        if energy < final - _SLACK_MW:
            return [
                f"{which} can hold at most {energy:,.1f} MWh after {period_name(regions[0], k)}"
                f", and must end with {final:,.1f} MWh. `--final-energy free` lifts that."
            ]
    return []


def _steps(regions: Sequence[Region], periods: Periods) -> list[str]:
    """The shortest span in which the load outruns all units. No proof, since losses move too."""
    grids = [list(_of_grids(period).values()) for period in periods]
    if not (all(grids) and any(len(region.ramps) for region in regions)) or any(map(shed_price, regions)):
        return []
    load, swing, charge = (
        np.array([sum(getattr(b, name) for b in own) for own in grids])
        for name in ("load", "discharge", "charge")
    )
    low, high, move = (np.hstack(parts) for parts in zip(*map(unit_limits, regions), strict=True))
    allowed = np.zeros_like(move)
    for lag in range(1, min(len(periods), _LONGEST_SPAN + 1)):
        allowed = allowed[:-1] + move[lag:]
        for sign, way, start, end, stores in (
            (1, "rises", low, high, swing[lag:] + charge[:-lag]),
            (-1, "falls", high, low, charge[lag:] + swing[:-lag]),
        ):
            most = np.minimum(allowed, sign * (end[lag:] - start[:-lag])).sum(axis=1) + stores
            change = sign * (load[lag:] - load[:-lag])
            for k in np.flatnonzero(change > most)[:1].tolist():
                return [
                    f"From {period_name(regions[0], k)} to {period_name(regions[0], k + lag)} the load "
                    f"{way} by {change[k]:,.1f} MW, but the units{' and stores' * bool(stores[k])} can ramp "
                    f"by only {most[k]:,.1f} MW."
                ]
    return []


def _shortfalls(regions: Sequence[Region]) -> list[str]:
    """Too much load in one period: in a connected grid, or else in a region, or else at a bus."""
    found = [
        f"The load{of}, {b.load:,.1f} MW, exceeds the generating capacity, {b.capacity:,.1f} MW"
        f"{b.from_stores(b.discharge)}, by {b.short:,.1f} MW."
        for of, b in _of_grids(regions).items()
        if b.short > 0
    ]
    found = found or [*no_room_for_losses(regions), *_beyond_net_positions(regions)]
    for parts in _of_parts(regions):
        found = found or [
            f"{name} has {b.load:,.1f} MW of load, {b.capacity:,.1f} MW of capacity and {links} for "
            f"{b.imports:,.1f} MW{b.from_stores(b.discharge)}: it is {b.short:,.1f} MW short."
            for name, (b, links) in parts.items()
            if b.short > 0
        ]
    return found[:_MOST_NAMED]


def _beyond_net_positions(regions: Sequence[Region]) -> Iterator[str]:
    for region in regions:
        for row in region.borders:
            if not row.to_region and row.min_mw is not None:
                b = _balances([region], region.nodes.__contains__)[True]
                if (short := b.load - b.capacity - b.discharge + row.min_mw - row.held_mw) > _SLACK_MW:
                    yield (
                        f"Region {region.name} has {b.load - row.held_mw:,.1f} MW of load, "
                        f"{b.capacity:,.1f} MW of capacity{b.from_stores(b.discharge)} and a net position of "
                        f"at least {row.min_mw:,.1f} MW: it is {short:,.1f} MW short."
                    )


def _surpluses(regions: Sequence[Region]) -> list[str]:
    """No proof, since losses take some."""
    found = [
        f"The units{of} must give {b.must_run:,.1f} MW (Pmin), for a load of {b.load:,.1f} MW"
        f"{b.from_stores(b.charge)}: that is {b.surplus:,.1f} MW too much output."
        for of, b in _of_grids(regions).items()
        if b.surplus > 0
    ]
    for parts in _of_parts(regions):
        more = [
            f"{name} must give {b.must_run:,.1f} MW (Pmin), and has {b.load:,.1f} MW of load and {links} "
            f"for {b.exports:,.1f} MW{b.from_stores(b.charge)}: that is {b.surplus:,.1f} MW too much "
            "output."
            for name, (b, links) in parts.items()
            if b.surplus > 0 and b.exports
        ]
        if more:
            return (found + more)[:_MOST_NAMED]
    return found[:_MOST_NAMED]


def _shifts(regions: Sequence[Region]) -> list[str]:
    found: dict[int, str] = {}
    for region in regions:
        buses, rows = region.buses.joined(region.far_buses), region.branches
        names = {tie.index: f"Tie {tie.name}" for tie in region.ties if tie.kind == BRANCH.name}
        lowest = (buses.vm_min[buses.positions(ends)] for ends in (rows.from_bus, rows.to_bus))
        rooms, reach = (
            angle_room(rows),
            np.nan_to_num(widest_angle(rows, region.base_mva, *lowest), posinf=0.0),
        )
        beyond = (-rooms.min(axis=0) > reach) & (rows.regulated == 0)
        for row, (below, above) in zip(rows[beyond], rooms.T[beyond], strict=True):
            name = names.get(row.index, f"Branch {row.index} (bus {row.from_bus} to {row.to_bus})")
            limit = row.angle_min if below <= above else row.angle_max
            found[row.index] = (
                f"{name} has a shift of {row.shift_degree:g}°, {-min(below, above):g}° beyond its angle "
                f"limit of {limit:g}°, which counts the shift too."
            )
    return list(found.values())[:_MOST_NAMED]


def causes(regions: Sequence[Region]) -> list[str]:
    """Why these regions, which are known to be infeasible, are so. They are a whole grid, or one centre."""
    periods = _periods(regions)
    found = [*_proofs(regions), *_first(regions, periods, _surpluses), *_shifts(regions)]
    if not found and any(len(region.ramps) for region in regions):
        slowed = list(zip(*map(within_ramps, regions), strict=True))
        how = ", counting only what the units can ramp down to"
        return _steps(regions, periods) or _first(regions, slowed, _surpluses, how)
    return found


def explained(message: str, found: Sequence[str]) -> str:
    """A cause takes the place of the advice on where to look for one."""
    new = [cause for cause in found if cause not in message]
    return " ".join([message.partition(" Check ")[0], *new]) if new else message
