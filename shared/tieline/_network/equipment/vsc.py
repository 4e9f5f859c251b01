"""VSC stations, as PowerModelsACDC has them: AC bus, transformer, filter, reactor, converter, DC bus."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from tieline._core.arrays import Complexes, Floats
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table
from tieline._model.grid import GridModel, Solution
from tieline._model.terms import Terms
from tieline._network.equipment.kind import POWER, Column, Columns, Equipment, Needed, Range, prices_of, sides

# An idle converter is a corner of |I|. Rounding it off by this many MVA of current adds about a kW of loss.
_IDLE_MVA = 0.1
# As an equation, I = |current| traps Newton's steps in that corner. So I may be a little larger. While losses
# cost anything it is not; at negative prices, a station loses up to this much more than it should.
_WASTE_MW = 0.02
_SOFT = 1e-2  # scaled so, that limit hardly disturbs the early steps
_Current = TypeVar("_Current", Floats, Terms)


class Station(Record):
    """Impedances and currents are per unit. The limits are on what the converter draws at its own node."""

    index: int
    bus: int
    dc_bus: int
    transformer_r: float = 0.0
    transformer_x: float = 0.0
    tap: float = Field(1.0, description="At the AC bus")
    filter_b: float = 0.0
    reactor_r: float = 0.0
    reactor_x: float = 0.0
    base_kv: float = Field(description="It turns the current into kA for the losses")
    vm_min: float
    vm_max: float | None
    i_max: float | None
    loss_mw: float = 0.0
    loss_kv: float = 0.0
    loss_ohm: float = 0.0
    p_min: float | None
    p_max: float | None
    q_min: float | None
    q_max: float | None


class StationResult(Row):
    """`p_mw` and `q_mvar` are drawn from the AC bus, and `p_dc_mw` from the DC bus."""

    index: int
    bus: int
    dc_bus: int
    p_mw: float
    q_mvar: float
    p_dc_mw: float
    loss_mw: float = Field(description="Of the whole station")
    p_converter_mw: float
    q_converter_mvar: float
    vm_converter_pu: float
    i_pu: float
    i_ka: float
    mu_p_max: float | None = None
    mu_p_min: float | None = None
    mu_q_max: float | None = None
    mu_q_min: float | None = None
    mu_vm_max: float | None = None
    mu_vm_min: float | None = None
    mu_i: float | None = None


class _Phasor(NamedTuple):
    """A linear function of the AC bus's voltage and the converter's current."""

    of_voltage: Complexes
    of_current: Complexes

    def parts(self, voltage: tuple[Terms, Terms], a: Terms, b: Terms) -> tuple[Terms, Terms]:
        (v, i), (real, imaginary) = self, voltage
        return (
            real * v.real - imaginary * v.imag + a * i.real - b * i.imag,
            real * v.imag + imaginary * v.real + a * i.imag + b * i.real,
        )


def _chain(rows: Table[Station]) -> tuple[_Phasor, _Phasor]:
    """The current from the AC bus, and the converter's voltage. So a station needs no nodes of its own."""
    series, shunt = rows.transformer_r + 1j * rows.transformer_x, 1j * rows.filter_b
    v, i = 1 / rows.tap / (1 + shunt * series), -series / (1 + shunt * series)  # the filter's voltage
    reactor = rows.reactor_r + 1j * rows.reactor_x
    return _Phasor(shunt * v / rows.tap, (1 + shunt * i) / rows.tap), _Phasor(v, i - reactor)


def _base_ka(rows: Table[Station], base_mva: float) -> Floats:
    return np.asarray(base_mva / (math.sqrt(3) * rows.base_kv))


def _loss_mw(rows: Table[Station], current: _Current, base_mva: float) -> _Current:
    ka = current * _base_ka(rows, base_mva)
    loss: _Current = rows.loss_mw + rows.loss_kv * ka + rows.loss_ohm * ka * ka
    return loss


def _slack(rows: Table[Station], base_mva: float) -> Floats:
    """The square of the current that loses `_WASTE_MW`. It is infinite where no current loses anything."""
    ka = _base_ka(rows, base_mva)
    linear, square = rows.loss_kv * ka, rows.loss_ohm * ka * ka
    with np.errstate(divide="ignore"):
        current = 2 * _WASTE_MW / (linear + np.sqrt(linear * linear + 4 * square * _WASTE_MW))
    return np.asarray(np.maximum(current, 2 * _IDLE_MVA / base_mva) ** 2)


class Stations(Equipment[Station, StationResult]):
    name, key, label, title, rank = "converter", "converters", "VSC station", "VSC station", 7
    row, out = Station, StationResult
    set_points = "p_mw", "q_mvar"
    terminals, on_dc, converts = ("bus", "dc_bus"), ("dc_bus",), True
    variables = {"p_vsc": ("converter_p_mw", ""), "q_vsc": ("converter_q_mvar", "")}
    columns = (
        Column("index", "Station"),
        Column("bus", "Bus"),
        Column("dc_bus", "DC bus"),
        Column("region", "Region"),
        Column("p_mw", "MW", POWER),
        Column("q_mvar", "MVAr", POWER),
        Column("p_dc_mw", "DC MW", POWER),
        Column("loss_mw", "Loss MW", "z,.2f"),
        Column("vm_converter_pu", "Converter p.u.", ".4f"),
        Column("i_ka", "kA", ".3f"),
    )

    def check(self, rows: Rules) -> None:
        rows.positive("tap", "base_kv", "vm_max")
        rows.positive("i_max", "vm_min", "loss_kv", "loss_ohm", or_zero=True)
        rows.ordered("vm_{}", "p_{}", "q_{}")
        with np.errstate(all="ignore"):
            resonant = (rows["filter_b"] * rows["transformer_x"] == 1) & (rows["transformer_r"] == 0)
        rows.report(resonant, "its filter resonates with its transformer")

    def build(self, model: GridModel, rows: Table[Station]) -> None:
        """P + jQ = V·conj(I) at the converter, and P + P_dc = its losses."""
        at, idle = rows.at(), _IDLE_MVA / model.base
        p = model.variables("p_vsc", at, rows.p_min, rows.p_max, unit=model.base, start=0.0)
        q = model.variables("q_vsc", at, rows.q_min, rows.q_max, unit=model.base, start=0.0)
        a, b = (model.variables(f"i_vsc {part}", at, start=0.0) for part in ("real", "imaginary"))
        most = np.hypot(rows.i_max, 2 * idle)
        start = np.minimum(np.nan_to_num(most, nan=1.0), 100 / model.base) / 2
        current = model.variables("i_vsc", at, 0.0, most, start=start)
        real, imaginary = voltage = model.formulation.voltage_parts(model, rows.at("bus"))
        (drawn_a, drawn_b), (v_a, v_b) = (phasor.parts(voltage, a, b) for phasor in _chain(rows))
        beyond = current * current - a * a - b * b
        model.require("VSC current", at, idle * idle, beyond, None)
        model.require("VSC waste", at, None, _SOFT * beyond, _SOFT * _slack(rows, model.base))
        model.equate("VSC active power", at, v_a * a + v_b * b - p)
        model.equate("VSC reactive power", at, v_b * a - v_a * b - q)
        low = np.where(rows.vm_min > 0, rows.vm_min**2, np.nan)
        model.require("VSC voltage", at, low, v_a * v_a + v_b * v_b, rows.vm_max**2)
        model.draw(rows.at("bus"), real * drawn_a + imaginary * drawn_b, imaginary * drawn_a - real * drawn_b)
        model.draw_dc(rows.at("dc_bus"), _loss_mw(rows, current, model.base) / model.base - p)

    def read(self, solution: Solution, rows: Table[Station]) -> Columns:
        at, base, voltage = rows.at(), solution.base, solution.voltage(rows.at("bus"))
        current = solution.value("i_vsc real", at) + 1j * solution.value("i_vsc imaginary", at)
        drawn, inner = (v * voltage + i * current for v, i in _chain(rows))
        at_bus, at_converter = base * voltage * drawn.conj(), base * inner * current.conj()
        p_dc = _loss_mw(rows, solution.value("i_vsc", at), base) - at_converter.real
        return {
            "p_mw": at_bus.real,
            "q_mvar": at_bus.imag,
            "p_dc_mw": p_dc,
            "loss_mw": at_bus.real + p_dc,
            "p_converter_mw": at_converter.real,
            "q_converter_mvar": at_converter.imag,
            "vm_converter_pu": np.abs(inner),
            "i_pu": np.abs(current),
            "i_ka": np.abs(current) * _base_ka(rows, base),
            **sides("p", solution.shadow("p_vsc", at) / base),
            **sides("q", solution.shadow("q_vsc", at) / base),
            **sides("vm", 2 * np.abs(inner) * solution.shadow("VSC voltage", at)),
            "mu_i": solution.shadow("i_vsc", at).clip(0),
        }

    def ranges(self, row: Station, out: StationResult) -> Iterable[Range]:
        yield Range(
            row.bus, "active power", out.p_converter_mw, row.p_min, row.p_max, "MW", prices_of(out, "p")
        )
        yield Range(
            row.bus, "reactive power", out.q_converter_mvar, row.q_min, row.q_max, "MVAr", prices_of(out, "q")
        )
        yield Range(
            row.bus, "voltage", out.vm_converter_pu, row.vm_min, row.vm_max, "p.u.", prices_of(out, "vm")
        )
        yield Range(row.bus, "current", out.i_pu, None, row.i_max, "p.u.", (None, out.mu_i))

    def drawn(self, out: StationResult, end: int) -> tuple[float, float]:
        return (out.p_dc_mw, 0.0) if end else (out.p_mw, out.q_mvar)

    def holding(
        self,
        row: Station,
        out: StationResult,
        was: Mapping[int, float],
        now: Mapping[int, Floats],
        base_mva: float,
    ) -> Iterable[Needed]:
        voltage, (drawn, behind) = now[row.bus], _chain(Table.of(Station, [row]))
        at_bus = complex(out.p_mw, -out.q_mvar) / base_mva / voltage
        current = (at_bus - drawn.of_voltage * voltage) / drawn.of_current
        inner = behind.of_voltage * voltage + behind.of_current * current
        power = base_mva * inner * current.conj()
        yield Needed("active power", power.real, row.p_min, row.p_max, "MW")
        yield Needed("reactive power", power.imag, row.q_min, row.q_max, "MVAr")
        yield Needed("voltage", np.abs(inner), row.vm_min, row.vm_max, "p.u.")
        yield Needed("current", np.abs(current), None, row.i_max, "p.u.")

    def summary(self, out: StationResult) -> Iterable[dict[str, str]]:
        known: dict[str, Any] = dict(out)
        yield {header: format(known[name], form) for name, header, form in self.columns if name in known}


KIND = VSC = Stations()
