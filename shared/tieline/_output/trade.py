"""What flows between the regions, and what it is worth at the prices of the boundary buses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tieline._core.wording import natural
from tieline._equipment.line import Flow, Line
from tieline._equipment.registry import DIRECT_FIRST, each
from tieline._results.result import ResultFile


class Tie(NamedTuple):
    """Powers are drawn from the bus. The rent is what the receiver pays, less what the sender earns."""

    kind: str
    number: int
    from_region: str
    to_region: str
    from_bus: int
    to_bus: int
    p_from_mw: float
    p_to_mw: float
    loading_percent: float | None
    price_from_per_mwh: float
    price_to_per_mwh: float
    rent_per_hour: float


class Balance(NamedTuple):
    """Imports and exports are summed tie by tie, at the region's own end and at that bus's price."""

    region: str
    buses: int
    generation_mw: float
    cost_per_hour: float
    price_min_per_mwh: float
    price_max_per_mwh: float
    import_mw: float
    export_mw: float
    import_value_per_hour: float
    export_value_per_hour: float


def ties(result: ResultFile) -> list[Tie]:
    """After a failed run, only those with a result at both ends."""
    buses = {bus.bus: bus for bus in result.buses}
    found = []
    for kind, number, (i, j, p_from, p_to, _, loading) in flows(result):
        if i in buses and j in buses and (a := buses[i]).region != (b := buses[j]).region:
            rent = -p_from * a.lam_p - p_to * b.lam_p
            found.append(
                Tie(
                    kind.name, number, a.region, b.region, i, j, p_from, p_to, loading, a.lam_p, b.lam_p, rent
                )
            )
    return found


def balances(result: ResultFile) -> list[Balance]:
    prices: dict[str, dict[int, float]] = {}
    for bus in result.buses:
        prices.setdefault(bus.region, {})[bus.bus] = bus.lam_p
    ends: dict[str, list[tuple[float, float]]] = {region: [] for region in prices}
    for tie in ties(result):
        ends[tie.from_region].append((tie.p_from_mw, tie.price_from_per_mwh))
        ends[tie.to_region].append((tie.p_to_mw, tie.price_to_per_mwh))
    costs = {row.region: row.cost for row in result.regions}
    return [
        Balance(
            region=region,
            buses=len(own),
            generation_mw=sum((unit.p_mw for unit in result.generators if unit.bus in own), 0.0),
            cost_per_hour=costs.get(region, 0.0),
            price_min_per_mwh=min(own.values()),
            price_max_per_mwh=max(own.values()),
            import_mw=sum((-p for p, _ in ends[region] if p < 0), 0.0),
            export_mw=sum((p for p, _ in ends[region] if p > 0), 0.0),
            import_value_per_hour=sum((-p * price for p, price in ends[region] if p < 0), 0.0),
            export_value_per_hour=sum((p * price for p, price in ends[region] if p > 0), 0.0),
        )
        for region, own in sorted(prices.items(), key=lambda item: natural(item[0]))
    ]


def flows(result: ResultFile) -> Iterator[tuple[Line[Any, Any], int, Flow]]:
    """Of every line that the result has both ends of, with its index."""
    return ((kind, out.index, flow) for kind, out in each(result, DIRECT_FIRST) if (flow := kind.flow(out)))
