"""What a formulation of the AC network provides. Equipment and solvers know voltages only through it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from tieline._core.arrays import Complexes, Floats, Indices
from tieline._core.table import At
from tieline._model.builder import Builder
from tieline._model.keys import Coordinate, Index, Key, Shared
from tieline._model.terms import Terms

Values = Mapping[Key, float]  # of one link's shared variables in one snapshot, keyed as in snapshot 0


class Admittances(NamedTuple):
    """The current into one end of each branch is own·V_near + mutual·V_far."""

    own: Complexes
    mutual: Complexes


class Ratio(NamedTuple):
    """size · (1 + j·tangent) / (1 − j·tangent), which turns by twice the tangent's angle."""

    size: Terms
    tangent: Terms
    product: Terms  # of the two, as a variable


class PivotBlocks(NamedTuple):
    """Unknowns that a factorisation without pivoting must take together: a row for each own bus.

    The multiplier of balance b is shifted by Σ_v sign[b, v] · x[source[:, b, v]] · dx[voltages[:, v]], which
    must make the voltages sound pivots. The multipliers are eliminated after them.
    """

    voltages: Indices
    balances: Indices
    source: Indices
    sign: Floats


class Formulation(Protocol):
    # Stating the model

    def build(self, model: Builder, buses: At, start: Complexes) -> None:
        """States the variables of these buses' voltages."""

    def voltage_squared(self, model: Builder, buses: At) -> Terms: ...

    def voltage_product(self, model: Builder, near: At, far: At, weight: Complexes) -> Terms:
        """Re(weight · V_near · conj(V_far))."""

    def voltage_parts(self, model: Builder, buses: At) -> tuple[Terms, Terms]:
        """The real and the imaginary part."""

    def branch_flows(self, model: Builder, near: At, far: At, y: Admittances) -> tuple[Terms, Terms]:
        """P and Q into the near end."""

    def transform(self, model: Builder, name: str, at: At, ends: tuple[At, At], ratio: Ratio) -> None:
        """States that the first end's voltage is `ratio` times the second's."""

    def angle(self, bus: int, snapshot: int) -> Key:
        """The variable that is 0 when the bus's angle is."""

    def voltages(self, value: Callable[[str, At], Floats], buses: At) -> Complexes:
        """The voltages of a solution, whose variables `value` gives by name."""

    # At the ends of AC ties

    def boundary(self, buses: Sequence[int]) -> list[Shared]:
        """What two regions must agree on."""

    def describe(self, key: Key) -> str:
        """Which part of a voltage a shared variable is, in words."""

    def phasor(self, values: Values, bus: int) -> tuple[float, float]:
        """The real and the imaginary part of a shared voltage."""

    def coordinates(self, bus: int) -> list[Coordinate]: ...

    def build_coordinates(self, model: Builder, buses: At) -> None: ...

    def evaluate(self, values: Values, bus: int) -> Iterable[float]:
        """The coordinates, in plain arithmetic so that both ends get the same bits."""

    # For the KKT solver

    def pivot_blocks(self, columns: Index, rows: Index) -> PivotBlocks: ...

    def voltage_columns(self, columns: Index, buses: At) -> Indices:
        """A row of columns for each bus."""

    def scaling(self, ratio: complex) -> Floats:
        """The matrix that takes the variables of V to those of ratio · V."""
