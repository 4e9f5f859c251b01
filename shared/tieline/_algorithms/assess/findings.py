"""What the power flows of one period show in one region: its loadings, and its limits that are broken."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from tieline._algorithms.assess import PASSES, VIOLATED
from tieline._algorithms.assess.flow import Columns, Sides
from tieline._algorithms.assess.grid import Grid, results_of
from tieline._core.arrays import Complexes, Floats, Indices, Mask
from tieline._core.nodes import bus_of
from tieline._network.equipment.branch import BRANCH
from tieline._network.equipment.kind import Equipment
from tieline._network.equipment.registry import KEYED, KINDS
from tieline._network.outages import ELEMENTS, OUTSIDE, Outage
from tieline._network.security import (
    LEEWAY_MVA,
    LEEWAY_PU,
    OutageResult,
    State,
    TieFlow,
    Violation,
    WorstLoading,
)
from tieline._network.ties import named_ties

_LEEWAY = 1e-4  # in p.u., but for the voltage limits of buses
_STATES: tuple[State, ...] = "passes", "violated", "diverges", "splits"


class Findings:
    """`state` is the same in all regions. The rest is this region's own."""

    def __init__(self, grid: Grid, outages: Sequence[Outage], state: Indices) -> None:
        self._grid, self._outages, self.state = grid, outages, state
        self._violations: dict[int, list[dict[str, Any]]] = defaultdict(list)
        self._regions: dict[int, list[str]] = {}  # in which a limit is broken
        self._worst, rows = np.full(len(outages), np.nan), grid.region.branches
        self._highest, self._cause = np.full(len(rows), -np.inf), np.zeros(len(rows), np.intp)
        self._ties = (
            [tie for tie in named_ties(grid.region) if tie[2] is not None] if grid.region.named else []
        )
        self._names = {(kind.key, row.index): tie.name for tie, kind, row, _ in self._ties}
        self._tie_flows: dict[int, tuple[Complexes, Floats]] = {}  # and the voltages at the own ends
        each, shape = np.tile(np.arange(len(rows)), 2), (len(rows), len(grid.voltage))
        self._currents = [
            sparse.csr_array((np.r_[own, mutual], (each, np.r_[near, far])), shape=shape)
            for own, mutual, near, far in zip(
                grid.own.T, grid.mutual.T, grid.ends.T, grid.ends.T[::-1], strict=True
            )
        ]

    def check(self, columns: Columns, converged: Mask) -> None:
        """Holds the converged columns against the limits."""
        if not converged.any():
            return
        grid, numbers = self._grid, columns.numbers[converged]
        voltage = np.compress(converged, columns.voltage, axis=1)
        size = np.abs(voltage)
        branches, owners = columns.lost[:, converged[columns.lost[1]]]
        self._branches(numbers, voltage, size, (branches, (np.cumsum(converged) - 1)[owners]))
        self._voltages(numbers, size, (columns.limited * (columns.low < columns.high))[:, converged], columns)
        self._balances(columns, converged)
        for kind in KINDS:
            if kind.converts and len(rows := getattr(grid.region, kind.key)):
                for row, out in zip(rows, results_of(rows, getattr(grid.point, kind.key)), strict=True):
                    self._converter(kind, row, out, numbers, size)
        for number in numbers.tolist():
            self._violations[number] += self._dc_balances(self._outages[number])

    def _voltages(self, numbers: Indices, size: Floats, sides: Sides, columns: Columns) -> None:
        grid, buses, at = self._grid, self._grid.region.buses, columns.flow.units.holding
        limits = buses.vm_min, buses.vm_max
        self._beyond(numbers, "buses", buses.bus, "voltage", size[: grid.size], *limits, "p.u.", LEEWAY_PU)
        # A unit at its limit with the voltage beyond its set-point is past the point of collapse.
        held = np.abs(grid.voltage[at, np.newaxis])
        limits = np.where(sides < 0, held, np.nan), np.where(sides > 0, held, np.nan)
        self._beyond(numbers, "buses", buses.bus[at], "voltage stability", size[at], *limits, "p.u.")

    def _converter(
        self, kind: Equipment[Any, Any], row: Any, out: Any, numbers: Indices, size: Floats
    ) -> None:
        grid, there = self._grid, self._spared(numbers, kind.key, row.index)
        now = {bus: size[grid.place[bus], there] for bus in kind.buses(row) if bus in grid.place}
        was = {bus: abs(grid.voltage[grid.place[bus]]) for bus in now}
        for quantity, values, *limits, unit in kind.holding(row, out, was, now, grid.base):
            low, high = np.array(limits, float)[:, np.newaxis]
            self._beyond(numbers[there], kind.key, [row.index], quantity, values[np.newaxis], low, high, unit)

    def _branches(
        self, numbers: Indices, voltage: Complexes, size: Floats, lost: tuple[Indices, Indices]
    ) -> None:
        grid, rows = self._grid, self._grid.region.branches
        powers = [
            voltage[ends] * (currents @ voltage).conj() * grid.base
            for ends, currents in zip(grid.ends.T, self._currents, strict=True)
        ]
        for power in powers:
            power[lost] = 0.0
        apparent = [np.abs(power) for power in powers]
        value, limit = np.maximum(*apparent), np.broadcast_to(rows.rate_mva[:, None], apparent[0].shape)
        loading = value / limit
        active = np.zeros(value.shape, bool)
        if len(at := np.flatnonzero(~np.isnan(np.fmin(rows.rate_mw, rows.rate_current)))):
            limit = limit.copy()
            for ends, power, mva in zip(grid.ends[at].T, powers, apparent, strict=True):
                for is_active, amount, most in (
                    (False, mva[at], rows.rate_current[at, None] * size[ends]),
                    (True, np.abs(power[at].real), rows.rate_mw[at, None]),
                ):
                    worse = amount / most > np.nan_to_num(loading[at], nan=-1.0)
                    for found, new in (
                        (value, amount),
                        (limit, most),
                        (loading, amount / most),
                        (active, is_active),
                    ):
                        found[at] = np.where(worse, new, found[at])
        for k, column in np.argwhere(value > limit + LEEWAY_MVA).tolist():
            unit = "MW" if active[k, column] else "MVA"
            self._add(
                numbers[column], BRANCH.key, rows.index[k], "rating", value[k, column], limit[k, column], unit
            )
        if len(rows):
            self._worst[numbers] = 100 * np.fmax.reduce(loading, axis=0)
            highest, cause = 100 * loading.max(axis=1), numbers[loading.argmax(axis=1)]
            higher = highest > self._highest
            self._highest[higher], self._cause[higher] = highest[higher], cause[higher]
        if self._ties:
            self._keep_ties(numbers, powers, size)

    def _keep_ties(self, numbers: Indices, powers: Sequence[Complexes], size: Floats) -> None:
        grid, shape = self._grid, (len(self._ties), len(numbers))
        flows, voltages = np.zeros(shape, complex), np.ones(shape)
        for k, (_, kind, row, end) in enumerate(self._ties):
            if (bus := kind.buses(row)[end]) in grid.place:
                voltages[k] = size[grid.place[bus]]
            if kind is BRANCH:
                flows[k] = powers[end][grid.region.branches.positions(row.index)]
            else:
                (out,) = (out for out in getattr(grid.point, kind.key) if out.index == row.index)
                flows[k] = complex(*kind.drawn(out, end)) * self._spared(numbers, kind.key, row.index)
        self._tie_flows.update(zip(numbers.tolist(), zip(flows.T, voltages.T, strict=True), strict=True))

    def _spared(self, numbers: Indices, table: str, index: int) -> Mask:
        """Whether each of these outages leaves that row in service."""
        return np.array([index not in self._outages[k].out.get(table, ()) for k in numbers.tolist()])

    def _balances(self, columns: Columns, converged: Mask) -> None:
        """A centre reports every island that it has a part in. Of a whole case, one region does."""
        grid, units, numbers = self._grid, columns.flow.units, columns.numbers[converged]
        islands = units.islands
        buses = np.r_[islands.references, np.arange(grid.size * grid.region.named)]
        at, first = np.unique(islands.of_bus[buses], return_index=True)
        up, down = units.room[:, :, numbers][:, at] * grid.base
        needed = columns.imbalance[at][:, converged] * grid.base
        self._beyond(
            numbers, "island", grid.region.buses.bus[buses[first]], "balance", needed, -down, up, "MW"
        )
        if len(at := units.stand_ins):
            needed, none = columns.mismatch()[grid.size + at][:, converged] * grid.base, np.zeros(len(at))
            self._beyond(
                numbers, "island", grid.region.buses.bus[at], "reactive balance", needed, none, none, "MVAr"
            )

    def _dc_balances(self, outage: Outage) -> Iterator[dict[str, Any]]:
        """The converters hold their powers, so nothing makes up for what a DC bus loses."""
        for key in sorted(outage.out):
            for row, out in self._grid.lost_rows(outage, key) if KEYED[key].on_dc else ():
                for end, node in enumerate(KEYED[key].buses(row)):
                    own = node < 0 and node in self._grid.region.nodes
                    if own and abs(power := KEYED[key].drawn(out, end)[0]) > LEEWAY_MVA:
                        yield self._violation("dc_buses", bus_of(node), "balance", -power, 0.0, "MW")

    def _beyond(
        self,
        numbers: Indices,
        table: str,
        ids: Sequence[int] | Indices,
        quantity: str,
        values: Floats,
        low: Floats,
        high: Floats,
        unit: str,
        leeway_pu: float = _LEEWAY,
    ) -> None:
        """`values` has a row for each id, and a column for each outage."""
        leeway = LEEWAY_MVA if unit.startswith("M") else leeway_pu
        for sign, limit in ((-1, low), (1, high)):
            limit = np.broadcast_to(limit if limit.ndim > 1 else limit[:, np.newaxis], values.shape)
            for k, column in np.argwhere(sign * (values - limit) > leeway).tolist():
                self._add(numbers[column], table, ids[k], quantity, values[k, column], limit[k, column], unit)

    def _add(self, number: int, *what: Any) -> None:
        self._violations[int(number)].append(self._violation(*what))

    def _violation(
        self, table: str, id: int, quantity: str, value: float, limit: float, unit: str
    ) -> dict[str, Any]:
        return {
            "element": ELEMENTS.get(table, table),
            "id": int(id),
            "region": self._grid.region.name,
            "tie": self._names.get((table, id), ""),
            "quantity": quantity,
            "value": float(value),
            "limit": round(float(limit), 6) + 0.0,
            "amount": abs(float(value - limit)),
            "unit": unit,
        }

    def broken(self, numbers: Indices) -> list[bool]:
        return [bool(self._violations[number]) for number in numbers.tolist()]

    def settle(self, numbers: Indices, regions: Sequence[str], broken: Floats) -> None:
        """Takes which regions have a limit broken after each of these outages."""
        self.state[numbers] = np.where(broken.any(axis=0), VIOLATED, PASSES)
        for number, flags in zip(numbers.tolist(), broken.T.tolist(), strict=True):
            self._regions[number] = [name for name, flag in zip(regions, flags, strict=True) if flag]

    def results(self) -> list[OutageResult]:
        """A centre's own outages, and the others that break its limits. A part of a whole case gives all."""
        region, found = self._grid.region, []
        for k, outage in enumerate(self._outages):
            own, violations = outage.element != OUTSIDE, self._violations.get(k, [])
            if self.state[k] < PASSES or not (own or violations or not region.named):
                continue
            elsewhere = [name for name in self._regions.get(k, ()) if name != region.name and region.named]
            flows = zip(self._ties, *self._tie_flows[k], strict=True) if k in self._tie_flows else ()
            found.append(
                OutageResult(
                    **{name: getattr(outage, name) for name in ("element", "id", "tie", "name", "number")},
                    region=outage.owner,
                    state=_STATES[self.state[k]],
                    worst_loading_percent=None if np.isnan(worst := self._worst[k]) else worst,
                    violations=[
                        *(Violation(**row) for row in sorted(violations, key=lambda row: -row["amount"])),
                        *(Violation(element=OUTSIDE, region=name) for name in elsewhere),
                    ],
                    ties=[
                        TieFlow(name=tie[0].name, p_mw=s.real, q_mvar=s.imag, vm_pu=v) for tie, s, v in flows
                    ],
                )
            )
        return found

    def worst_loadings(self) -> list[WorstLoading]:
        rows = zip(
            self._grid.region.branches.index.tolist(),
            self._highest.tolist(),
            self._cause.tolist(),
            strict=True,
        )
        return [
            WorstLoading(
                index=index,
                tie=self._names.get((BRANCH.key, index), ""),
                loading_percent=loading,
                region=self._outages[k].owner,
                number=self._outages[k].number,
            )
            for index, loading, k in rows
            if loading >= 0
        ]
