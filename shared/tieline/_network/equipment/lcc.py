"""Two-terminal HVDC links with line-commutated converters. A tie is split at its DC line."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.records import Record, Row
from tieline._core.rules import Rules
from tieline._core.table import Table, records
from tieline._model.formulation import Formulation, Values
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import Coordinate, Key, Shared
from tieline._model.terms import Terms
from tieline._network.equipment.kind import POWER, Column, Columns, Needed, Range, prices_of, sides
from tieline._network.equipment.line import Coupling, Flow, Line


class Converter(Record):
    commutation_ohm: float
    tap_min: float
    tap_max: float
    angle_min: float
    angle_max: float


class LccLink(Record):
    """A two-terminal LCC link. A converter at a far bus is the neighbour's, and is left out."""

    index: int
    rectifier_bus: int
    inverter_bus: int
    poles: int
    rated_kv: float
    resistance_ohm: float
    u_min: float
    u_max: float
    i_min_ka: float
    i_max_ka: float
    rectifier: Converter | None = None
    inverter: Converter | None = None


class ConverterResult(Row):
    bus: int
    u_kv: float
    tap: float
    angle_degree: float
    p_mw: float
    q_mvar: float
    mu_tap_max: float | None = None
    mu_tap_min: float | None = None
    mu_angle_max: float | None = None
    mu_angle_min: float | None = None


class LccResult(Row):
    """In one region's part of a result, the neighbour's converter is null."""

    index: int
    i_ka: float
    rectifier: ConverterResult | None = None
    inverter: ConverterResult | None = None
    # Both regions of a tie hold these limits.
    mu_i_max: float | None = None
    mu_i_min: float | None = None
    mu_u_rectifier_max: float | None = None
    mu_u_rectifier_min: float | None = None
    mu_u_inverter_max: float | None = None
    mu_u_inverter_min: float | None = None


_SIDES = ("rectifier", "inverter")
_Numbers = TypeVar("_Numbers", float, Floats)


class LccLinks(Line[LccLink, LccResult]):
    name, key, label, title, rank = "lcc", "lcc", "LCC link", "LCC", 4
    row, out, has_converters, converts = LccLink, LccResult, True, True
    set_points = tuple(
        f"{side}.{name}" for side in ("rectifier", "inverter") for name in ("p_mw", "u_kv", "tap")
    )
    terminals = ("rectifier_bus", "inverter_bus")
    public = frozenset(
        {*terminals, "poles", "rated_kv", "resistance_ohm", "u_min", "u_max", "i_min_ka", "i_max_ka"}
    )
    at_end, out_at_second_end = (("rectifier",), ("inverter",)), ("inverter",)
    tie_kind = "lcc"
    tie_columns = {"resistance_ohm": "r_ohm", "u_min": "u_min_pu", "u_max": "u_max_pu"} | {
        f"{side}.{field}_{limit}": column.format(limit)
        for side, angle in zip(_SIDES, ("alpha_{}_degree", "gamma_{}_degree"), strict=True)
        for field, column in (("tap", "tap_{}"), ("angle", angle))
        for limit in ("min", "max")
    }
    tie_columns |= {"inverter.tap_min": "inverter_tap_min", "inverter.tap_max": "inverter_tap_max"}
    legend = "The angle is a rectifier's firing angle, or an inverter's extinction angle."
    variables = {
        "i_dc": ("lcc_i_ka", "i_ka"),
        **{f"u_{side}": (f"lcc_u_{side}_pu", "") for side in _SIDES},
        **{f"tap {side}": (f"lcc_tap_{side}", f"{side}.tap") for side in _SIDES},
        **{f"{part} {side}": (f"lcc_{part}_{side}", "") for part in ("cos", *"vwz") for side in _SIDES},
    }
    columns = (
        Column("index", "Link"),
        Column("converter", "Converter"),
        Column("bus", "Bus"),
        Column("region", "Region"),
        Column("u_kv", "kV", ".1f"),
        Column("i_ka", "kA", ".3f"),
        Column("tap", "Tap", ".3f"),
        Column("angle_degree", "Angle °", ".1f"),
        Column("p_mw", "MW", POWER),
        Column("q_mvar", "MVAr", POWER),
    )

    @property
    def shadow_columns(self) -> list[str]:
        return [f"mu_{name}_{side}" for name in ("u", "i", "tap", "angle") for side in ("max", "min")]

    def check(self, rows: Rules) -> None:
        super().check(rows)
        rows.refuse("poles", ~np.isin(rows["poles"], (1, 2)), "1 or 2")
        rows.positive("rated_kv", "u_min", "i_max_ka")
        rows.positive("resistance_ohm", "i_min_ka", or_zero=True)
        rows.ordered("u_{}", "i_{}_ka")
        for side in _SIDES:
            rows.positive(f"{side}.tap_min")
            rows.positive(f"{side}.commutation_ohm", f"{side}.angle_min", or_zero=True)
            rows.ordered(f"{side}.tap_{{}}", f"{side}.angle_{{}}")
            rows.refuse(f"{side}.angle_max", rows[f"{side}.angle_max"] > 90, "at most 90 degrees")

    def problems(self, row: LccLink, own: Container[int]) -> Iterator[str]:
        for side, bus in zip(_SIDES, self.buses(row), strict=True):
            if getattr(row, side) is None and bus in own:
                yield f"the {side} at the region's own bus {bus} is missing"
            elif getattr(row, side) and bus not in own:
                yield f"the {side} at bus {bus} is the neighbour's: leave it out"

    def build(self, model: GridModel, rows: Table[LccLink]) -> None:
        """U_rectifier − U_inverter = R_dc·I, with the converters that are this region's."""
        at = rows.at()
        current = model.variables("i_dc", at, rows.i_min_ka, rows.i_max_ka, unit=model.base / rows.rated_kv)
        u = [model.variables(f"u_{side}", at, rows.u_min, rows.u_max) for side in _SIDES]
        drop = current * _per_unit(rows.resistance_ohm, rows.rated_kv, model.base)
        model.equate("LCC voltage drop", at, u[0] - u[1] - drop)
        for side, voltage, sign in zip(_SIDES, u, (1, -1), strict=True):
            own = getattr(rows, side).astype(bool)
            q = converters(model, side, rows[own], voltage[own], current[own])
            model.draw(rows[own].at(f"{side}_bus"), (voltage * current * (sign * rows.poles))[own], q)

    def read(self, solution: Solution, rows: Table[LccLink]) -> Columns:
        at, ka = rows.at(), solution.base / rows.rated_kv
        power = rows.poles * solution.value("i_dc", at) * solution.base
        found = {"i_ka": solution.value("i_dc", at) * ka} | sides("i", solution.shadow("i_dc", at) / ka)
        for side, sign in zip(_SIDES, (1, -1), strict=True):
            u, tap, cosine, z = (solution.value(name + side, at) for name in ("u_", "tap ", "cos ", "z "))
            angle = np.arccos(cosine.clip(-1, 1))
            ends = {
                "bus": getattr(rows, f"{side}_bus"),
                "u_kv": u * rows.rated_kv,
                "tap": tap,
                "angle_degree": np.degrees(angle),
                "p_mw": sign * u * power,
                "q_mvar": z * power,
                **sides("tap", solution.shadow(f"tap {side}", at)),
                **sides("angle", -np.radians(np.sin(angle) * solution.shadow(f"cos {side}", at))),
            }
            found[side] = [
                own and end
                for own, end in zip(getattr(rows, side), records(ConverterResult, ends), strict=True)
            ]
            found |= sides(f"u_{side}", solution.shadow(f"u_{side}", at) / rows.rated_kv)
        return found

    def active_power(self, model: GridModel, rows: Table[LccLink], end: int) -> Terms:
        voltage, current = (model.stated(name, rows.at()) for name in (f"u_{_SIDES[end]}", "i_dc"))
        power: Terms = voltage * current * ((1, -1)[end] * rows.poles)
        return power

    def active_mw(self, solution: Solution, rows: Table[LccLink], end: int) -> Floats:
        voltage, current = (solution.value(name, rows.at()) for name in (f"u_{_SIDES[end]}", "i_dc"))
        return np.asarray(voltage * current * (1, -1)[end] * rows.poles * solution.base)

    def ranges(self, row: LccLink, out: LccResult) -> Iterable[Range]:
        yield Range(
            row.rectifier_bus, "current", out.i_ka, row.i_min_ka, row.i_max_ka, "kA", prices_of(out, "i")
        )
        for side, angle in zip(_SIDES, ("firing angle", "extinction angle"), strict=True):
            if (end := getattr(out, side)) and (own := getattr(row, side)):
                low, high = row.u_min * row.rated_kv, row.u_max * row.rated_kv
                yield Range(
                    end.bus, f"{side} voltage", end.u_kv, low, high, "kV", prices_of(out, f"u_{side}")
                )
                yield Range(
                    end.bus, f"{side} tap", end.tap, own.tap_min, own.tap_max, "", prices_of(end, "tap")
                )
                yield Range(
                    end.bus,
                    angle,
                    end.angle_degree,
                    own.angle_min,
                    own.angle_max,
                    "degrees",
                    prices_of(end, "angle"),
                )

    def holding(
        self,
        row: LccLink,
        out: LccResult,
        was: Mapping[int, float],
        now: Mapping[int, Floats],
        base_mva: float,
    ) -> Iterable[Needed]:
        """At the same DC voltage and current, the tap must keep the no-load voltage as it was."""
        for side in _SIDES:
            if (end := getattr(out, side)) and (own := getattr(row, side)):
                tap = end.tap * was[end.bus] / now[end.bus]
                yield Needed(f"{side} tap", tap, own.tap_min, own.tap_max, "")

    def records(self, out: LccResult) -> Iterable[dict[str, Any]]:
        for side in _SIDES:
            if end := getattr(out, side):
                shared = {"mu_i_max": out.mu_i_max, "mu_i_min": out.mu_i_min}
                shared |= zip(("mu_u_min", "mu_u_max"), prices_of(out, f"u_{side}"), strict=True)
                yield dict(end, index=out.index, converter=side, i_ka=out.i_ka, **shared)

    def summary(self, out: LccResult) -> Iterable[dict[str, str]]:
        for end in self.records(out):
            settings = {header: format(end[name], form) for name, header, form in self.columns if form}
            yield {"Converter": f"LCC {out.index} {end['converter']}", "Bus": str(end["bus"]), **settings}

    def shared(self, row: LccLink) -> list[Shared]:
        voltages = [Shared(Key(f"u_{side}", row.index), "DC voltage", 1.0) for side in _SIDES]
        # A back-to-back link has one voltage, which says nothing of its current.
        return voltages if row.resistance_ohm else [voltages[0], Shared(Key("i_dc", row.index), "flow")]

    def coupling(self, row: LccLink, base_mva: float) -> Coupling:
        first, second = ([shared.key] for shared in self.shared(row))
        resistance = _per_unit(row.resistance_ohm, row.rated_kv, base_mva)
        return (
            Coupling(row.poles / resistance, (first, second))
            if resistance
            else Coupling(row.poles, (second,))
        )

    def coordinates(self, row: LccLink) -> list[Coordinate]:
        voltage, power = Key("u_rectifier", row.index), Key("p_lcc", row.index)
        return [Coordinate(voltage, "DC voltage", 1.0), Coordinate(power, "power")]

    def build_coordinates(self, model: GridModel, ties: Table[LccLink]) -> None:
        """The power halfway along the line."""
        start, end, current = (
            model.stated(name, ties.at()) for name in ("u_rectifier", "u_inverter", "i_dc")
        )
        model.flow("p_lcc", ties.at(), (start + end) * current * (ties.poles / 2))

    def evaluate(self, row: LccLink, values: Values, base_mva: float, ac: Formulation) -> Iterable[float]:
        u, second = (values[variable.key] for variable in self.shared(row))
        resistance = _per_unit(row.resistance_ohm, row.rated_kv, base_mva)
        return u, row.poles * ((u + second) / 2 * (u - second) / resistance if resistance else u * second)

    def rating(self, row: LccLink) -> float:
        return row.poles * row.rated_kv * row.i_max_ka

    def most_received(self, row: LccLink, end: int) -> float:
        return end * row.u_max * self.rating(row)

    def drawn(self, out: LccResult, end: int) -> tuple[float, float]:
        own = getattr(out, _SIDES[end])
        return own.p_mw, own.q_mvar

    def settings(self, out: LccResult) -> dict[str, float]:
        return {
            name: end[name] for end in self.records(out) for name in ("u_kv", "i_ka", "tap", "angle_degree")
        }

    def excesses(
        self, row: LccLink, end: int, p: float, q: float, settings: Mapping[str, float]
    ) -> Iterator[tuple[str, float]]:
        scale = row.poles * row.rated_kv
        # Release 0.2 forgot the current of a held tie. Its power then bounds it.
        least, most = (settings["i_ka"] if settings else abs(p) / scale / u for u in (row.u_max, row.u_min))
        yield "i_max_ka", (least - row.i_max_ka) * scale
        yield "i_min_ka", (row.i_min_ka - most) * scale
        yield "u_max_pu", abs(p) - row.u_max * self.rating(row)

    def holds_second_end(self, out: LccResult, own: Container[int]) -> bool:
        return out.inverter is not None

    def flow(self, out: LccResult) -> Flow | None:
        start, end = out.rectifier, out.inverter
        return Flow(start.bus, end.bus, start.p_mw, end.p_mw, start.q_mvar) if start and end else None


KIND = LccLinks()


def converters(model: GridModel, side: str, links: Table[LccLink], u: Terms, current: Terms) -> Terms:
    """U = K·V·cos θ − X_c·I, with W = K·V and Z² + U² = W². Returns Q = K_p·Z·I."""
    at, own = links.at(), Table.of(Converter, getattr(links, side))
    cosine = model.variables(f"cos {side}", at, *np.cos(np.radians([own.angle_max, own.angle_min])))
    tap = model.variables(f"tap {side}", at, own.tap_min, own.tap_max)
    v = model.variables(f"v {side}", at, 0.0, start=1.0)
    w = model.variables(f"w {side}", at, start=model.start(tap))
    z = model.variables(f"z {side}", at, 0.0, start=0.5)
    commutation = current * _per_unit(own.commutation_ohm, links.rated_kv, model.base)
    model.equate(f"{side} AC voltage", at, v * v - model.voltage_squared(links.at(f"{side}_bus")))
    model.equate(f"{side} no-load voltage", at, w - tap * v)
    model.equate(f"{side} DC voltage", at, w * cosine - commutation - u)
    model.equate(f"{side} power factor", at, z * z + u * u - w * w)
    return z * current * np.asarray(links.poles)


def _per_unit(ohm: _Numbers, rated_kv: _Numbers, base_mva: float) -> _Numbers:
    """With the rated voltage as one base, a pole carries U·I per unit of power."""
    return ohm * base_mva / (rated_kv * rated_kv)
