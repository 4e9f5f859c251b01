"""What a region minimises: its cost, and a quadratic pull on some of its variables."""

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._model.program import Program, pattern


class Objective:
    """cost / scale + ½·vᵀ·weights·v, where v = x[pulled] − centre. Only this changes between solves.

    `pulled` may name a variable twice. `coupled` says which entries of `weights` can ever be nonzero.
    """

    def __init__(
        self, program: Program, pulled: Indices | None = None, coupled: Floats | None = None
    ) -> None:
        self.program = program
        self.pulled = np.zeros(0, np.intp) if pulled is None else pulled
        self.scale = 1.0
        self.weights = np.zeros((len(self.pulled), len(self.pulled)))
        self.centre = np.zeros(len(self.pulled))
        i, j = np.nonzero(self.weights if coupled is None else coupled)
        lower = self.pulled[i] >= self.pulled[j]
        self._coupled = i[lower], j[lower]
        cost, constraints = program.cost, program.constraints
        self.hessian_rows, self.hessian_columns, self._slots = pattern(
            np.r_[constraints.hessian_rows, cost.hessian_rows, self.pulled[i[lower]]],
            np.r_[constraints.hessian_columns, cost.hessian_columns, self.pulled[j[lower]]],
        )
        self._cost_hessian = cost.hessian(np.ones(1))

    def value(self, x: Floats) -> float:
        v = x[self.pulled] - self.centre
        return float(self.program.cost.values(x)[0] / self.scale + v @ self.weights @ v / 2)

    def gradient(self, x: Floats) -> Floats:
        pull = self.weights @ (x[self.pulled] - self.centre)
        return self.program.cost_gradient(x) / self.scale + np.bincount(self.pulled, pull, len(x))

    def hessian(self, multipliers: Floats, factor: float = 1.0) -> Floats:
        """The lower triangle of the Lagrangian's Hessian, with this objective times `factor`."""
        entries = (
            self.program.constraints.hessian(multipliers),
            self._cost_hessian * (factor / self.scale),
            self.weights[self._coupled] * factor,
        )
        return np.bincount(self._slots, np.concatenate(entries), len(self.hessian_rows)).astype(float)
