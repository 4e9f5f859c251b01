"""A quadratic model as sparse arrays: values and exact derivatives are then sparse products."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from tieline._core.arrays import Floats, Indices
from tieline._model.builder import Builder
from tieline._model.expression import ONE_FACTOR, Expression, total
from tieline._model.keys import Coupler


class Quadratics:
    """Functions g_r(x) = constant_r + Σ a·x_i + Σ c·x_i·x_j."""

    def __init__(self, expressions: Sequence[Expression], size: int) -> None:
        self.count = len(expressions)
        row = np.repeat(np.arange(self.count), [len(one.monomials) for one in expressions])
        monomials = np.fromiter(chain.from_iterable(one.monomials for one in expressions), np.int64, len(row))
        c = np.fromiter(chain.from_iterable(one.coefficients for one in expressions), float, len(row))
        first, second = np.divmod(monomials, ONE_FACTOR)
        # Like terms are added up, and those that cancel are left out of the pattern.
        i, j = np.minimum(first, second), np.maximum(first, second)
        terms = sparse.csr_array((c, (row, i * (size + 1) + j)), (self.count, (size + 1) ** 2))
        terms.eliminate_zeros()
        row, c = np.repeat(np.arange(self.count), np.diff(terms.indptr)), terms.data
        i, j = (factor - 1 for factor in np.divmod(terms.indices.astype(np.intp), size + 1))
        self._constant = np.bincount(row[j < 0], c[j < 0], self.count).astype(float)
        a_row, a_column, a = (part[(i < 0) & (j >= 0)] for part in (row, j, c))
        row, i, j, c = (part[i >= 0] for part in (row, i, j, c))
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
        return np.asarray(self._constant + self._linear @ x + self.bend(x))

    def bend(self, x: Floats) -> Floats:
        """The terms of the second degree."""
        return np.asarray(self._products @ (x.take(self.hessian_rows) * x.take(self.hessian_columns)))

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
    # What solvers have worked out from the pattern alone, by a digest of it. Later programs may share it.
    plans: dict[bytes, Any] = field(default_factory=dict)

    def columns(self, keys: Iterable[tuple[str, int]]) -> Indices:
        return np.array([self.column[key] for key in keys], np.intp)

    def angle_columns(self, buses: Iterable[int]) -> Indices:
        """The variables that are 0 when these buses' angles are."""
        return self.columns(("f", bus) for bus in buses)

    @cached_property
    def flow_unknowns(self) -> tuple[Indices, Indices]:
        """The column of each flow variable, and the row that defines it."""
        return self.columns(self.flow_row), np.array(list(self.flow_row.values()), np.intp)

    @cached_property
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
    variables, balances, flows = builder.x, builder.balances, builder.flows
    lows, bodies, highs = zip(*balances.values(), *flows.values(), *builder.limits, strict=True)
    return Program(
        cost=Quadratics([total(builder.costs)], len(variables)),
        constraints=Quadratics(bodies, len(variables)),
        x_start=np.array([variable.start for variable in variables.values()], float),
        x_low=np.array([variable.low for variable in variables.values()], float),
        x_high=np.array([variable.high for variable in variables.values()], float),
        g_low=np.array(lows, float),
        g_high=np.array(highs, float),
        column={key: k for k, key in enumerate(variables)},
        balance_row={key: k for k, key in enumerate(balances)},
        flow_row={key: k for k, key in enumerate(flows, len(balances))},
        limit_row={key: len(balances) + len(flows) + k for key, k in builder.named_limits.items()},
        couplers=builder.couplers,
    )
