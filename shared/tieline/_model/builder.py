"""Collects a quadratic model, a table at a time. Every variable and every constraint has a name."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._core.table import At
from tieline._model.keys import ABSENT, Index
from tieline._model.terms import Terms, Variables

Limit = Floats | float | None  # None and NaN are no limit
_FAR = 100.0  # per unit


class Defined(NamedTuple):
    """A variable that equals a function of others, all in their `unit`s. Only a Pyomo solver can take it."""

    column: int
    arguments: Sequence[int]
    of: Callable[[Sequence[Any]], Any]


class Builder:
    """`weights` has a factor for the cost of each snapshot. `base` is the unit of a power."""

    def __init__(self, weights: Floats, base: float = 1.0) -> None:
        self.weights, self.base = weights, base
        self.columns, self.rows = Index(len(weights)), Index(len(weights))
        self.x_start, self.x_low, self.x_high, self.x_unit, self.g_low, self.g_high = np.zeros((6, 0))
        self.formulas: list[Defined] = []
        # Polynomials, each with the row that it adds to. The cost has one row.
        self.bodies: list[tuple[Indices, Terms]] = []
        self.costs: list[tuple[Indices, Terms]] = []
        self.exclusive = np.zeros((2, 0), np.intp)
        self.flows = np.zeros(
            (2, 0), np.intp
        )  # the column of each flow variable, and the row that defines it

    def variables(
        self,
        name: str,
        at: At,
        low: Limit = None,
        high: Limit = None,
        *,
        unit: Floats | float = 1.0,
        start: Floats | float | None = None,
    ) -> Variables:
        """New variables, with bounds in `unit`s. By default they start midway between them."""
        least, most = (limit / unit for limit in _limits(at, low, high))
        if start is None:
            bounded = np.isfinite(least) & np.isfinite(most)
            middle = np.add(least, most, out=np.zeros(len(least)), where=bounded) / 2
            start = np.where(
                np.abs(middle) > _FAR, np.clip(0.0, least, most), middle
            )  # a large limit is none
        self.x_start = np.concatenate([self.x_start, np.broadcast_to(start, len(least))])
        self.x_low, self.x_high = np.concatenate([self.x_low, least]), np.concatenate([self.x_high, most])
        self.x_unit = np.concatenate([self.x_unit, np.broadcast_to(unit, len(least))])
        return Variables(self.columns.add(name, at))

    def stated(self, name: str, at: At) -> Variables:
        """Variables that were made earlier."""
        if ABSENT in (columns := self.columns.find(name, at)):
            raise KeyError(name, at.number[columns.argmin()])
        return Variables(columns)

    def start(self, variables: Variables) -> Floats:
        return np.asarray(self.x_start[variables.columns])

    def at_start(self, terms: Terms) -> Floats:
        point = np.r_[self.x_start, 1.0]  # the last is for a term with fewer factors
        return np.asarray((terms.c * point[terms.i] * point[terms.j]).sum(axis=0))

    def require(self, name: str, at: At, low: Limit, body: Terms | None, high: Limit) -> Indices:
        """low ≤ body ≤ high, for each row that has either limit. Returns the new constraints' positions."""
        least, most = _limits(at, low, high)
        limited = np.isfinite(least) | np.isfinite(most)
        rows = self.rows.add(name, at.only(limited))
        self.g_low = np.concatenate([self.g_low, least[limited]])
        self.g_high = np.concatenate([self.g_high, most[limited]])
        if body and len(rows):
            self.bodies.append((rows, body if limited.all() else body[limited]))
        return rows

    def equate(self, name: str, at: At, body: Terms | None, value: Floats | float = 0.0) -> Indices:
        return self.require(name, at, value, body, value)

    def add_to(self, name: str, at: At, terms: Terms) -> None:
        """Adds to the bodies of earlier constraints, where there are such."""
        rows = self.rows.find(name, at)
        self.bodies.append((rows[rows != ABSENT], terms[rows != ABSENT] if ABSENT in rows else terms))

    def flow(self, name: str, at: At, power: Terms, unit: float | None = None) -> Variables:
        """Variables that stand for quadratic powers, so that their squares are quadratic too."""
        flows = self.variables(name, at, unit=unit or self.base)
        self.flows = np.hstack([self.flows, [flows.columns, self.equate(name, at, power - flows)]])
        return flows

    def exclude(self, first: Variables, second: Variables) -> None:
        """Of each pair of these variables, whose lower bounds are 0, only one may be above it."""
        self.exclusive = np.hstack([self.exclusive, [first.columns, second.columns]])

    def pay(self, at: At, cost_per_hour: Terms) -> None:
        self.costs.append((np.zeros_like(at.snapshot), cost_per_hour * self.weights[at.snapshot]))


def _limits(at: At, low: Limit, high: Limit) -> tuple[Floats, Floats]:
    least, most = (np.full(len(at.number), limit, float) for limit in (low, high))
    return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)
