"""How variables are named, and a solution by those names. Importing this loads no solver."""

from collections.abc import Mapping
from typing import NamedTuple


class Key(NamedTuple):
    """`id` is a bus's number, or a row's index."""

    quantity: str
    id: int


class Solution(NamedTuple):
    """Values are per unit. Prices are per MWh or MVArh, by "p" or "q" and bus.

    `shadow` has the variables and the named limits that bind: the cost per hour that one more per unit
    would save. It is positive at an upper limit and negative at a lower one.
    """

    region: str
    base: float
    value: Mapping[tuple[str, int], float]
    price: Mapping[tuple[str, int], float]
    shadow: Mapping[tuple[str, int], float]

    def voltage(self, bus: int) -> complex:
        return complex(self.value["e", bus], self.value["f", bus])


COUPLER_ADMITTANCE = 5e4  # per unit; a branch above it is a bus coupler, and needs care with rounding


class Coupler(NamedTuple):
    """V_from is all but ratio · V_to."""

    from_bus: int
    to_bus: int
    ratio: complex
    admittance: float
    tie_limits: tuple[tuple[str, int], ...]  # the names of its ratings, if it is a tie
