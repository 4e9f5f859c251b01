"""One region's own algebra in a step of `newton`, up to the boundary system and back from it."""

import numpy as np
from numpy.typing import ArrayLike

from tieline._algorithms.method import Method
from tieline._algorithms.newton import FEASIBLE, Inertia, KktSums, Predictor, line_search
from tieline._algorithms.newton.border import Border, Schur
from tieline._algorithms.newton.shortage import Shortage
from tieline._algorithms.newton.state import NewtonState
from tieline._core.arrays import Floats
from tieline._core.portable import dot
from tieline._protocol.rounds.boundary import Boundary
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.step import RunAborted
from tieline._protocol.wire.fields import Flags
from tieline._solvers.coupling import Coupling
from tieline._solvers.exclusive import overlap
from tieline._solvers.interior import Interior, Iterate, next_regularisation
from tieline._solvers.objective import Objective

TO_BOUNDARY = 0.9995
_MOST_REGULARISATION = 1e10
# Holds each reference bus at angle 0. At the optimum it exerts no force, since angles turn freely.
_REFERENCE_WEIGHT = 1e3
_PRICES_SETTLED = 1e-5  # the barrier below which a store's direction can be told


def stiffness_of(boundary: Boundary) -> Floats:
    stiffness = np.full(boundary.size, 10.0)
    for tie in boundary.ties:
        stiffness[[k for end in tie.ends for k in end]] += 10 * tie.admittance
    return stiffness


class LocalSystem:
    def __init__(self, method: Method[NewtonState]) -> None:
        self._method, self._program = method, method.problem.program
        self._boundary = boundary = method.boundary
        self._sign = np.where(boundary.counted, 1.0, -1.0)
        # Alone, a region is singular: nothing prices its far buses. One end of each link adds this curvature
        # and the other subtracts it, which makes both regular and leaves the whole problem as it was.
        self._stiffness = stiffness_of(boundary)
        references = self._program.angle_columns(method.problem.region.references)
        weights = np.r_[self._sign * self._stiffness, np.full(len(references), _REFERENCE_WEIGHT)]
        self._objective = Objective(self._program, np.r_[boundary.columns, references])
        self._objective.weights = weights
        self._coupling = Coupling(self._program) if len(self._program.weights) > 1 else None
        if self._coupling and not self._coupling.separable:
            raise RunAborted(
                f"the extension of region {method.graph.me} multiplies variables of different periods, which "
                "newton cannot take. Give the difference a variable of its own, or use another --method."
            )
        self.interior = Interior(self._objective, self._coupling)
        self.shortage = Shortage(self.interior, method.problem.region.base_mva)
        self._border: Border | None = None

    @property
    def _state(self) -> NewtonState:
        return self._method.state

    @property
    def _portion(self) -> Floats:
        return self._method.graph.portion(self._boundary.counted)

    def meet(self) -> Coroutine[None]:
        """Learns the gap from the neighbours."""
        state, boundary = self._state, self._boundary
        x = state.point.x[boundary.columns]
        z, theirs = yield from boundary.swap(self._method.graph, boundary=x, multipliers=state.multipliers)
        # The two ends' copies differ in their last bits if their CPUs do.
        state.gap, state.multipliers = x - z, (state.multipliers + theirs) / 2

    def linearise(self) -> None:
        state, point = self._state, self._state.point
        self._objective.scale = state.scale
        if not state.short and self.shortage.shows(point, state.scale):
            state.short = True
            point = state.point = self.shortage.restarted(point, state.scale)
        if self._objective.penalties.size:
            self._objective.penalties = (
                0 * self._objective.penalties if state.penalties is None else state.penalties
            )
            if (point.s * point.z).mean() < _PRICES_SETTLED:
                point = state.point = self.interior.penalised(point) or point
            state.penalties = self._objective.penalties
        self._objective.centre[: self._boundary.size] = point.x[self._boundary.columns]
        self.interior.linearise(point)

    def residuals(self) -> dict[str, ArrayLike]:
        """Returns this region's part of the all-reduce that judges the linearised point."""
        state, interior, point = self._state, self.interior, self._state.point
        gap, portion = state.gap, self._portion
        unbalanced = interior.stationarity + self._force(state.multipliers)
        violation = (
            np.abs(interior.equalities).sum() + np.abs(interior.inequalities).sum() + self._disagreement
        )
        sums = KktSums(
            gap_squared=dot(gap * portion, gap),
            violation=violation,
            products=float(point.s @ point.z),
            limits=len(point.s),
            infeasibility=max(interior.infeasibility(), min(overlap(self._program, point.x), 2 * FEASIBLE)),
            stationarity=np.abs(unbalanced).max() / point.dual_size(),
            tie_mva=self._boundary.worst_mva(gap * (portion > 0)),
        )
        cost, flags = self._method.problem.cost_magnitude(point.x), Flags(0, self._method.out_of_time)
        return {"standing": sums, "cost_magnitude": cost, "flags": flags}

    def factor(self, regularisation: float) -> tuple[Schur, Floats, Inertia]:
        """Factors the region's KKT matrix. Returns the Schur complement, the response and the inertia."""
        excess, program = self.interior.factor(regularisation), self._program
        if self._coupling or not self._border:
            self._border = Border(
                self._boundary, self._sign, len(program.x_start), len(program.weights), self._coupling
            )
        self._rows = self._border.matrix
        if excess is None:
            return self._border.schur(None), np.zeros(self._rows.shape[0]), Inertia(0, singular=True)
        schur = self._border.schur(self.interior.kkt, refined=self._method.context.tuning.refined_schur)
        return schur, self._response(0.0), Inertia(excess, singular=False)

    def regularised(self, tried: float) -> float | None:
        """Returns the inertia regularisation to try next, if any is left."""
        delta = self._state.regularisation = next_regularisation(tried, self._state.regularisation)
        return delta if delta <= _MOST_REGULARISATION else None

    def predict(self, change: Floats | None, barrier: float) -> tuple[Iterate, Predictor, Floats]:
        """The affine step, how far it can go, and the two responses that the corrector is made of."""
        point = self.interior.point
        if change is None:
            return point, Predictor(), np.zeros((2, self._rows.shape[0]))
        affine = self.own_step(0.0, change)
        changes = [affine.s @ point.z, point.s @ affine.z, affine.s @ affine.z]
        responses = np.array([self._response(barrier), self._response(-affine.s * affine.z)])
        return affine, Predictor._make([1, *point.longest(affine), *changes]), responses

    def own_step(self, products: Floats | float, change: Floats) -> Iterate:
        """This region's step if the border's multipliers change by `change`."""
        force = self._links_force() + change @ self._rows
        return self.interior.direction(products, force, change[self._boundary.size :])

    def unstiffened(self, change: Floats, step: Iterate) -> Floats:
        """The links' multipliers' step in the problem as it was before the stiffness."""
        moved = self._state.gap / 2 + step.x[self._boundary.columns]
        return np.asarray(change[: self._boundary.size] + self._stiffness * moved)

    def trials(self, step: Iterate, longest: float) -> Floats:
        """This region's part of a filter entry, for each length that the line search tries."""
        point, lengths = self._state.point, longest * line_search.TRIALS
        slope, bend = self._program.cost_gradient(point.x) @ step.x, self._program.cost.bend(step.x)[0]
        slope += self._objective.penalty(step.x) * self._state.scale
        violations = self.interior.violation_along(step, lengths) + (1 - lengths) * self._disagreement
        rises, growth = lengths * (slope + lengths * bend) / self._state.scale, step.s / point.s
        return np.column_stack([violations, rises, [np.log1p(length * growth).sum() for length in lengths]])

    def _force(self, on_links: Floats) -> Floats:
        size = len(self._program.x_start)
        return np.bincount(self._boundary.columns, self._sign * on_links, size).astype(float)

    @property
    def _disagreement(self) -> float:
        """This region's part of the links' violations."""
        return float(np.abs(self._state.gap * self._portion).sum())

    def _links_force(self) -> Floats:
        return self._force(self._state.multipliers + self._stiffness * self._state.gap / 2)

    def _response(self, products: Floats | float) -> Floats:
        """This region's part of the border's residuals that a step would leave if the multipliers stayed."""
        if not self._rows.shape[0]:
            return np.zeros(0)
        now = self._sign * self._state.gap / 2
        if self._coupling:
            now = np.r_[now, self.interior.coupling_residuals(products)]
        return np.asarray(now + self._rows @ self.interior.movement(products, self._links_force()))
