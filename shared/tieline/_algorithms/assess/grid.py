"""A region's AC network at a solved point, as arrays in per unit, and what each outage takes from it."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tieline._core.arrays import Complexes, Indices, Mask
from tieline._core.table import Table
from tieline._network.contingency import after_outage
from tieline._network.dispatch import OperatingPoint
from tieline._network.equipment.branch import BRANCH, end_admittances
from tieline._network.equipment.generator import KIND as GENERATOR
from tieline._network.equipment.registry import KEYED
from tieline._network.links import links_of
from tieline._network.outages import Outage
from tieline._network.ratios import as_set
from tieline._network.region import Region


class Loss(NamedTuple):
    """What one outage takes from the region. Branches, units and buses are by their positions."""

    branches: list[int]
    units: list[int]
    draws: list[tuple[int, complex]]  # the power that a bus no longer gives to other equipment


def results_of(rows: Table[Any], results: Sequence[Any], number: str = "index") -> list[Any]:
    """The result of each row, in the rows' order."""
    by_number = {getattr(out, number): out for out in results}
    return [by_number[own] for own in rows.numbers.tolist()]


class Grid:
    """The nodes are the region's own buses, and then the far ends of its AC ties, neighbour by neighbour."""

    def __init__(self, region: Region, point: OperatingPoint, neighbours: Sequence[str]) -> None:
        """`region` is of one period."""
        self.region, self.point, self.base = after_outage(as_set(region, point)), point, region.base_mva
        self.size = len(region.buses)
        self.place = {bus: k for k, bus in enumerate(region.buses.bus.tolist())}
        links = links_of(region)
        buses = {n: links[n].buses if n in links else [] for n in neighbours}
        self.tie_ends = {n: [self.place[bus] for bus in own if bus in self.place] for n, own in buses.items()}
        far = [bus for own in buses.values() for bus in own if bus not in self.place]
        node = self.place | {bus: self.size + k for k, bus in enumerate(far)}
        rows = self.region.branches
        ends = [node[bus] for bus in BRANCH.ends(rows).ravel().tolist()]
        self.ends: Indices = np.array(ends, np.intp).reshape(-1, 2)
        self.inner: Mask = np.asarray((self.ends < self.size).all(axis=1))  # the branches that are no ties
        self._positions = {
            key: {number: k for k, number in enumerate(getattr(region, key).numbers.tolist())}
            for key in (BRANCH.key, GENERATOR.key)
        }
        self.ties = {
            n: [self._positions[BRANCH.key][row.index] for kind, row in links[n].ties if kind is BRANCH]
            if n in links
            else []
            for n in neighbours
        }
        flows = results_of(rows, point.branches)
        # By branch and end: the current into it for the voltage there, and for that at the other end.
        self.own, self.mutual = (np.column_stack(y) for y in zip(*end_admittances(rows), strict=True))
        self.shunt: Complexes = (region.buses.gs_mw + 1j * region.buses.bs_mvar) / self.base
        self.current: Complexes = (region.buses.pd_current_mw + 1j * region.buses.qd_current_mvar) / self.base
        self.voltage = self._voltages(flows, len(node))
        self.admittance = self.without([])
        # What the buses inject is taken from the voltages. So it holds shed load, stores and held ties.
        self.injected: Complexes = self.voltage[: self.size] * (self.admittance @ self.voltage).conj()
        units = results_of(region.generators, point.generators)
        self.unit_bus: Indices = region.buses.positions(region.generators.bus)
        self.output: Complexes = (
            np.array([complex(out.p_mw, out.q_mvar) for out in units], complex) / self.base
        )

    def _voltages(self, flows: Sequence[Any], nodes: int) -> Complexes:
        """A far end's follows from the tie's flow, so the neighbour's angles need no common reference."""
        buses = results_of(self.region.buses, self.point.buses, "bus")
        voltage = np.ones(nodes, complex)
        voltage[: self.size] = [cmath.rect(out.vm_pu, math.radians(out.va_degree)) for out in buses]
        for k, far in np.argwhere(self.ends >= self.size).tolist():
            near = voltage[self.ends[k, 1 - far]]
            current = np.conj(complex(*BRANCH.drawn(flows[k], 1 - far)) / self.base / near)
            voltage[self.ends[k, far]] = (current - self.own[k, 1 - far] * near) / self.mutual[k, 1 - far]
        return voltage

    def without(self, branches: Sequence[int]) -> sparse.csr_array:
        """The admittance matrix of the own buses, by node, with these branches out."""
        here, buses = self.ends < self.size, np.arange(self.size)
        here[list(branches)] = False
        near, other = self.ends[here], self.ends[:, ::-1][here]
        values = np.r_[self.own[here], self.mutual[here], self.shunt]
        at = np.r_[near, near, buses], np.r_[near, other, buses]
        return sparse.csr_array((values, at), shape=(self.size, len(self.voltage)))

    def loss(self, outage: Outage) -> Loss:
        """Rows that are out of service in this period are left out."""
        branches, units = (
            [positions[number] for number in outage.out.get(key, ()) if number in positions]
            for key, positions in self._positions.items()
        )
        draws = [(int(self.unit_bus[k]), -complex(self.output[k])) for k in units]
        return Loss(branches, units, [*draws, *self._draws(outage)])

    def _draws(self, outage: Outage) -> Iterator[tuple[int, complex]]:
        for key in sorted(outage.out.keys() - self._positions.keys()):
            kind = KEYED[key]
            for row, out in self.lost_rows(outage, key):
                for end, bus in enumerate(kind.buses(row)):
                    if bus in self.place:
                        yield self.place[bus], complex(*kind.drawn(out, end)) / self.base

    def lost_rows(self, outage: Outage, key: str) -> Iterator[tuple[Any, Any]]:
        """Each with its result."""
        rows = getattr(self.region, key)
        rows = rows[np.isin(rows.numbers, outage.out.get(key, ()))]
        return zip(rows, results_of(rows, getattr(self.point, key)), strict=True)
