"""The limits that an optimum lies on."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tieline._io.matpower.case import Case
from tieline._io.matpower.rows import whole
from tieline._network.borders import TRANSFERS
from tieline._network.dispatch import by_node, paired
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.control import CONTROL
from tieline._network.equipment.kind import Range, prices_of, shadow_fields
from tieline._network.equipment.ramp import RAMP
from tieline._network.equipment.registry import DIRECT_FIRST, KINDS, LINES, each
from tieline._network.region import Region
from tieline._results.result import ResultFile

TIE = "tie"  # the element of a limit of a centre's tie
# An interior-point solver stops a little inside a limit.
_NEAR = {"p.u.": 2e-5, "kA": 1e-4, "degrees": 5e-3, "": 1e-4}
_NEAR |= dict.fromkeys(("MW", "MVAr", "MWh", "kV", "%"), 0.01)


class Limit(NamedTuple):
    element: str
    number: int | str  # A centre's tie has a name.
    region: str
    quantity: str
    side: str
    value: float
    limit: float
    unit: str
    shadow_price: float | None  # per hour, for one more of `unit`; of a rating, for one more MVA or MW


def binding_limits(result: ResultFile, case: Case | None) -> list[Limit]:
    """Of one period. Without its case, only ratings and ramps are known. Fixed quantities are left out."""
    if not result.converged:
        return []
    home = {node: bus.region for node, bus in by_node(result).items()}
    ranges: list[tuple[str, int | str, Range]] = [*_of_ties(result), *_loadings(result)]
    ranges += [(RAMP.name, out.index, r) for out in result.ramps for r in RAMP.moves(out)]
    ranges += [
        (CONTROL.name, out.tie or out.index, r) for out in result.controls for r in CONTROL.limits(out)
    ]
    if case:
        grid = whole(case)
        ranges += _angles(result, grid)
        for kind in sorted(KINDS, key=lambda kind: kind not in LINES):
            ranges += [
                (kind.name, getattr(row, kind.number), r)
                for row, out in paired(kind, grid, result)
                for r in kind.ranges(row, out)
            ]
    placed = [(element, number, home[r.bus], r) for element, number, r in ranges]
    for transfer, out in each(result, TRANSFERS):
        prices = (None, None) if (mu := out.shadow_price) is None else (max(0.0, -mu), max(0.0, mu))
        flow = Range(0, "active power", out.p_mw, out.min_mw, out.max_mw, "MW", prices)
        placed.append((transfer.name, out.index, getattr(out, "from_region", ""), flow))
    found = []
    for element, number, region, r in placed:
        low, high = -math.inf if r.low is None else r.low, math.inf if r.high is None else r.high
        sides = ("lower", low, r.value - low), ("upper", high, high - r.value)
        for (side, limit, slack), price in zip(sides, r.prices, strict=True):
            if slack <= _NEAR[r.unit] < (high - low) / 2:
                found.append(Limit(element, number, region, r.quantity, side, r.value, limit, r.unit, price))
    return found


def _loadings(result: ResultFile) -> Iterator[tuple[str, int, Range]]:
    for line, out in each(result, DIRECT_FIRST):
        if (flow := line.flow(out)) and (percent := flow.loading_percent):
            prices = None, _rating_price(shadow_fields(out))
            yield line.name, out.index, Range(flow.from_bus, "loading", percent, None, 100.0, "%", prices)


def _of_ties(result: ResultFile) -> Iterator[tuple[str, str, Range]]:
    """A centre's own case has none of its ties, so its result has their limits."""
    for tie in result.ties:
        if tie.loading_percent:
            prices = None, _rating_price(tie.shadow_prices)
            yield TIE, tie.name, Range(tie.node, "loading", tie.loading_percent, None, 100.0, "%", prices)
        yield from ((TIE, tie.name, Range(tie.node, **dict(limit))) for limit in tie.ranges)


def _rating_price(prices: Mapping[str, float]) -> float | None:
    """One rating holds at both ends."""
    ends = [price for name, price in prices.items() if name.endswith(("_from", "_to"))]
    return sum(ends) if ends else None


def _angles(result: ResultFile, grid: Region) -> Iterator[tuple[str, int, Range]]:
    angle = {bus.bus: bus.va_degree for bus in result.buses}
    for b, out in paired(BRANCH, grid, result):
        difference = math.remainder(angle[b.from_bus] - angle[b.to_bus], 360)
        yield (
            BRANCH.name,
            b.index,
            Range(
                b.from_bus,
                "angle difference",
                difference,
                b.angle_min,
                b.angle_max,
                "degrees",
                prices_of(out, "angle"),
            ),
        )
