"""A quadratic Pyomo model as sparse arrays: values and exact derivatives are then sparse products."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from tieline._core.arrays import Floats, Indices
from tieline._model.builder import Builder
from tieline._model.keys import Coupler


class Quadratics:
    """Functions g_r(x) = constant_r + Σ a·x_i + Σ c·x_i·x_j."""

    def __init__(self, expressions: Iterable[Any], column: dict[int, int]) -> None:
        constants, linear, quadratic = [], [], []
        for row, expression in enumerate(expressions):
            terms = generate_standard_repn(expression, quadratic=True)
            if terms.nonlinear_expr is not None:
                raise ValueError(f"not quadratic: {expression}")
            constants.append(terms.constant)
            for variable, a in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                linear.append((row, column[id(variable)], a))
            for (first, second), c in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
                if c:
                    quadratic.append((row, column[id(first)], column[id(second)], c))
        self.count, size = len(constants), len(column)
        self._constant = np.array(constants, float)
        *where, a = np.array(linear, float).reshape(-1, 3).T
        a_row, a_column = np.array(where, np.intp)
        *where, c = np.array(quadratic, float).reshape(-1, 4).T
        row, i, j = np.array(where, np.intp)
        self._linear = sparse.csr_array((a, (a_row, a_column)), shape=(self.count, size))

        # The Jacobian's entries are affine in x.
        self.jacobian_rows, self.jacobian_columns, slot = pattern(
            np.r_[a_row, row, row], np.r_[a_column, i, j]
        )
        entries = len(self.jacobian_rows)
        self._jacobian_at_zero = np.bincount(slot[: len(a)], a, entries).astype(float)
        self._jacobian_slope = sparse.csr_array((np.r_[c, c], (slot[len(a) :], np.r_[j, i])), (entries, size))

        # The Hessian's lower triangle is linear in the multipliers.
        self.hessian_rows, self.hessian_columns, slot = pattern(np.maximum(i, j), np.minimum(i, j))
        entries = len(self.hessian_rows)
        self._products = sparse.csr_array((c, (row, slot)), shape=(self.count, entries))
        self._hessian_slope = sparse.csr_array(
            (np.where(i == j, 2 * c, c), (slot, row)), (entries, self.count)
        )

    def values(self, x: Floats) -> Floats:
        products = x[self.hessian_rows] * x[self.hessian_columns]
        return np.asarray(self._constant + self._linear @ x + self._products @ products)

    def jacobian(self, x: Floats) -> Floats:
        return np.asarray(self._jacobian_at_zero + self._jacobian_slope @ x)

    def hessian(self, multipliers: Floats) -> Floats:
        """The lower triangle of Σ multiplier_r · ∇²g_r."""
        return np.asarray(self._hessian_slope @ multipliers)


def pattern(rows: Indices, columns: Indices) -> tuple[Indices, Indices, Indices]:
    """The distinct (row, column) pairs in row order, and where each given pair stands among them."""
    width = int(columns.max(initial=0)) + 1
    distinct, slot = np.unique(rows * width + columns, return_inverse=True)
    return distinct // width, distinct % width, slot


class Refillable:
    """A sparse matrix and its transpose, whose entries are given in row order and replaced in place."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        starts = np.searchsorted(rows, np.arange(shape[0] + 1))
        self.matrix = sparse.csr_array((np.zeros(len(rows)), columns, starts), shape)
        self.transposed = self.matrix.T

    def fill(self, entries: Floats) -> Floats:
        self.matrix.data = self.transposed.data = entries
        return entries


@dataclass(frozen=True)
class Program:
    """Minimise cost(x) with x_low ≤ x ≤ x_high and g_low ≤ constraints(x) ≤ g_high."""

    cost: Quadratics
    constraints: Quadratics
    x_start: Floats
    x_low: Floats
    x_high: Floats
    g_low: Floats
    g_high: Floats
    column: dict[tuple[str, int], int]
    balance_row: dict[tuple[str, int], int]
    # The row that defines each flow variable, by that variable's key: a function of voltages − flow = 0.
    flow_row: dict[tuple[str, int], int]
    limit_row: dict[tuple[str, int], int]
    couplers: list[Coupler]

    def columns(self, keys: Iterable[tuple[str, int]]) -> Indices:
        return np.array([self.column[key] for key in keys], np.intp)

    def angle_columns(self, buses: Iterable[int]) -> Indices:
        """The variables that are 0 when these buses' angles are."""
        return self.columns(("f", bus) for bus in buses)

    def bus_unknowns(self) -> tuple[Indices, ...]:
        """The columns of each own bus's e and f, and the rows of its active and reactive balance."""
        buses = [bus for name, bus in self.balance_row if name == "p"]
        rows = (np.array([self.balance_row[name, bus] for bus in buses], np.intp) for name in "pq")
        return *(self.columns((name, bus) for bus in buses) for name in "ef"), *rows

    @cached_property
    def noise(self) -> float:
        """Below this, a power balance next to a coupler is only rounding."""
        return 4e-15 * max((coupler.admittance for coupler in self.couplers), default=0.0)

    def worst_balanced_bus(self, x: Floats) -> int:
        off = np.abs(self.constraints.values(x) - self.g_low)
        return max(self.balance_row, key=lambda key: off[self.balance_row[key]])[1]

    def cost_gradient(self, x: Floats) -> Floats:
        gradient = np.zeros(len(x))
        gradient[self.cost.jacobian_columns] = self.cost.jacobian(x)
        return gradient


def compile_model(builder: Builder) -> Program:
    model = builder.model
    variables = dict(model.x.items())
    column = {id(variable): k for k, variable in enumerate(variables.values())}
    balances, flows = dict(model.balance.items()), dict(model.flow.items())
    rows = [
        row.to_bounded_expression(evaluate_bounds=True)
        for row in (*balances.values(), *flows.values(), *model.limits.values())
    ]
    return Program(
        cost=Quadratics([pyo.quicksum(builder.costs)], column),
        constraints=Quadratics((body for _, body, _ in rows), column),
        x_start=np.array([variable.value for variable in variables.values()], float),
        x_low=_bounds((variable.lower for variable in variables.values()), -np.inf),
        x_high=_bounds((variable.upper for variable in variables.values()), np.inf),
        g_low=_bounds((low for low, _, _ in rows), -np.inf),
        g_high=_bounds((high for _, _, high in rows), np.inf),
        column={key: k for k, key in enumerate(variables)},
        balance_row={key: k for k, key in enumerate(balances)},
        flow_row={key: k for k, key in enumerate(flows, len(balances))},
        limit_row={key: len(balances) + len(flows) + k for key, k in builder.named_limits.items()},
        couplers=builder.couplers,
    )


def _bounds(bounds: Iterable[float | None], missing: float) -> Floats:
    return np.array([missing if bound is None else bound for bound in bounds], float)
