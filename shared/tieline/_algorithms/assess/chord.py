"""Many outages on the one factorisation of the grid before them.

A lost branch is a change of rank 4 to the Jacobian, and a unit at its reactive limit one of rank 1. Both can
be made up for by injections at their own buses. So a step takes two solves of the unchanged system: one to
find the injections that the mismatch calls for, and one with them. In the first, a region has the rest of the
grid as a fixed equivalent, and passes over what the others do in the same step. The next corrects for that.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from tieline._algorithms.assess.boundary import Equivalent, Substitution
from tieline._algorithms.assess.flow import (
    HOPELESS,
    Columns,
    Flow,
    Linear,
    Point,
    derivatives,
    squares,
    switched,
)
from tieline._core.arrays import Floats, Indices, Mask
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph

_MOST_STEPS, _LEEWAY = 12, 10.0
_PASSES = 4  # in one step, at finding the units that are at a limit


class Chord:
    def __init__(self, flow: Flow) -> None:
        grid, units = flow.grid, flow.units
        point = Point(
            grid.admittance, grid.voltage, units.shares(np.array([-1]))[0, :, 0], units.holding >= 0
        )
        self.flow, self._linear = flow, Linear(flow, point, many=True)

    def factor(self, graph: Graph) -> Coroutine[None]:
        flow, self._equivalent = self.flow, Equivalent(self._linear.system)
        yield from graph.sweep({}, [self._linear.system, self._equivalent])
        # How the unknowns, and the units' reactive powers, follow the holding buses' set-points.
        self.by_set_point = self.response(flow.held_rows) * flow.spring
        self.reactive = flow.spring[:, None] * (np.eye(len(flow.spring)) - self.by_set_point[flow.held_rows])

    def response(self, rows: Indices) -> Floats:
        """How the unknowns follow an injection in each of these rows."""
        right = np.zeros((2 * self.flow.grid.size, len(rows)))
        right[rows, np.arange(len(rows))] = 1.0
        return self._joined(right)

    def _joined(self, right: Floats) -> Floats:
        """Solves the region's equations with the rest of the grid joined on, which lacks nothing itself."""
        own = self._linear.solve(right)
        own -= self._linear.following @ (self._equivalent.matrix @ self.flow.outputs(own))
        return own

    def solve(
        self,
        graph: Graph,
        columns: Columns,
        converged: Callable[[Columns, Mask], None],
        stalled: Callable[[Indices], None],
    ) -> Coroutine[None]:
        flow, linear, corrections = self.flow, self._linear, _Corrections(self, columns)
        history = np.full((2, len(columns.numbers)), np.inf)
        for step in range(_MOST_STEPS + 1):
            mismatch, own = self._step(columns, corrections, flow.tolerance / len(graph.neighbours))
            answer = Substitution(linear.system, flow.outputs(own))
            total = (yield from graph.sweep({"mismatch": mismatch}, [answer]))[0]["mismatch"]
            done, rate = total < flow.tolerance, np.fmin(total / history[0], 1.0) ** 0.5
            # It has stalled if it is far from converging in the steps that are left.
            slow = (total * rate ** (_MOST_STEPS - step) > _LEEWAY * flow.tolerance) & (step > 2)
            slow |= (total >= np.fmin(100 * history[1], HOPELESS)) | (step == _MOST_STEPS)
            converged(columns, done)
            stalled(columns.numbers[slow & ~done])
            if not (going := ~done & ~slow).any():
                return
            history, inputs = np.vstack([history[1], total]), answer.inputs
            if not going.all():
                history, inputs, own = (np.compress(going, values, 1) for values in (history, inputs, own))
                columns.keep(going)
                corrections.keep(going)
            own -= linear.following @ inputs
            columns.move(own, inputs)

    def _step(
        self, columns: Columns, corrections: "_Corrections", negligible: float
    ) -> tuple[Floats, Floats]:
        """Gives the region's mismatch after each outage, and its step with its inputs held."""
        right, sag, held_rows = columns.mismatch(), columns.sag(), self.flow.held_rows
        need, steps = right[held_rows], np.zeros(right.shape)
        right[held_rows] = 0.0
        mismatch = squares(right, columns.unmet(need, sag))
        if len(at := np.flatnonzero(mismatch >= negligible)):
            right = -right.take(at, 1)
            corrections.add_to(right, at, self._joined(right), need[:, at], sag[:, at])
            steps[:, at] = self._linear.solve(right)
        return mismatch + HOPELESS * corrections.unstable, steps


class _Corrections:
    """The low-rank corrections of some outages. The first axis of each array is the outage."""

    def __init__(self, chord: Chord, columns: Columns) -> None:
        self._chord, self._columns, flow, grid = chord, columns, chord.flow, chord.flow.grid
        # A lost tie is not made up for, as each of its regions would see only half of it.
        lost = [[branch for branch in loss.branches if grid.inner[branch]] for loss in columns.losses]
        width = 4 * max(map(len, lost))
        self._rows, change = np.zeros((len(lost), width), np.intp), np.zeros((len(lost), width, width))
        for slot in range(width // 4):
            having = [k for k, own in enumerate(lost) if len(own) > slot]
            branches, at = [lost[k][slot] for k in having], slice(4 * slot, 4 * slot + 4)
            ends = grid.ends[branches]
            self._rows[having, at] = np.hstack([ends, grid.size + ends])
            near = grid.voltage[ends]
            own, mutual = (
                near * (grid.own[branches] * near).conj(),
                near * (grid.mutual[branches] * near[:, ::-1]).conj(),
            )
            terms = own[:, :, None] * np.eye(2) + mutual[:, :, None] * (1 - np.eye(2))
            blocks = derivatives(terms, (own + mutual)[:, :, None] * np.eye(2))
            change[having, at, at] = np.block([list(blocks[:2]), list(blocks[2:])])
        rows, places = np.unique(self._rows, return_inverse=True)
        response, places = chord.response(rows), places.reshape(self._rows.shape)
        among = response[self._rows[:, :, None], places[:, None, :]]
        # Woodbury: the injections for a step at the lost branches' ends, and what they ask of the units.
        self._gain = np.linalg.pinv(np.eye(width) - change @ among) @ change
        self._reactive = (-flow.spring[:, None] * response[flow.held_rows])[:, places].swapaxes(
            0, 1
        ) @ self._gain
        self._by_set_point = chord.by_set_point[self._rows]
        # If the limited units' Q falls as their voltages rise, the flow may have several solutions. Newton's
        # method then finds the one that is reached from the point before the outage.
        self.unstable = np.zeros(len(lost), bool)

    def keep(self, kept: Mask) -> None:
        for name in ("_rows", "_gain", "_reactive", "_by_set_point", "unstable"):
            setattr(self, name, getattr(self, name)[kept])

    def add_to(self, right: Floats, at: Indices, steps: Floats, need: Floats, sag: Floats) -> None:
        """Adds the injections for the outages `at`. `steps` are those with none, and all voltages held."""
        flow, rows, each = self._chord.flow, self._rows[at], np.arange(len(at))[:, np.newaxis]
        at_ends = steps[rows, each][:, :, np.newaxis]
        need = (need - flow.spring[:, None] * steps[flow.held_rows]).T + (self._reactive[at] @ at_ends)[
            :, :, 0
        ]
        rise = self._set_points(at, need, sag.T)
        right[flow.held_rows] = (rise * flow.spring).T
        made_up = self._gain[at] @ (at_ends + self._by_set_point[at] @ rise[:, :, np.newaxis])
        np.add.at(right, (rows, each), made_up[:, :, 0])

    def _set_points(self, at: Indices, need: Floats, sag: Floats) -> Floats:
        """How far each holding bus's voltage moves: to its set-point, or so that its units are at a limit."""
        columns, common = self._columns, self._chord.reactive
        rise, open_ = np.zeros(sag.shape), np.arange(len(at))
        for _ in range(_PASSES):
            own = at[open_]
            low, high, before = columns.low.T[own], columns.high.T[own], columns.limited.T[own]
            left, right, moves = (
                self._reactive[own],
                self._by_set_point[own],
                np.where(before, 0.0, sag[open_]),
            )
            given = need[open_] + moves @ common.T + (left @ (right @ moves[:, :, np.newaxis]))[:, :, 0]
            short, more = np.where(before > 0, high, low) - given, np.zeros(moves.shape)
            for k in np.flatnonzero(before.any(axis=1)).tolist():
                bound = before[k].nonzero()[0]
                matrix = common.take(bound, 0).take(bound, 1) + left[k, bound] @ right[k][:, bound]
                factors, pivots, more[k, bound], _ = lapack.dgesv(matrix, short[k, bound])
                swaps = np.count_nonzero(pivots != np.arange(len(bound)))
                self.unstable[own[k]] = (np.count_nonzero(factors.diagonal() <= 0) + swaps) % 2
            given += more @ common.T + (left @ (right @ more[:, :, np.newaxis]))[:, :, 0]
            rise[open_] = moves + more
            now = switched(before, given, sag[open_] - rise[open_], low, high)
            columns.limited.T[own] = now
            if not len(open_ := open_[(now != before).any(axis=1)]):
                break
        return rise
