"""Many outages on the one factorisation of the grid before them.

A lost branch is a change of rank 4 to the Jacobian, and a unit at its reactive limit one of rank 1. Both can
be made up for by injections at their own buses. So a step takes two solves of the unchanged system: one for
the mismatch, and one for the injections that the first calls for. A region knows how the whole grid responds
to its own injections, but not those that others add in the same step. The next step corrects for them.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from tieline._algorithms.assess.boundary import Equivalent, Substitution
from tieline._algorithms.assess.flow import HOPELESS, Columns, Flow, Linear, Point, derivatives, squares
from tieline._core.arrays import Floats, Indices, Mask
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph

_MOST_STEPS = 20
_SLOWEST = 0.7  # An outage has stalled if its mismatch falls by less than this a step, over three steps.
_PASSES = 4  # in one step, at finding the units that are at a limit


class Chord:
    def __init__(self, flow: Flow) -> None:
        grid, units = flow.grid, flow.units
        point = Point(
            grid.admittance, grid.voltage, units.shares(np.array([-1]))[0, :, 0], units.holding >= 0
        )
        self.flow, self._linear = flow, Linear(flow, point)

    def factor(self, graph: Graph) -> Coroutine[None]:
        flow, self._equivalent = self.flow, Equivalent(self._linear.system)
        yield from graph.sweep({}, [self._linear.system, self._equivalent])
        # How the unknowns, and the units' reactive powers, follow the holding buses' set-points.
        self.by_set_point = self.response(flow.held_rows) * flow.spring
        self.reactive = flow.spring[:, None] * (np.eye(len(flow.spring)) - self.by_set_point[flow.held_rows])

    def response(self, rows: Indices) -> Floats:
        """How the unknowns follow an injection in each of these rows, with the rest of the grid joined."""
        right = np.zeros((2 * self.flow.grid.size, len(rows)))
        right[rows, np.arange(len(rows))] = 1.0
        own = self._linear.solve(right)
        return own - self._linear.following @ (self._equivalent.matrix @ self.flow.outputs(own))

    def solve(
        self,
        graph: Graph,
        columns: Columns,
        converged: Callable[[Columns, Mask], None],
        stalled: Callable[[Indices], None],
    ) -> Coroutine[None]:
        flow, linear, corrections = self.flow, self._linear, _Corrections(self, columns)
        history = np.full((3, len(columns.numbers)), np.inf)
        for step in range(_MOST_STEPS + 1):
            right, sag = columns.mismatch(), columns.sag()
            need = right[flow.held_rows]
            right[flow.held_rows] = 0.0
            mismatch, own = squares(right, columns.unmet(need, sag)), linear.solve(-right)
            mismatch += HOPELESS * corrections.unstable
            del right  # All batches wait here at once.
            first = Substitution(linear.system, flow.outputs(own))
            total = (yield from graph.sweep({"mismatch": mismatch}, [first]))[0]["mismatch"]
            done = total < flow.tolerance
            slow = (
                (total > _SLOWEST**6 * history[0])
                | (total >= np.fmin(100 * history[-1], HOPELESS))
                | (step == _MOST_STEPS)
            )
            converged(columns, done)
            stalled(columns.numbers[slow & ~done])
            if not (going := ~done & ~slow).any():
                return
            history, inputs = np.vstack([history[1:], total]), first.inputs
            if not going.all():
                history, inputs, own, need, sag = (
                    np.compress(going, values, axis=1) for values in (history, inputs, own, need, sag)
                )
                columns.keep(going)
                corrections.keep(going)
            own -= linear.following @ inputs
            more = linear.solve(corrections.injections(own, need, sag))
            second = Substitution(linear.system, flow.outputs(more))
            own += more
            del more
            yield from graph.sweep({}, [second])
            columns.move(own - linear.following @ second.inputs, inputs + second.inputs)


class _Corrections:
    """The low-rank corrections of some outages. The first axis of each array is the outage."""

    def __init__(self, chord: Chord, columns: Columns) -> None:
        self._chord, self._columns, flow, grid = chord, columns, chord.flow, chord.flow.grid
        # A lost tie is not made up for, as each of its regions would see only half of it.
        inner = (grid.ends < grid.size).all(axis=1)
        lost = [[branch for branch in loss.branches if inner[branch]] for loss in columns.losses]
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

    def injections(self, steps: Floats, need: Floats, sag: Floats) -> Floats:
        """The right-hand sides that correct these steps, which were taken with all voltages held."""
        flow, each = self._chord.flow, np.arange(steps.shape[1])[:, np.newaxis]
        at_ends = steps[self._rows, each][:, :, np.newaxis]
        need = (need - flow.spring[:, None] * steps[flow.held_rows]).T + (self._reactive @ at_ends)[:, :, 0]
        rise = self._set_points(need, sag.T)
        right = np.zeros(steps.shape)
        right[flow.held_rows] = (rise * flow.spring).T
        made_up = self._gain @ (at_ends + self._by_set_point @ rise[:, :, np.newaxis])
        np.add.at(right, (self._rows, each), made_up[:, :, 0])
        return right

    def _set_points(self, need: Floats, sag: Floats) -> Floats:
        """How far each holding bus's voltage moves: to its set-point, or so that its units are at a limit."""
        columns, common = self._columns, self._chord.reactive
        low, high, limited = columns.low.T, columns.high.T, columns.limited.T
        rise, open_ = np.zeros(sag.shape), np.arange(len(sag))

        def reactive() -> Floats:
            own = self._reactive[open_] @ (self._by_set_point[open_] @ rise[open_, :, np.newaxis])
            return np.asarray(need[open_] + rise[open_] @ common.T + own[:, :, 0])

        for _ in range(_PASSES):
            before = limited[open_]
            rise[open_] = np.where(before, 0.0, sag[open_])
            if before.any():
                short = np.where(before > 0, high[open_], low[open_]) - reactive()
                for k, flags, lacking in zip(open_.tolist(), before, short, strict=True):
                    if len(at := flags.nonzero()[0]):
                        matrix = (
                            common.take(at, 0).take(at, 1)
                            + self._reactive[k, at] @ self._by_set_point[k][:, at]
                        )
                        factors, pivots, rise[k, at], _ = lapack.dgesv(matrix, lacking[at])
                        swaps = np.count_nonzero(pivots != np.arange(len(at)))
                        self.unstable[k] = (np.count_nonzero(factors.diagonal() <= 0) + swaps) % 2
            given = reactive()
            released = (before * (sag[open_] - rise[open_]) < 0) & (low[open_] < high[open_])
            reached = (given > high[open_]).astype(np.int8) - (given < low[open_])
            limited[open_] = np.where(before, before * ~released, reached)
            if not len(open_ := open_[(limited[open_] != before).any(axis=1)]):
                break
        return rise
