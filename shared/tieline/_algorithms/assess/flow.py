"""The power flow's equations in one region. A column is one outage.

The unknowns are the change of each own bus's angle, then the relative change of its voltage. The rows are
its active balance, then its reactive one. A unit that holds a voltage is a very stiff spring in the reactive
row, so the matrix has one shape whichever units are at their limits.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline._algorithms.assess import TOLERANCE_MVA
from tieline._algorithms.assess.boundary import Elimination, Layout
from tieline._algorithms.assess.grid import Grid, Loss
from tieline._algorithms.assess.units import Units
from tieline._core.arrays import Complexes, Floats, Indices, Mask
from tieline._solvers.triangular import Staged

Sides = NDArray[np.int8]  # 1 at the upper limit, −1 at the lower, and 0 between them
_SPRING = 1e6  # times the bus's own admittance
_LONGEST = np.pi, 0.5  # of a step: radians, and the share of the voltage
HOPELESS = 1e12  # as a mismatch, it ends the iteration


class Flow:
    """What all outages of one period share."""

    def __init__(self, grid: Grid, units: Units, layout: Layout) -> None:
        self.grid, self.units, self.layout, self.islands = grid, units, layout, units.islands
        self.tolerance = (TOLERANCE_MVA / grid.base) ** 2
        self.stiffness: Floats = np.abs(grid.admittance.diagonal()).clip(1.0)
        self.spring = _SPRING * self.stiffness[units.holding]
        self.held_rows = grid.size + units.holding
        ends = np.array([bus for own in grid.tie_ends.values() for bus in own], np.intp)
        self.tie_rows = np.column_stack([ends, grid.size + ends]).ravel()

    def outputs(self, steps: Floats) -> Floats:
        """What the rest of the grid sees of these changes of the own buses."""
        angles = np.zeros((self.islands.number, steps.shape[1]))
        angles[self.islands.of_bus[self.islands.references]] = steps[self.islands.references]
        return np.vstack([steps[self.tie_rows], angles])


class Columns:
    """Some outages, each at its own iterate."""

    def __init__(self, flow: Flow, numbers: Indices, losses: Sequence[Loss]) -> None:
        """`numbers` are positions in `losses`."""
        self.flow, self.numbers, self.losses = flow, numbers, [losses[k] for k in numbers.tolist()]
        self.voltage: Complexes = np.tile(flow.grid.voltage[:, np.newaxis], len(numbers))
        self.imbalance = np.zeros((flow.islands.number, len(numbers)))  # what each island's units add
        self.up, self.down = flow.units.shares(numbers)
        self.low, self.high = flow.units.reactive_room(numbers)
        self.limited: Sides = (self.low == self.high).astype(np.int8)
        self._index()

    def _index(self) -> None:
        lost = [(branch, k) for k, loss in enumerate(self.losses) for branch in loss.branches]
        self.lost: Indices = np.array(lost, np.intp).reshape(-1, 2).T
        draws = [(bus, k, power) for k, loss in enumerate(self.losses) for bus, power in loss.draws]
        self._draws: list[NDArray[Any]] = [
            np.array([draw[k] for draw in draws], kind) for k, kind in enumerate((int, int, complex))
        ]

    def keep(self, kept: Mask) -> None:
        for name in ("numbers", "voltage", "imbalance", "up", "down", "low", "high", "limited"):
            setattr(self, name, np.compress(kept, getattr(self, name), axis=-1))
        self.losses = [loss for loss, stays in zip(self.losses, kept.tolist(), strict=True) if stays]
        self._index()

    def shares(self) -> Floats:
        """Each sharing bus's part of its island's imbalance, which depends on the direction."""
        return np.asarray(np.where(self.imbalance[self.flow.units.island] >= 0, self.up, self.down))

    def mismatch(self) -> Floats:
        """What each bus lacks. Where units may hold the voltage, that is what they must add to their Q."""
        grid, units, voltage = self.flow.grid, self.flow.units, self.voltage
        lack: Complexes = grid.admittance @ voltage
        np.conjugate(lack, out=lack)
        lack *= voltage[: grid.size]
        lack -= grid.injected[:, np.newaxis]
        if len(at := np.flatnonzero(grid.current)):
            lack[at] += grid.current[at, None] * (np.abs(voltage[at]) - np.abs(grid.voltage[at, None]))
        branches, columns = self.lost
        ends, columns = grid.ends[branches], np.column_stack([columns, columns])
        near, here = voltage[ends, columns], ends < grid.size
        power = near * (grid.own[branches] * near + grid.mutual[branches] * near[:, ::-1]).conj()
        np.subtract.at(lack, (ends[here], columns[here]), power[here])
        np.subtract.at(lack, tuple(self._draws[:2]), self._draws[2])
        rows = np.vstack([lack.real, lack.imag])
        rows[units.sharing] -= self.shares() * self.imbalance[units.island]
        return rows

    def sag(self) -> Floats:
        """By what share the voltage at each holding bus must rise, to be at its set-point."""
        at = self.flow.units.holding
        return np.asarray(np.abs(self.flow.grid.voltage[at, np.newaxis]) / np.abs(self.voltage[at]) - 1)

    def unmet(self, need: Floats, sag: Floats) -> Floats:
        """It is 0 where the voltage is held within the limits, or gives way on the right side of one."""
        wanted = need + self.flow.stiffness[self.flow.units.holding, np.newaxis] * sag
        return np.asarray(need - wanted.clip(self.low, self.high))

    def move(self, steps: Floats, inputs: Floats) -> None:
        size, far = self.flow.grid.size, len(inputs) - len(self.imbalance)
        self.imbalance += inputs[far:]
        angle, rise = (
            np.vstack([steps[k * size : (k + 1) * size], inputs[k:far:2]]).clip(-most, most)
            for k, most in enumerate(_LONGEST)
        )
        rise += 1
        turn = np.empty(angle.shape, complex)
        turn.real, turn.imag = rise * np.cos(angle), rise * np.sin(angle)
        self.voltage *= turn


def switched(limited: Sides, need: Floats, sag: Floats, low: Floats, high: Floats) -> Sides:
    """Units go to a limit that they would pass, and leave it once their voltage is beyond its set-point."""
    released = (limited * sag < 0) & (low < high)
    return np.where(limited, limited * ~released, (need > high).astype(np.int8) - (need < low))


def squares(*parts: Floats) -> Floats:
    """The sum of the squares in each column, which stays finite."""
    total = sum(np.einsum("ij,ij->j", part, part) for part in parts)
    return np.asarray(np.fmin(total, HOPELESS))


def derivatives(terms: Complexes, own: Complexes) -> tuple[Floats, ...]:
    """Those of a power V·conj(y·U), by U's angle and voltage. `own` adds those by V's, where U is V."""
    by_angle, by_voltage = 1j * (own - terms), own + terms
    return by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag


class Point(NamedTuple):
    """Where the equations are linearised."""

    admittance: sparse.csr_array
    voltage: Complexes
    shares: Floats
    holding: Mask


class Linear:
    """The region's factored equations, with its inputs held. `many` prepares them for many solves."""

    def __init__(self, flow: Flow, point: Point, *, many: bool = False) -> None:
        grid, units, size = flow.grid, flow.units, flow.grid.size
        self._flow, entries, voltage = flow, point.admittance.tocoo(), point.voltage
        row, node = entries.coords
        terms = voltage[row] * (entries.data * voltage[node]).conj()
        drawn = voltage[:size] * (point.admittance @ voltage).conj()
        values = np.concatenate(derivatives(terms, np.where(row == node, drawn[row], 0)))
        # The inputs come after the own unknowns: an angle and a voltage for each far end, then the islands.
        own, current = node < size, grid.current * np.abs(voltage[:size])
        angle, rise = np.where(own, node, 2 * node), np.where(own, size + node, 2 * node + 1)
        buses, references = np.arange(size), flow.islands.references
        parts = [
            (values, np.r_[row, row, size + row, size + row], np.r_[angle, rise, angle, rise]),
            (np.r_[current.real, current.imag], np.r_[buses, size + buses], size + np.r_[buses, buses]),
            (flow.spring * point.holding, flow.held_rows, flow.held_rows),
            # This makes the matrix regular. It draws nothing, as a reference's angle does not change.
            (flow.stiffness[references], references, references),
            (-point.shares, units.sharing, 2 * len(voltage) + units.island),
        ]
        values, row, column = map(np.concatenate, zip(*parts, strict=True))
        own, inputs = column < 2 * size, np.zeros((2 * size, 2 * (len(voltage) - size) + flow.islands.number))
        np.add.at(inputs, (row[~own], column[~own] - 2 * size), values[~own])
        matrix = sparse.csc_array((values[own], (row[own], column[own])), shape=(2 * size, 2 * size))
        self.solve: Callable[[Floats], Floats] = np.zeros_like  # if it is singular
        with suppress(RuntimeError):
            factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, 1, 1, options={"SymmetricMode": True})
            self.solve = Staged(factors).solve if many else factors.solve
        self.following = self.solve(inputs)
        self.system = Elimination(flow.layout, flow.outputs(self.following))
