"""What equipment states itself to, and reads itself back from. Powers are per unit."""

from typing import NamedTuple

import numpy as np

from tieline._core.arrays import Complexes, Floats, Indices, Mask
from tieline._core.table import At
from tieline._model.builder import Builder
from tieline._model.formulation import Formulation
from tieline._model.keys import ABSENT, ACTIVE, DIRECT, REACTIVE, Index
from tieline._model.terms import Terms


class Couplers(NamedTuple):
    """Branches across which V_from is all but ratio · V_to."""

    ends: tuple[At, At]
    ratio: Complexes
    admittance: Floats
    tie_ratings: Indices  # for each end, the constraint of its rating if it is a tie, or ABSENT


class GridModel(Builder):
    def __init__(self, hours: Floats, base_mva: float, formulation: Formulation) -> None:
        super().__init__(hours / hours.max(), base_mva)
        self.hours, self.formulation = hours, formulation
        self.periods = int(np.count_nonzero(hours))  # The snapshots after outages follow these.
        none = At(*np.zeros((2, 0), np.intp))
        self.couplers = Couplers((none, none), np.zeros(0, complex), np.zeros(0), np.zeros((2, 0), np.intp))

    def voltage_squared(self, buses: At) -> Terms:
        return self.formulation.voltage_squared(self, buses)

    def lowest_voltage(self, buses: At) -> Floats:
        """The lower limit of each, or 0."""
        return np.sqrt(np.maximum(_taken(self.g_low, self.rows.find("voltage", buses)), 0.0))

    def owns(self, buses: At, *, dc: bool = False) -> Mask:
        return np.asarray(self.rows.find(DIRECT if dc else ACTIVE, buses) != ABSENT)

    def draw(self, buses: At, p: Terms | None, q: Terms | None) -> None:
        """Takes power from AC buses. A far bus has no balance here."""
        for name, power in ((ACTIVE, p), (REACTIVE, q)):
            if power:
                self.add_to(name, buses, power)

    def draw_dc(self, buses: At, p: Terms) -> None:
        self.add_to(DIRECT, buses, p)


class Solution(NamedTuple):
    """A point of a model, by name. What the model does not have is 0."""

    region: str
    base: float
    formulation: Formulation
    columns: Index
    rows: Index
    hours: Floats
    x: Floats
    bound_prices: Floats
    row_prices: Floats

    def value(self, name: str, at: At) -> Floats:
        return _taken(self.x, self.columns.find(name, at))

    def voltage(self, buses: At) -> Complexes:
        return self.formulation.voltages(self.value, buses)

    def shadow(self, name: str, at: At) -> Floats:
        """The cost per hour that one more per unit of a variable's bound, or of a constraint, would save.

        It is positive at an upper limit and negative at a lower one.
        """
        of_variable = name in self.columns.blocks
        prices, index = (self.bound_prices, self.columns) if of_variable else (self.row_prices, self.rows)
        return (
            _taken(prices, index.find(name, at))
            / np.where(self.hours, self.hours / self.hours.max(), 1.0)[at.snapshot]
        )


def _taken(values: Floats, positions: Indices) -> Floats:
    return np.where(positions == ABSENT, 0.0, values[positions])
