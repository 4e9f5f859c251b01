"""A plain Newton power flow after an outage, from the case's own tables. It shares nothing with `assess`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tieline._core.arrays import Complexes, Floats, Indices, Mask
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, bus_rows, in_service
from tieline._io.matpower.powers import branch_flows

_STEPS, _SWITCHES, _MVA = 30, 60, 1e-6


class Units(NamedTuple):
    """Those in service, each with its row of `bus`. `power` is in MVA, before the outage."""

    bus: Indices
    power: Complexes
    down: Floats  # the MW by which it may fall
    up: Floats
    q_min: Floats
    q_max: Floats


class Flow(NamedTuple):
    voltage: Complexes  # by row of `bus`
    power: Complexes  # of the units


def admittances(case: Case) -> Any:
    """The matrix Y for which V·conj(Y·V) is the MVA that branches and shunts draw."""
    rows = case.branch[in_service(case, "branch")]
    start, end = (bus_rows(case, rows[:, column]) for column in (c.F_BUS, c.T_BUS))
    one, zero = np.ones(len(rows), complex), np.zeros(len(rows), complex)
    both = np.conj(branch_flows(rows, one, one, base_mva=case.base_mva))
    first = np.conj(branch_flows(rows, one, zero, base_mva=case.base_mva)[0])
    second = np.conj(branch_flows(rows, zero, one, base_mva=case.base_mva)[1])
    own = np.arange(len(case.bus))
    values = np.r_[
        first, both[0] - first, both[1] - second, second, case.bus[:, c.GS] + 1j * case.bus[:, c.BS]
    ]
    places = np.r_[start, start, end, end, own], np.r_[start, end, start, end, own]
    return sparse.csr_array((values, places), shape=(len(own), len(own)))


def islands(case: Case) -> Indices:
    """A label for the AC island of each row of `bus`."""
    ends = bus_rows(case, case.branch[in_service(case, "branch")][:, [c.F_BUS, c.T_BUS]]).T
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(case.bus),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def current_loads(case: Case) -> Complexes:
    """The MVA that each bus draws in proportion to its voltage."""
    rows = c.widened(case.bus, "bus")
    return np.asarray(rows[:, c.PD_CURRENT] + 1j * rows[:, c.QD_CURRENT])


def power_flow(
    case: Case, start: Complexes, drawn: Complexes, units: Units, held: Mapping[int, float]
) -> Flow | None:
    """Units hold the voltages of `start` within their reactive limits, and share each island's imbalance.

    `drawn` is each bus's constant MVA. The buses in `held` have these voltages whatever it takes.
    Returns None if Newton's method diverges.
    """
    count = len(start)
    low, high = (np.bincount(units.bus, limit, count) for limit in (units.q_min, units.q_max))
    fixed, wanted = np.isin(np.arange(count), list(held)), np.abs(start)
    wanted[list(held)] = list(held.values())
    able = (high > low) & ~fixed

    def switching(*, singly: bool) -> Flow | None:
        system, voltage, rounds = _System(case, drawn, units), start, _SWITCHES + 4 * able.sum() * singly
        side = np.zeros(count)  # 1 at the upper reactive limit, and -1 at the lower
        for attempt in range(rounds):
            holding = fixed | (able & (side == 0))
            voltage = np.where(holding, wanted * np.exp(1j * np.angle(voltage)), voltage)
            if not (solved := system.solve(voltage, holding, np.where(side > 0, high, low))):
                return None
            voltage, p, q = solved
            excess = np.where(able & holding, np.maximum(q - high, low - q), 0.0)
            beyond = (excess > 100 * _MVA) & (excess >= excess.max() * singly)
            # Late on, none returns to holding its voltage, so that the switching ends.
            relieved = (side * (np.abs(voltage) - wanted) > 1e-9) & (attempt < rounds // 2)
            if not (beyond.any() or relieved.any()):
                return Flow(voltage, p + 1j * _reactive(units, q))
            side = np.where(beyond, np.where(q > high, 1, -1), np.where(relieved, 0, side))
        return None

    # Switching all at once is quicker, but may leave no unit to hold a voltage where one still could.
    return switching(singly=False) or switching(singly=True)


def _reactive(units: Units, at_bus: Floats) -> Floats:
    """Shares each bus's MVAr so that its units reach their limits together."""
    count, q = len(at_bus), np.clip(units.power.imag, units.q_min, units.q_max)
    more = (at_bus - np.bincount(units.bus, q, count))[units.bus]
    room = np.minimum(np.where(more > 0, units.q_max - q, q - units.q_min), 1e9) + 1e-12
    return np.asarray(q + more * room / np.bincount(units.bus, room, count)[units.bus])


class _System:
    def __init__(self, case: Case, drawn: Complexes, units: Units) -> None:
        self._y, self._drawn, self._units = admittances(case), drawn, units
        self._current, self._live = current_loads(case), in_service(case, "bus")
        self._island = islands(case)
        self._first = np.unique(self._island, return_index=True)[1]
        self._lack = np.zeros(len(self._first))  # MW, by island

    def _shares(self) -> tuple[Floats, Floats]:
        """Each unit's share of its island's imbalance, and each bus's. With no room, one bus has it all."""
        units, island = self._units, self._island[self._units.bus]
        room = np.minimum(np.where(self._lack[island] >= 0, units.up, units.down), 1e9)
        total = np.bincount(island, room, len(self._first))
        share = room / np.where(total > 0, total, 1.0)[island]
        by_bus = np.bincount(units.bus, share, len(self._island)).astype(float)
        by_bus[self._first[total <= 0]] = 1.0
        return share, by_bus

    def solve(self, v: Complexes, holding: Mask, q: Floats) -> tuple[Complexes, Floats, Floats] | None:
        """Gives the voltages, the units' MW, and the MVAr that each bus needs of its units."""
        count, units, rows = len(v), self._units, np.flatnonzero(self._live)
        turning, free = np.setdiff1d(rows, self._first), np.flatnonzero(self._live & ~holding)
        slack, given = (
            np.flatnonzero(self._live[self._first]),
            np.bincount(units.bus, units.power.real, count),
        )
        for _ in range(_STEPS):
            (share, by_bus), into = self._shares(), self._y @ v
            needed = v * into.conj() + self._drawn + self._current * np.abs(v)
            error = np.r_[
                (needed.real - given - by_bus * self._lack[self._island])[rows], (needed.imag - q)[free]
            ]
            if not np.isfinite(error).all():
                return None
            # Rounding grows with the admittances, which in a coupler are very large.
            if np.abs(error).max() < max(_MVA, 1e-14 * np.abs(self._y.data).max()):
                return v, units.power.real + share * self._lack[self._island[units.bus]], needed.imag
            diagonal, unit = sparse.diags_array, np.exp(1j * np.angle(v))
            by_angle = 1j * diagonal(v) @ (diagonal(into) - self._y @ diagonal(v)).conj()
            by_size = diagonal(v) @ (self._y @ diagonal(unit)).conj() + diagonal(
                into.conj() * unit + self._current
            )
            by_lack = sparse.csr_array((-by_bus, (np.arange(count), self._island)))
            whole = sparse.hstack([by_angle[:, turning], by_size[:, free], by_lack[:, slack]], format="csr")
            try:
                step = splu(sparse.vstack([whole[rows].real, whole[free].imag], format="csc")).solve(-error)
            except RuntimeError:
                return None
            angle, size = np.angle(v), np.abs(v)
            turn, rise, more = np.split(step, [len(turning), len(turning) + len(free)])
            angle[turning] += turn
            size[free] += rise
            self._lack[slack] += more
            v = size * np.exp(1j * angle)
        return None
