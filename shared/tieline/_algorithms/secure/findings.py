"""What a region's snapshots after outages show: the limits that gave way, the moves, and the prices."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from tieline._model.grid import Solution
from tieline._network.dispatch import OperatingPoint, by_node, paired
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.bus import BUS
from tieline._network.equipment.registry import KEYED, KINDS
from tieline._network.equipment.storage import STORAGE
from tieline._network.opf.outages import unbalanced
from tieline._network.outages import ELEMENTS, Outage
from tieline._network.region import Region
from tieline._network.security import (
    LEEWAY_MVA,
    LEEWAY_PU,
    After,
    Move,
    OutageResult,
    TieFlow,
    Violation,
    WorstLoading,
)
from tieline._network.ties import named_ties, tie_results

_LEAST, _LEAST_PU = 0.05, 5e-4  # The least move that is worth telling: in MW, MVAr or kV, and per unit.
_MOVED = sorted((kind for kind in KINDS if kind.set_points), key=lambda kind: kind is BUS)  # MW first
_BINDING = 2e-3  # Against the cost scale, a price after an outage that is more than rounding.


class Survival:
    """One snapshot after an outage, in one region."""

    def __init__(
        self, region: Region, points: Sequence[OperatingPoint], solution: Solution, snapshot: int
    ) -> None:
        self._region, self._solution, self._snapshot = region.in_snapshot(snapshot), solution, snapshot
        self._before, self._point = points[region.snapshots[snapshot].follows - 1], points[snapshot]
        ties = named_ties(self._region) if region.named else ()
        self._names = {(kind.key, row.index): tie.name for tie, kind, row, _ in ties if row is not None}
        self.violations = sorted(self._violations(), key=lambda violation: -(violation.amount or 0))

    def binds(self, scale: float) -> bool:
        """A snapshot that costs nothing has prices only if it holds the dispatch back."""
        prices = [abs(price) for bus in self._point.buses for price in (bus.lam_p, bus.lam_q)]
        prices += [abs(bus.lam_p) for bus in self._point.dc_buses]
        return max(prices, default=0.0) * self._region.base_mva > _BINDING * scale

    def result(
        self, outage: Outage, elsewhere: Sequence[Violation] = (), *, binds: bool = False
    ) -> OutageResult:
        """It is `violated` with any violation, here or elsewhere. `after` is still to be added."""
        violations = [*self.violations, *elsewhere]
        loadings = [row.loading_percent for row in self.loadings(outage)]
        return OutageResult(
            **outage.model_dump(include={"element", "id", "tie", "name", "number"}),
            region=outage.owner,
            state="violated" if violations else "corrected",
            worst_loading_percent=max(loadings, default=None),
            violations=violations,
            binds=binds,
            moves=[] if violations else list(self._moves()),
            ties=[] if violations else list(self._ties()),
        )

    def loadings(self, outage: Outage) -> Iterator[WorstLoading]:
        for out in self._point.branches:
            if out.loading_percent is not None:
                tie, cause = self._names.get((BRANCH.key, out.index), ""), outage.owner
                yield WorstLoading(
                    index=out.index,
                    tie=tie,
                    loading_percent=out.loading_percent,
                    region=cause,
                    number=outage.number,
                )

    def _violations(self) -> Iterator[Violation]:
        point, region = self._point, self._region

        def beyond(table: str, id: int, quantity: str, value: float, limit: float, unit: str) -> Violation:
            return Violation(
                element=ELEMENTS[table],
                id=id,
                region=region.name,
                tie=self._names.get((table, id), ""),
                quantity=quantity,
                value=value,
                limit=round(limit, 6) + 0.0,
                amount=abs(value - limit),
                unit=unit,
            )

        for table, unit in ((BRANCH.key, "MVA"), ("dc_branches", "MW")):
            for out in getattr(point, table):
                if (share := (out.loading_percent or 0.0) / 100) > 1:
                    flow = max(float(np.hypot(*KEYED[table].drawn(out, end))) for end in (0, 1))
                    if flow - flow / share > LEEWAY_MVA:
                        yield beyond(table, out.index, "rating", flow, flow / share, unit)
        for row, bus in paired(BUS, region, point):
            limit = min(max(bus.vm_pu, row.vm_min), row.vm_max or np.inf)
            if abs(bus.vm_pu - limit) > LEEWAY_PU:
                yield beyond(BUS.key, bus.bus, "voltage", bus.vm_pu, limit, "p.u.")
        for table, number, quantity, lacking, unit in unbalanced(self._solution, self._snapshot):
            if abs(lacking) > LEEWAY_MVA:
                yield beyond(table, number, quantity, lacking, 0.0, unit)

    def _moves(self) -> Iterator[Move]:
        regulated = {unit.bus for unit in self._point.generators}
        for table, number, fields in ((k.key, k.number, k.set_points) for k in _MOVED):
            earlier = {getattr(row, number): row for row in getattr(self._before, table)}
            for row in getattr(self._point, table):
                id = getattr(row, number)
                for name in fields if table != BUS.key or id in regulated else ():
                    before, after = (_field(own, name) for own in (earlier[id], row))
                    if abs(after - before) > (_LEAST_PU if name.endswith(("pu", "tap")) else _LEAST):
                        tie = self._names.get((table, id), "")
                        yield Move(
                            element=ELEMENTS[table], id=id, tie=tie, quantity=name, before=before, after=after
                        )

    def _ties(self) -> Iterator[TieFlow]:
        if self._names:
            region = self._region.model_copy(
                update={"ties": tuple(t for t in self._region.ties if t.name in self._names.values())}
            )
            buses = by_node(self._point)
            for tie in tie_results(region, self._point):
                voltage = getattr(buses[tie.node], "vm_pu", 1.0)
                yield TieFlow(name=tie.name, p_mw=tie.p_mw, q_mvar=tie.q_mvar, vm_pu=voltage)


def _field(row: Any, path: str) -> float:
    """Is 0 for a converter at the neighbour's end."""
    return float(reduce(lambda own, name: own and getattr(own, name), path.split("."), row) or 0.0)


def reached(before: OperatingPoint, point: OperatingPoint) -> After:
    """The point after an outage, as a result gives it. Stores go on as they were, but for their MVAr."""
    stores = {store.index: store for store in getattr(before, STORAGE.key)}
    tables = {kind.key: getattr(point, kind.key) for kind in KINDS}
    tables["storage"] = [stores[s.index].model_copy(update={"q_mvar": s.q_mvar}) for s in tables["storage"]]
    return After(**tables)


def with_whole_marginal_costs(
    before: OperatingPoint, points: Sequence[OperatingPoint], weight: float
) -> dict[str, Any]:
    """Gives a period's buses their whole prices: one more MW of load is there after each outage too."""
    tables = {}
    for table, fields in (("buses", ("lam_p", "lam_q")), ("dc_buses", ("lam_p",))):
        tables[table] = [
            bus.model_copy(
                update={f: getattr(bus, f) + sum(getattr(own, f) for own in later) / weight for f in fields}
            )
            for bus, *later in zip(*(getattr(point, table) for point in (before, *points)), strict=True)
        ]
    return tables
