"""The AC power flow in rectangular voltages, V = e + jf. It is exact, and every equation is quadratic."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tieline._core.arrays import Complexes, Floats, Indices
from tieline._core.table import At
from tieline._model.builder import Builder
from tieline._model.formulation import Admittances, Formulation, PivotBlocks, Ratio, Values
from tieline._model.keys import ACTIVE, REACTIVE, Coordinate, Index, Key, Shared
from tieline._model.terms import Terms, Variables

PARTS = "e", "f"  # the variables of a voltage's real and imaginary part


class Rectangular(Formulation):
    def build(self, model: Builder, buses: At, start: Complexes) -> None:
        model.variables("e", buses, start=start.real)
        model.variables("f", buses, start=start.imag)

    def voltage_parts(self, model: Builder, buses: At) -> tuple[Variables, Variables]:
        return model.stated("e", buses), model.stated("f", buses)

    def voltage_squared(self, model: Builder, buses: At) -> Terms:
        e, f = self.voltage_parts(model, buses)
        return e * e + f * f

    def voltage_product(self, model: Builder, near: At, far: At, weight: Complexes) -> Terms:
        (e, f), (e_far, f_far) = self.voltage_parts(model, near), self.voltage_parts(model, far)
        return (e * e_far + f * f_far) * weight.real + (e * f_far - f * e_far) * weight.imag

    def branch_flows(self, model: Builder, near: At, far: At, y: Admittances) -> tuple[Terms, Terms]:
        """P + jQ = V_near · conj(own·V_near + mutual·V_far)."""
        squared, mutual = self.voltage_squared(model, near), y.mutual.conj()
        return (
            squared * y.own.real + self.voltage_product(model, near, far, mutual),
            squared * -y.own.imag + self.voltage_product(model, near, far, -1j * mutual),
        )

    def transform(self, model: Builder, name: str, at: At, ends: tuple[At, At], ratio: Ratio) -> None:
        (e, f), (e_inner, f_inner) = (self.voltage_parts(model, end) for end in ends)
        size, tangent, product = ratio
        model.equate(f"{name} real", at, e + tangent * f - size * e_inner + product * f_inner)
        model.equate(f"{name} imaginary", at, f - tangent * e - size * f_inner - product * e_inner)

    def angle(self, bus: int, snapshot: int) -> Key:
        return Key("f", bus, snapshot)

    def voltages(self, value: Callable[[str, At], Floats], buses: At) -> Complexes:
        return np.asarray(value("e", buses) + 1j * value("f", buses))

    def boundary(self, buses: Sequence[int]) -> list[Shared]:
        return [Shared(Key(part, bus), "AC voltage", float(part == "e")) for part in "ef" for bus in buses]

    def describe(self, key: Key) -> str:
        return "real part" if key.quantity == "e" else "imaginary part"

    def phasor(self, values: Values, bus: int) -> tuple[float, float]:
        return values[Key("e", bus)], values[Key("f", bus)]

    def coordinates(self, bus: int) -> list[Coordinate]:
        return [Coordinate(Key("vm", bus), "magnitude", 1.0), Coordinate(Key("va", bus), "angle")]

    def build_coordinates(self, model: Builder, buses: At) -> None:
        """|V| and 2·tan(θ/2)."""
        e, f = self.voltage_parts(model, buses)
        length = np.hypot(model.start(e), model.start(f))
        magnitude = model.variables("vm", buses, start=length)
        angle = model.variables("va", buses, start=2 * model.start(f) / (length + model.start(e)))
        model.equate("vm", buses, magnitude * magnitude - e * e - f * f)
        model.equate("va", buses, angle * (magnitude + e) - 2 * f)

    def evaluate(self, values: Values, bus: int) -> Iterable[float]:
        e, f = self.phasor(values, bus)
        magnitude = math.sqrt(e * e + f * f)
        return magnitude, 2 * f / max(magnitude + e, 1e-12)

    def pivot_blocks(self, columns: Index, rows: Index) -> PivotBlocks:
        """Each bus's multipliers shift by its change of angle, e·df − f·de, and of magnitude, e·de + f·df.

        That adds the network's Laplacian to the block of the voltages.
        """
        buses, active = rows.all(ACTIVE)
        voltages = self.voltage_columns(columns, buses)
        balances = np.column_stack([active, rows.find(REACTIVE, buses)])
        return PivotBlocks(voltages, balances, voltages[:, [[1, 0], [0, 1]]], np.array([[-1.0, 1], [1, 1]]))

    def voltage_columns(self, columns: Index, buses: At) -> Indices:
        return np.column_stack([columns.find(part, buses) for part in "ef"])

    def scaling(self, ratio: complex) -> Floats:
        return np.array([[ratio.real, -ratio.imag], [ratio.imag, ratio.real]])


RECTANGULAR = Rectangular()
