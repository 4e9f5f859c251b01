"""The pieces of a primal-dual interior-point step on one region's program.

Every bound and inequality is h(x) + s = 0 with a slack s > 0 and a multiplier z > 0.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._model.keys import ABSENT
from tieline._model.sparse import Refillable, pairs
from tieline._solvers import exclusive
from tieline._solvers.coupling import Coupling
from tieline._solvers.kkt import Kkt
from tieline._solvers.objective import Objective

# Limits that leave no room, such as a unit held to a point by two of them, still get an interior.
_RELAXATION = 1e-9
# A step treats a binding limit as a stiff spring, not a wall: on a stiff branch, z/s would drown all other
# curvature in rounding. The residuals stay exact, so the solution does not change.
_COMPLIANCE = 1e-7
# A coupler's rating, on a tie, gives way with its admittance, or the boundary system is singular.
_COUPLER_COMPLIANCE = 1e-12
# Where the cost is flat, ever less regularisation gives ever longer steps, each with a new violation. So if
# it is needed when only feasibility is lacking, it rises by this factor.
BRAKE = 9.0


class Iterate(NamedTuple):
    """A point, or a step. `y` has one entry per constraint, and is 0 for an inequality."""

    x: Floats
    y: Floats
    s: Floats
    z: Floats

    def moved(self, step: "Iterate", primal: float, dual: float) -> "Iterate":
        return Iterate(
            self.x + primal * step.x, self.y + dual * step.y, self.s + primal * step.s, self.z + dual * step.z
        )

    def longest(self, step: "Iterate", fraction: float = 1.0) -> tuple[float, float]:
        """The primal and dual step lengths, up to 1, that go `fraction` of the way to the boundary."""
        primal, dual = (
            -float((change / now).min(initial=0.0)) for now, change in ((self.s, step.s), (self.z, step.z))
        )
        return fraction / max(primal, fraction), fraction / max(dual, fraction)

    def loosened(self, least: float) -> "Iterate":
        """Back from the boundary, so that other limits can come to bind."""
        return self._replace(s=np.maximum(self.s, least), z=np.maximum(self.z, least))

    def recentred(self, room: float, barrier: float) -> "Iterate":
        """With room at every limit, and no s·z below `barrier`. Idle limits stay nearly weightless."""
        s = np.maximum(self.s, room)
        return self._replace(s=s, z=np.maximum(self.z, barrier / s))

    def dual_size(self) -> float:
        """What stationarity is measured against: rounding grows with the multipliers."""
        return max(1.0, float(np.abs(self.y).max()) / 10)


def next_barrier(now: float, affine: float) -> float:
    """Mehrotra's target for s·z, from its mean now and after the affine step."""
    return now * min(0.3, max(0.01, (affine / now) * (affine / now)))


def next_regularisation(tried: float, last_needed: float) -> float:
    """The next multiple of I to add to a Hessian that gave the wrong inertia."""
    return 8 * tried if tried else max(last_needed / 3, 1e-6)


class Interior:
    def __init__(self, objective: Objective, coupling: Coupling | None = None) -> None:
        """With `coupling`, the caller solves for the multipliers of the rows that join snapshots."""
        self.objective = objective
        self.program = program = objective.program
        self._coupling = coupling
        self._joins = coupling or (Coupling(program) if len(program.weights) > 1 else None)
        # The limits of the chosen coupling rows, and which of those rows each is on.
        self._apart = self._apart_rows = np.zeros(0, np.intp)
        self.kkt = Kkt.of(objective, coupling.rows if coupling else np.zeros(0, np.intp))
        self._n = len(program.x_start)
        # Variables and constraints are limited alike, so they are stacked in one vector.
        low, high = np.r_[program.x_low, program.g_low], np.r_[program.x_high, program.g_high]
        lower, upper = (np.flatnonzero(np.isfinite(bound) & (low < high)) for bound in (low, high))
        self._stacked, self._lower = len(low), lower
        self._limited = np.r_[lower, upper]
        self._sign = np.r_[-np.ones(len(lower)), np.ones(len(upper))]
        self._limit = np.r_[-low[lower], high[upper]] + _RELAXATION
        # Against a huge limit, which stands for none, the sum h + s cannot be made any smaller than this.
        self._rounding = 1e-14 * self._limit * (self._limit > 1e5)
        self._free = program.x_low < program.x_high
        self._equality = program.g_low == program.g_high
        self._target = np.where(self._equality, program.g_low, 0.0)
        constraints = program.constraints
        self._jacobian = Refillable(
            constraints.jacobian_rows, constraints.jacobian_columns, (constraints.count, self._n)
        )
        # The Jacobian of h, whose rows are those of the identity and of the constraints' Jacobian.
        rows = np.r_[: self._n, self._n + constraints.jacobian_rows]
        limit, entry = pairs(self._limited, rows, self._stacked)
        columns = np.r_[: self._n, constraints.jacobian_columns][entry]
        self._slopes = Refillable(limit, columns, (len(self._limited), self._n))
        self._slope_signs, self._of_bounds = self._sign[limit], np.flatnonzero(entry < self._n)
        self._slope_entries = np.maximum(entry - self._n, 0)
        compliance = np.full(self._stacked, _COMPLIANCE)
        ratings, admittance = program.couplers.tie_ratings, np.tile(program.couplers.admittance, (2, 1))
        softer = np.maximum(_COMPLIANCE, _COUPLER_COMPLIANCE * admittance)
        compliance[self._n + ratings[ratings != ABSENT]] = softer[ratings != ABSENT]
        self._compliance = compliance[self._limited]

    def violations(self, x: Floats) -> tuple[Floats, Floats]:
        """The equalities' residuals, and h(x)."""
        g = self.program.constraints.values(x)
        return (g - self._target) * self._equality, self._sign * np.concatenate([x, g])[
            self._limited
        ] - self._limit

    def _spread(self, by_limit: Floats) -> Floats:
        return np.bincount(self._limited, by_limit, self._stacked).astype(float, copy=False)

    def by_limit(self, stacked: Floats) -> Floats:
        """Each limit's entry of a vector over the variables and then the constraints."""
        return np.asarray(stacked[self._limited])

    def cold(self) -> Iterate:
        x = np.clip(self.program.x_start, self.program.x_low, self.program.x_high)
        s = np.maximum(-self.violations(x)[1], 1.0)
        return Iterate(x, np.zeros(len(self._equality)), s, 1 / s)

    def adopt(self, x: Floats, multipliers: Floats, barrier: float) -> Iterate:
        """Another solver's answer, near this barrier's central path. `multipliers` are stacked."""
        z = np.maximum(self._sign * multipliers[self._limited], 0.0)
        s = np.maximum(-self.violations(x)[1], barrier / np.maximum(z, np.sqrt(barrier)))
        return Iterate(x, multipliers[self._n :] * self._equality, s, np.maximum(z, barrier / s))

    def multipliers(self, point: Iterate) -> Floats:
        """Those of the variables' bounds, then those of the constraints."""
        stacked = self._spread(self._sign * point.z)
        stacked[self._n :] += point.y
        return stacked

    def penalised(self, point: Iterate, *, release: bool = False) -> Iterate | None:
        """Fits the exclusive pairs' penalties to a point. If any changes, returns where to go on from."""
        program, old = self.program, self.objective.penalties
        if not old.size:
            return None
        multipliers = self.multipliers(point)
        new = (
            exclusive.released(program, multipliers, old)
            if release
            else exclusive.raised(program, point.x, multipliers, old)
        )
        if not (changed := new != old).any():
            return None
        # The bound takes up the change, so that the forces stay in balance.
        bounds, z = np.searchsorted(self._lower, program.exclusive[changed]), point.z.copy()
        z[bounds] = np.maximum(z[bounds] + (new - old)[changed], 1e-3 * z[bounds])
        self.objective.penalties = new
        return point._replace(z=z)

    def advanced(self, point: Iterate, step: Iterate, fraction: float) -> Iterate:
        """Goes that fraction of the way to the boundary, in each snapshot by itself.

        With one length for all, every limit that comes to bind in any snapshot would hold back the others.
        """
        if len(self.program.weights) == 1:
            return point.moved(step, *point.longest(step, fraction))
        of_x, of_y, of_limits = self._snapshots
        reach = np.full((2, len(self.program.weights)), fraction)
        np.maximum.at(reach[0], of_limits, -step.s / point.s)
        np.maximum.at(reach[1], of_limits, -step.z / point.z)
        primal, dual = fraction / reach
        lengths = primal[of_x], dual[of_y], primal[of_limits], dual[of_limits]
        return Iterate(
            *(now + length * change for now, length, change in zip(point, lengths, step, strict=True))
        )

    @cached_property
    def _snapshots(self) -> tuple[Indices, Indices, Indices]:
        of_x, of_y = self.program.variables.snapshot_of(), self.program.rows.snapshot_of()
        return of_x, of_y, np.r_[of_x, of_y][self._limited]

    def linearise(self, point: Iterate) -> None:
        """Sets the residuals `stationarity`, `equalities` and `inequalities`, for the steps that follow."""
        self.point = point
        slopes = self._jacobian.fill(self.program.constraints.jacobian(point.x)).take(self._slope_entries)
        slopes[self._of_bounds] = 1.0
        self._slopes.fill(slopes * self._slope_signs)
        self._multipliers = self.multipliers(point)
        forces = self._multipliers[: self._n] + self._jacobian.transposed @ self._multipliers[self._n :]
        self.stationarity = (self.objective.gradient(point.x) + forces) * self._free
        self.equalities, h = self.violations(point.x)
        self.inequalities = h + point.s
        self.inequalities[np.abs(self.inequalities) < self._rounding] = 0.0

    def infeasibility(self) -> float:
        worst = float(max(np.abs(self.equalities).max(), np.abs(self.inequalities).max(initial=0.0)))
        return 0.0 if worst < self.program.noise else worst

    def factor(self, regularisation: float) -> int | None:
        """Factors the Newton system with regularisation·I added. Returns as `Kkt.factor`."""
        self._softened = self.point.s + self._compliance * self.point.z
        weights = self._spread(self.point.z / self._softened)
        weights[: self._n] += regularisation
        if self._coupling:
            self._coupling.choose(weights, self._jacobian.matrix.data, self.objective.scale)
            place = np.full(self._stacked, -1)
            place[self._n + self._coupling.chosen] = np.arange(len(self._coupling.chosen))
            self._apart = np.flatnonzero(place[self._limited] >= 0)
            self._apart_rows = place[self._limited[self._apart]]
        if self._joins:
            self._joins.stiffen(weights)
        hessian = self.objective.hessian(self._multipliers[self._n :])
        return self.kkt.factor(self.point.x, hessian, self._jacobian.matrix.data, weights)

    def direction(
        self, products: Floats | float, force: Floats | float = 0.0, coupled: Floats | None = None
    ) -> Iterate:
        """The Newton step towards s·z = `products`, with `force` added to the objective's gradient.

        `coupled` is the step of the chosen coupling rows' multipliers, which `force` includes.
        """
        dz_fixed = self._dz_fixed(products)
        step = self.kkt.solve(self._right(dz_fixed, force))
        dx = step[: self._n]
        dh = self._slopes.matrix @ dx
        if (coupling := self._coupling) and coupled is not None:
            step[self._n + coupling.chosen] = coupled * coupling.equality
            # At a binding limit the multiplier has more digits than the movement has.
            moved = coupled * coupling.compliance - self.coupling_residuals(products)
            dh[self._apart] = self._sign[self._apart] * moved[self._apart_rows]
        dz = dz_fixed + self.point.z / self._softened * dh
        return Iterate(dx, step[self._n :], self._compliance * dz - self.inequalities - dh, dz)

    def movement(self, products: Floats | float, force: Floats) -> Floats:
        """Only the `x` of `direction`."""
        return self.kkt.solve_partly(self._right(self._dz_fixed(products), force))[: self._n]

    def coupling_residuals(self, products: Floats | float) -> Floats:
        """For each chosen coupling row, r in: its movement + r = its compliance · its multiplier's step."""
        coupling = self._coupling
        assert coupling
        forces = (self._sign * self._dz_fixed(products))[self._apart]
        fixed = np.bincount(self._apart_rows, forces, len(coupling.chosen))
        return np.asarray(self.equalities[coupling.chosen] + coupling.compliance * fixed)

    def _dz_fixed(self, products: Floats | float) -> Floats:
        """The step of z if x stayed."""
        return np.asarray((products + self.point.z * (self.inequalities - self.point.s)) / self._softened)

    def _right(self, dz_fixed: Floats, force: Floats | float) -> Floats:
        """The Newton system's right-hand side."""
        forces = dz_fixed.copy()
        forces[self._apart] = 0.0
        return -np.concatenate(
            [self.stationarity + force + self._slopes.transposed @ forces, self.equalities]
        )

    def violation_along(self, step: Iterate, lengths: Floats) -> Floats:
        """The 1-norm of all violations after each of these lengths of a step. They are quadratic in it."""
        slope = self._jacobian.matrix @ step.x
        bend = self.program.constraints.bend(step.x)
        limited = self._slopes.matrix @ step.x + step.s
        now = np.concatenate([self.equalities[self._equality], self.inequalities])
        first = np.concatenate([slope[self._equality], limited])
        second = np.concatenate(
            [bend[self._equality], self._sign * np.r_[np.zeros(self._n), bend][self._limited]]
        )
        return np.array([np.abs(now + length * (first + length * second)).sum() for length in lengths])
