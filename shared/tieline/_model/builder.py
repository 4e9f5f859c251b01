"""Collects a model. Powers are per unit, the cost is per hour, and nothing is more than quadratic."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

from tieline._core.nodes import dc_node
from tieline._model.expression import SHIFT, Expression, Variable, total
from tieline._model.keys import Coupler

Constraint = tuple[float, Expression, float]  # low ≤ body ≤ high
_FAR = 100.0  # per unit


class Builder:
    """`own` are the region's own nodes, and `start` the voltages that a cold solve starts from."""

    def __init__(self, base_mva: float, own: Collection[int], start: Mapping[int, complex]) -> None:
        self.base, self.own, self.start = base_mva, own, start
        self.lowest_voltage: dict[int, float] = {}
        self.x: dict[tuple[str, int], Variable] = {}
        self.balances: dict[tuple[str, int], Constraint] = {}
        self.flows: dict[tuple[str, int], Constraint] = {}
        self.limits: list[Constraint] = []
        self.e: dict[int, Variable] = {}
        self.f: dict[int, Variable] = {}
        self.p_drawn: dict[int, list[Expression | float]] = defaultdict(list)
        self.q_drawn: dict[int, list[Expression | float]] = defaultdict(list)
        self.costs: list[Expression | float] = []
        self.couplers: list[Coupler] = []
        self.named_limits: dict[tuple[str, int], int] = {}

    def variable(
        self,
        name: str,
        key: int,
        low: float | None = None,
        high: float | None = None,
        *,
        unit: float = 1.0,
        start: float | None = None,
    ) -> Variable:
        """A new variable, with bounds in `unit`s. By default it starts midway between them."""
        if (name, key) in self.x:
            raise ValueError(f"the variable {name} of {key} is stated twice")
        least, most = -math.inf if low is None else low / unit, math.inf if high is None else high / unit
        if start is None:
            start = 0.0 if low is None or high is None else (low + high) / 2 / unit
            if abs(start) > _FAR:  # a large limit stands for none
                start = min(max(0.0, least), most)
        variable = self.x[name, key] = Variable(len(self.x) + 1, start, least, most)
        return variable

    def require(
        self, low: float | None, body: Expression, high: float | None, name: tuple[str, int] | None = None
    ) -> None:
        """A solution has the shadow price of a limit that is given a name."""
        if name:
            self.named_limits[name] = len(self.limits)
        self.limits.append((-math.inf if low is None else low, body, math.inf if high is None else high))

    def equate(self, body: Expression, value: float = 0.0) -> None:
        self.limits.append((value, body, value))

    def flow(self, name: str, key: int, power: Expression) -> Variable:
        """A variable that stands for a quadratic power, so that its square is quadratic too."""
        variable = self.variable(name, key)
        body = Expression([*power.monomials, variable.number], [*power.coefficients, -1.0])
        self.flows[name, key] = 0.0, body, 0.0
        return variable

    def draw(self, bus: int, p: Expression | float, q: Expression | float) -> None:
        self.p_drawn[bus].append(p)
        self.q_drawn[bus].append(q)

    # The three forms below are most of every model, so their terms are written out.

    def squares(self, a: Variable, b: Variable, weight: float = 1.0) -> Expression:
        """weight · (a² + b²)."""
        return Expression([a.number << SHIFT | a.number, b.number << SHIFT | b.number], [weight, weight])

    def squared_voltage(self, bus: int, weight: float = 1.0) -> Expression:
        return self.squares(self.e[bus], self.f[bus], weight)

    def voltage_product(self, near: int, far: int, weight: complex) -> Expression:
        """Re(weight · V_near · conj(V_far))."""
        e, f = self.e[near].number << SHIFT, self.f[near].number << SHIFT
        e_far, f_far, g, b = self.e[far].number, self.f[far].number, weight.real, weight.imag
        return Expression([e | e_far, e | f_far, f | f_far, f | e_far], [g, b, g, -b])

    def balance(self, bus: int, p_load: float, q_load: float) -> None:
        """All that is drawn from a bus cancels its load."""
        self.balances["p", bus] = -p_load, total(self.p_drawn[bus]), -p_load
        self.balances["q", bus] = -q_load, total(self.q_drawn[bus]), -q_load

    def dc_balance(self, bus: int, load: float) -> None:
        self.balances["dc", dc_node(bus)] = -load, total(self.p_drawn[dc_node(bus)]), -load
