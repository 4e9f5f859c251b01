"""What the units do after an outage: hold their buses' voltages, and share their island's imbalance."""

from collections.abc import Sequence

import numpy as np

from tieline._algorithms.assess.grid import Grid, Loss
from tieline._algorithms.assess.topology import Islands
from tieline._core.arrays import Floats, Indices
from tieline._network.outages import Emergency
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph

_LEAST_MW = 1e-3  # A solver leaves about this much room at a limit that binds.
_MOST_MW = 1e6  # stands for a room with no limit
_SPARE_MVAR = 1e-3  # With it, the far units that were at a limit already need not all give way.
# Where no unit has room, all share by their size. Where there is no unit, the reference bus steps in.
_LAST_RESORT, _NO_UNIT = 1e-12, 1e-24


class Units:
    """`sharing` are the buses that take a part of an imbalance, and `holding` those that hold a voltage."""

    def __init__(self, grid: Grid, islands: Islands, losses: Sequence[Loss]) -> None:
        self._grid, self.islands, self._losses = grid, islands, losses
        rows, (p, q) = (
            grid.region.generators,
            (grid.base * part for part in (grid.output.real, grid.output.imag)),
        )
        steered = np.isnan(rows.q_per_p)  # A dispatchable load holds its P and Q.
        move = np.fmin((grid.region.emergency or Emergency()).most_move(rows), _MOST_MW)
        room = np.array([np.fmin(move, rows.p_max - p), np.fmin(move, p - rows.p_min)])
        size = np.fmax(np.fmin(rows.p_max, _MOST_MW), _LEAST_MW)
        self._weights = steered * (np.where(room > _LEAST_MW, room, 0.0) + _LAST_RESORT * size) / grid.base
        self.sharing = np.union1d(grid.unit_bus, islands.references)
        self.island: Indices = islands.of_bus[self.sharing]

        low, high = np.fmax(rows.q_min, -np.inf), np.fmin(rows.q_max, np.inf)
        for k in np.flatnonzero(rows.capability.astype(bool)).tolist():
            for line in (line for line in rows.capability[k] if line.q):
                limit = (line.limit - line.p * p[k]) / line.q
                low[k], high[k] = (
                    (low[k], min(high[k], limit)) if line.q > 0 else (max(low[k], limit), high[k])
                )
        self._free = steered & (high - low > _SPARE_MVAR)
        spare = np.array([np.fmin(low - q, 0.0) - _SPARE_MVAR, np.fmax(high - q, 0.0) + _SPARE_MVAR])
        self._reactive = np.where(self._free, spare, 0.0) / grid.base

    def pool(self, graph: Graph) -> Coroutine[None]:
        """Sums each island's room, up and down, after each outage and last with none."""
        islands, buses = self.islands, self._grid.unit_bus
        of_unit, numbers = islands.of_bus[buses], np.arange(len(self._losses))
        own = self._summed(self._weights, of_unit, islands.number, np.r_[numbers, -1])
        holders = np.bincount(of_unit[self._free], minlength=islands.number) > 0
        total = (yield from graph.all_reduce(room=np.r_[holders, own.ravel()]))["room"]
        self.room: Floats = total[islands.number :].reshape(own.shape)
        # In an island where no unit can hold a voltage, the flow is solved as if the reference did.
        self.stand_ins = islands.references[total[islands.of_bus[islands.references]] == 0]
        self.holding = np.union1d(buses[self._free], self.stand_ins)

    def shares(self, numbers: Indices) -> Floats:
        """Up and down, by sharing bus and outage. The outage −1 is none."""
        at = np.searchsorted(self.sharing, self._grid.unit_bus)
        weights = self._summed(self._weights, at, len(self.sharing), numbers)
        weights[:, np.searchsorted(self.sharing, self.islands.references)] += _NO_UNIT
        return np.asarray(weights / (self.room[:, :, numbers][:, self.island] + _NO_UNIT))

    def reactive_room(self, numbers: Indices) -> Floats:
        """The least and the most that the units can add to their Q, by holding bus and outage."""
        at = np.where(self._free, np.searchsorted(self.holding, self._grid.unit_bus), 0)
        room = self._summed(self._reactive, at, max(len(self.holding), 1), numbers)[:, : len(self.holding)]
        room[:, np.searchsorted(self.holding, self.stand_ins)] = np.reshape([-np.inf, np.inf], (2, 1, 1))
        return room

    def _summed(self, values: Floats, at: Indices, count: int, numbers: Indices) -> Floats:
        """Sums two rows of the units' values at their places, without the units that each outage takes."""

        def summed(lost: Sequence[int]) -> Floats:
            left = np.delete(np.arange(len(at)), list(lost))
            return np.array([np.bincount(at[left], row[left], count) for row in values], float)

        found = np.repeat(summed([])[:, :, np.newaxis], len(numbers), axis=2)
        for k, number in enumerate(numbers.tolist()):
            if number >= 0 and (lost := self._losses[number].units):
                found[:, :, k] = summed(lost)
        return found
