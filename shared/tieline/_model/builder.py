"""Collects a Pyomo model. Powers are per unit, the cost is per hour, and nothing is more than quadratic."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import pyomo.core as pyo

from tieline._core.nodes import dc_node
from tieline._model.keys import Coupler

Expression = Any
_FAR = 100.0  # per unit


class Builder:
    """`own` are the region's own nodes, and `start` the voltages that a cold solve starts from."""

    def __init__(self, base_mva: float, own: Collection[int], start: Mapping[int, complex]) -> None:
        self.base, self.own, self.start = base_mva, own, start
        self.lowest_voltage: dict[int, float] = {}
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.Var(pyo.Any, dense=False)
        self.model.limits = pyo.ConstraintList()
        self.model.balance = pyo.Constraint(pyo.Any)
        self.model.flow = pyo.Constraint(pyo.Any)
        self.e: dict[int, Expression] = {}
        self.f: dict[int, Expression] = {}
        self.p_drawn: dict[int, list[Expression]] = defaultdict(list)
        self.q_drawn: dict[int, list[Expression]] = defaultdict(list)
        self.costs: list[Expression] = []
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
    ) -> Expression:
        """A new variable, with bounds in `unit`s. By default it starts midway between them."""
        variable = self.model.x[name, key]
        if low is not None:
            variable.lower = low / unit
        if high is not None:
            variable.upper = high / unit
        if start is None:
            start = 0.0 if low is None or high is None else (low + high) / 2 / unit
            if abs(start) > _FAR:  # a large limit stands for none
                start = min(max(0.0, variable.lower), variable.upper)
        variable.set_value(start, skip_validation=True)
        return variable

    def require(
        self, low: float | None, body: Expression, high: float | None, name: tuple[str, int] | None = None
    ) -> None:
        """A solution has the shadow price of a limit that is given a name."""
        if name:
            self.named_limits[name] = len(self.model.limits)
        self.model.limits.add((low, body, high))

    def equate(self, body: Expression, value: float = 0.0) -> None:
        self.model.limits.add((body, value))

    def flow(self, name: str, key: int, power: Expression) -> Expression:
        """A variable that stands for a quadratic power, so that its square is quadratic too."""
        variable = self.variable(name, key)
        self.model.flow[name, key] = (power - variable, 0.0)
        return variable

    def draw(self, bus: int, p: Expression, q: Expression) -> None:
        self.p_drawn[bus].append(p)
        self.q_drawn[bus].append(q)

    def squared_voltage(self, bus: int) -> Expression:
        return self.e[bus] * self.e[bus] + self.f[bus] * self.f[bus]

    def voltage_product(self, near: int, far: int, weight: complex) -> Expression:
        """Re(weight · V_near · conj(V_far))."""
        e, f, g, b = self.e, self.f, weight.real, weight.imag
        return e[near] * (g * e[far] + b * f[far]) + f[near] * (g * f[far] - b * e[far])

    def balance(self, bus: int, p_load: float, q_load: float) -> None:
        """All that is drawn from a bus cancels its load."""
        for name, drawn, load in (("p", self.p_drawn, p_load), ("q", self.q_drawn, q_load)):
            self.model.balance[name, bus] = (pyo.quicksum(drawn[bus], start=0 * self.e[bus]), -load)

    def dc_balance(self, bus: int, load: float) -> None:
        drawn = pyo.quicksum(self.p_drawn[dc_node(bus)], start=0 * self.model.x["u", bus])
        self.model.balance["dc", dc_node(bus)] = (drawn, -load)
