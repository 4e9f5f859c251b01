"""Polynomials of the model's variables, up to the second degree.

A general modelling library keeps an expression tree and walks it afterwards, which took several times as long
as the solve. Here a sum only joins two lists of terms; like terms are collected when the model is compiled.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

# A monomial is two variables' numbers in one integer. Variables count from 1, and 0 stands for no factor.
SHIFT = 31
ONE_FACTOR = 1 << SHIFT


class Expression:
    """Σ coefficient · monomial. Its lists are never changed, so expressions may share them."""

    __slots__ = ("coefficients", "monomials")
    __array_ufunc__ = None  # so that a NumPy number leaves the product to this class

    def __init__(self, monomials: list[int], coefficients: list[float]) -> None:
        self.monomials, self.coefficients = monomials, coefficients

    def __add__(self, other: Expression | float) -> Expression:
        if isinstance(other, Expression):
            return Expression(self.monomials + other.monomials, self.coefficients + other.coefficients)
        return Expression([*self.monomials, 0], [*self.coefficients, other]) if other else self

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return Expression(self.monomials, [-c for c in self.coefficients])

    def __sub__(self, other: Expression | float) -> Expression:
        return self + -other

    def __rsub__(self, other: float) -> Expression:
        return -self + other

    def __mul__(self, other: Expression | float) -> Expression:
        if isinstance(other, Expression):
            return Expression(
                [_product(a, b) for a in self.monomials for b in other.monomials],
                [a * b for a in self.coefficients for b in other.coefficients],
            )
        return Expression(self.monomials, [other * c for c in self.coefficients])

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Expression:
        return self * (1 / divisor)


class Variable(Expression):
    __slots__ = ("high", "low", "number", "start")

    def __init__(self, number: int, start: float, low: float = -math.inf, high: float = math.inf) -> None:
        self.monomials, self.coefficients = [number], [1.0]
        self.number, self.start, self.low, self.high = number, start, low, high


def total(terms: Iterable[Expression | float]) -> Expression:
    """As `sum`, in linear time."""
    monomials: list[int] = []
    coefficients: list[float] = []
    for term in terms:
        if isinstance(term, Expression):
            monomials += term.monomials
            coefficients += term.coefficients
        elif term:
            monomials.append(0)
            coefficients.append(term)
    return Expression(monomials, coefficients)


def _product(a: int, b: int) -> int:
    if not (a and b):
        return a or b
    if a >= ONE_FACTOR or b >= ONE_FACTOR:
        raise ValueError("a term is of a degree above 2: give a part of it a variable of its own")
    return a << SHIFT | b
