"""Carries a state to a horizon that has moved on, or to a run's next solve. Values go by name and snapshot.

Whether a state is moved follows from the times alone, which the handshake has made the same in all regions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tieline._algorithms.admm.driver import Admm
from tieline._algorithms.admm.ties import TieState
from tieline._algorithms.method import Method
from tieline._algorithms.newton.state import NewtonState
from tieline._core.arrays import Floats, Indices
from tieline._core.table import At
from tieline._model.keys import ABSENT, Block, Index, Key
from tieline._network.region import Region

_Blocks = list[tuple[str, Floats, Floats]]  # an `Index`, as it can be saved
_BARRIER = 1e-8
_NEW_OUTAGE = 0.3  # Its penalties, against cold ones. Its period's suit prices that it lacks.
# The new periods are far from their optimum, so `newton` needs more room at the limits than after new loads.
_RECENTRING = 0.3, 0.1


@dataclass
class Places:
    """What each entry of a run's last state stands for."""

    links: int  # a digest of the settings, and of what the links share in any period
    times: list[str]
    weights: Floats
    shared: list[tuple[str, str, int, int]]  # a neighbour, and a key
    variables: _Blocks
    rows: _Blocks
    multipliers: Floats  # of the variables' bounds and of the rows

    @classmethod
    def of(cls, method: Method[Any], links: int) -> Self | None:
        """None for a method whose state cannot be moved."""
        region, program, state = method.problem.region, method.problem.program, method.state
        movable = isinstance(state, NewtonState) or isinstance(getattr(state, "consensus", None), TieState)
        if not (movable and len(state.point.x)):
            return None
        return cls(
            links,
            _times(region),
            program.weights,
            [(neighbour, *key) for neighbour, key in _names(method)],
            _blocks(program.variables),
            _blocks(program.rows),
            method.interior.multipliers(state.point),
        )

    def sources(self, region: Region) -> Indices | None:
        """The earlier period that each of the region's starts from. None unless its horizon has moved on."""
        times, earlier = _times(region), {time: k for k, time in enumerate(self.times)}
        if times == self.times or times[0] not in earlier:
            return None
        return np.maximum.accumulate([earlier.get(time, 0) for time in times])

    def within_run(self, region: Region) -> Indices:
        """The same for a run's next solve. A new outage starts from the period in which it happens."""
        earlier = {time: k for k, time in enumerate(self.times)}
        later = [earlier.get(s.label, s.follows - 1) for s in region.snapshots if s.follows]
        return np.array([*range(len(region.hours) - len(later)), *later])


def moved(method: Method[Any], state: Any, places: Places, sources: Indices) -> Any:
    """Gives the earlier state in the places of this run. What it lacks starts cold."""
    program, interior = method.problem.program, method.interior
    # A multiplier is a price times the weight of its period.
    before = places.weights[sources]
    worth = np.divide(program.weights, before, out=np.ones(len(before)), where=before > 0)
    known = {name: k for k, name in enumerate(places.shared)}
    names = _names(method)
    found = np.array(
        [known.get((n, key.quantity, key.id, int(sources[key.snapshot])), ABSENT) for n, key in names],
        np.intp,
    )
    factor = worth[[key.snapshot for _, key in names]]
    if isinstance(method, Admm):
        cold: Any = method.consensus.cold(state.scale)
        (values, prices), (flat, guessed) = (np.split(own.w, 2) for own in (state.consensus, cold))
        penalty = _taken(state.consensus.penalty, found, cold.penalty)
        state.consensus = replace(
            cold,
            w=np.r_[_taken(values, found, flat), _taken(prices, found, guessed, factor)],
            penalty=np.where(factor == 0, _NEW_OUTAGE * cold.penalty, penalty),
        )
    else:
        state.multipliers = _taken(state.multipliers, found, np.zeros(len(found)), factor)

    columns, rows = (
        _found(program.variables, places.variables, sources),
        _found(program.rows, places.rows, sources),
    )
    x = _taken(state.point.x, columns, program.x_start).clip(program.x_low, program.x_high)
    stacked = np.r_[columns, np.where(rows == ABSENT, ABSENT, rows + len(state.point.x))]
    factor = worth[np.r_[program.variables.snapshot_of(), program.rows.snapshot_of()]]
    state.point = interior.adopt(x, _taken(places.multipliers, stacked, 0 * factor, factor), _BARRIER)
    if isinstance(state, NewtonState):
        state.point = state.point.recentred(*_RECENTRING)
    return state


def _blocks(index: Index) -> _Blocks:
    return [(name, numbers.astype(float), at.astype(float)) for name, (numbers, at) in index.blocks.items()]


def _times(region: Region) -> list[str]:
    return [snapshot.label for snapshot in region.snapshots] or [""]


def _names(method: Method[Any]) -> Sequence[tuple[str, Key]]:
    return method.consensus.space.names if isinstance(method, Admm) else method.boundary.names


def _taken(earlier: Floats, found: Indices, otherwise: Floats, factor: Floats | float = 1.0) -> Floats:
    return np.where(found == ABSENT, otherwise, np.r_[earlier, 0.0][found] * factor)


def _found(index: Index, blocks: _Blocks, sources: Indices) -> Indices:
    """The earlier position of each of these, or ABSENT."""
    earlier, found = Index(0), np.full(index.count, ABSENT)
    earlier.blocks = {
        name: Block(numbers.astype(np.intp), at.astype(np.intp)) for name, numbers, at in blocks
    }
    for name in index.blocks:
        at, positions = index.all(name)
        found[positions] = earlier.find(name, At(sources[at.snapshot], at.number))
    return found
