"""AC lines and transformers."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import Field

from tieline._core.arrays import Complexes, Floats
from tieline._core.portable import turn
from tieline._core.records import Record, Row, if_used
from tieline._core.rules import Rules
from tieline._core.table import At, Table
from tieline._model.formulation import Admittances, Formulation, Values
from tieline._model.grid import Couplers, GridModel, Solution
from tieline._model.keys import ABSENT, COUPLER_ADMITTANCE, Coordinate, Key
from tieline._model.terms import Terms
from tieline._network.equipment.control import inner, moves
from tieline._network.equipment.kind import Column, Columns, sides
from tieline._network.equipment.line import FLOW_COLUMNS, Coupling, Flow, Line

_SIDES = ("from", "to")


class Branch(Record):
    index: int
    from_bus: int
    to_bus: int
    r: float
    x: float
    b: float = 0.0
    rate_mva: float | None = None
    tap: float = 1.0
    shift_degree: float = 0.0
    angle_min: float | None = None
    angle_max: float | None = None
    g_from: float = if_used(0.0, "A shunt at the from terminal, beside b and inside the ratings")
    b_from: float = if_used(0.0, "Its susceptance; a reactor's is negative")
    g_to: float = if_used(0.0, "A shunt at the to terminal")
    b_to: float = if_used(0.0, "Its susceptance")
    rate_mw: float | None = if_used(None, "A rating on the active power, at both ends")
    rate_current: float | None = if_used(None, "A rating on the current, as MVA at 1 p.u.")
    regulated: int = if_used(0, "1 if the region at its from bus has a row of `controls` for it")
    group_degree: float = if_used(0.0, "Of a regulated branch's shift, what a run took out as a vector group")


class BranchResult(Row):
    index: int
    from_bus: int
    to_bus: int
    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float
    loading_percent: float | None = Field(None, description="Null where the branch has no rating")
    tap: float | None = Field(None, exclude_if=lambda tap: tap is None, description="If it is regulated")
    shift_degree: float | None = Field(None, exclude_if=lambda shift: shift is None)
    mu_s_from: float | None = None
    mu_s_to: float | None = None
    mu_angle_max: float | None = None
    mu_angle_min: float | None = None


class Branches(Line[Branch, BranchResult]):
    name, key, label, title, rank = "branch", "branches", "branch", "Branch", 3
    row, out, direct = Branch, BranchResult, False
    public = frozenset(
        {"from_bus", "to_bus", "r", "x", "b", "rate_mva", "tap", "shift_degree", "angle_min", "angle_max"}
        | {"g_from", "b_from", "g_to", "b_to", "rate_mw", "rate_current", "regulated"}
    )
    tie_kind = "ac"
    tie_columns = {
        **{name: f"{name}_pu" for name in ("r", "x", "b", "g_from", "b_from", "g_to", "b_to")},
        "angle_min": "angle_min_degree",
        "angle_max": "angle_max_degree",
        "shift_min": "shift_min_degree",
        "shift_max": "shift_max_degree",
    }
    variables = {
        "p from": ("p_from_mw", "p_from_mw"),
        "q from": ("q_from_mvar", "q_from_mvar"),
        "p to": ("p_to_mw", "p_to_mw"),
        "q to": ("q_to_mvar", "q_to_mvar"),
    }
    columns = (Column("index"), Column("name"), *FLOW_COLUMNS, Column("loading_percent", form=".0f"))

    def check(self, rows: Rules) -> None:
        # Both ends may be at one bus, which makes it a shunt.
        cure = "merge the two buses, or give it a small reactance"
        rows.report(
            np.hypot(rows["r"], rows["x"]) < 1e-15,
            f"{rows.name('r')} and {rows.name('x')} are both 0; {cure}",
        )
        rows.positive("rate_mva", "rate_mw", "rate_current")
        rows.refuse("tap", rows["tap"] < 1e-15, "above 0")
        rows.ordered("angle_{}")

    def build(self, model: GridModel, rows: Table[Branch]) -> None:
        if len(regulated := rows[rows.regulated != 0]):
            start = model.formulation.voltages(
                lambda name, at: model.start(model.stated(name, at)), regulated.at("from_bus")
            )
            model.formulation.build(model, inner(regulated.at()), start)
        rated = ~np.isnan(np.fmin(rows.rate_mva, rows.rate_current))
        rated_flows(model, rows[rated])
        for side, (p, q) in zip(_SIDES, end_powers(model, rows[~rated]), strict=True):
            model.draw(rows[~rated].at(f"{side}_bus"), p, q)
        if len(limited := rows[~np.isnan(rows.rate_mw)]):
            active_ratings(model, limited)
        angle_difference(model, rows)
        stiff = rows[np.abs(series_admittance(rows)) > COUPLER_ADMITTANCE]
        ends = stiff.at("from_bus"), stiff.at("to_bus")
        ratings = [model.rows.find(f"rating {side}", stiff.at()) for side in _SIDES]
        of_ties = np.where(model.owns(ends[0]) != model.owns(ends[1]), ratings, ABSENT)
        model.couplers = Couplers(
            series_ends(stiff), _ratio(stiff), np.abs(series_admittance(stiff)), of_ties
        )

    def read(self, solution: Solution, rows: Table[Branch]) -> Columns:
        at, v = rows.at(), [solution.voltage(rows.at(f"{side}_bus")) for side in _SIDES]
        found, loading = Columns(), np.full(len(rows), np.nan)
        tap, shift = _as_solved(solution, rows)
        found |= {"tap": tap, "shift_degree": shift + rows.group_degree}
        solved = rows.replace(
            tap=np.where(rows.regulated, tap, rows.tap),
            shift_degree=np.where(rows.regulated, shift, rows.shift_degree),
        )
        for side, near, far, y in zip(_SIDES, v, v[::-1], end_admittances(solved), strict=True):
            power = solution.base * near * (y.own * near + y.mutual * far).conj()
            found |= {f"p_{side}_mw": power.real, f"q_{side}_mvar": power.imag}
            prices = (np.abs(solution.shadow(f"{name} {side}", at)) for name in ("rating", "active rating"))
            of_current = np.abs(solution.shadow(f"current rating {side}", at) * near**2)
            found[f"mu_s_{side}"] = (sum(prices) + of_current) / solution.base
            most = np.fmin(rows.rate_mva, rows.rate_current * np.abs(near))
            shares = 100 * np.abs(power) / most, 100 * np.abs(power.real) / rows.rate_mw
            loading = np.fmax(loading, np.fmax(*shares))
        above, below = (np.abs(solution.shadow(f"angle {limit}", at)) for limit in ("max", "min"))
        found["loading_percent"] = loading
        return found | sides("angle", np.radians(np.abs(v[0] * v[1]) * (above - below)))

    def active_power(self, model: GridModel, rows: Table[Branch], end: int) -> Terms:
        return list(end_powers(model, rows))[end][0]

    def across(self, row: Branch) -> tuple[int, ...]:
        return -row.index if row.regulated else row.from_bus, row.to_bus

    def coupling(self, row: Branch, base_mva: float) -> Coupling:
        return Coupling(1 / math.sqrt(row.r * row.r + row.x * row.x))

    def coordinates(self, row: Branch) -> list[Coordinate]:
        return [
            Coordinate(Key("p_tie", row.index), "power"),
            Coordinate(Key("q_tie", row.index), "reactive power"),
        ]

    def build_coordinates(self, model: GridModel, ties: Table[Branch]) -> None:
        """Half of what enters the from end less what enters the to end."""
        if len(regulated := ties[ties.regulated != 0]):
            model.formulation.build_coordinates(model, inner(regulated.at()))
        for name, sent, returned in zip(("p_tie", "q_tie"), *end_powers(model, ties), strict=True):
            model.flow(name, ties.at(), (sent - returned) / 2)

    def evaluate(self, row: Branch, values: Values, base_mva: float, ac: Formulation) -> Iterable[float]:
        (a_from, b_from), (a_to, b_to) = ac.phasor(values, row.from_bus), ac.phasor(values, row.to_bus)
        (cosine, sine), (a, b) = turn(row.shift_degree), ac.phasor(values, self.across(row)[0])
        a, b = (a * cosine + b * sine) / row.tap, (b * cosine - a * sine) / row.tap
        drop, cross = (a * a + b * b - a_to * a_to - b_to * b_to) / 2, b * a_to - a * b_to
        squared = row.r * row.r + row.x * row.x
        near, far = (a_from * a_from + b_from * b_from) / 2, (a_to * a_to + b_to * b_to) / 2
        yield (row.r * drop + row.x * cross) / squared + (row.g_from * near - row.g_to * far)
        yield (
            (row.x * drop - row.r * cross) / squared - row.b / 2 * drop - (row.b_from * near - row.b_to * far)
        )

    def rating(self, row: Branch) -> float:
        return min(filter(None, (row.rate_mva, row.rate_mw)), default=0.0)

    def most_received(self, row: Branch, end: int) -> float:
        return self.rating(row) or math.inf

    def flow(self, out: BranchResult) -> Flow:
        return Flow(
            out.from_bus, out.to_bus, out.p_from_mw, out.p_to_mw, out.q_from_mvar, out.loading_percent
        )


KIND = BRANCH = Branches()


def end_powers(model: GridModel, rows: Table[Branch]) -> Iterator[tuple[Terms, Terms]]:
    """P and Q into the from ends, and into the to ends."""
    ends, flows = series_ends(rows), model.formulation.branch_flows
    # A shunt at the from terminal stays at the bus, outside a ratio that moves.
    shunt = (rows.g_from + 1j * rows.b_from) * rows.regulated
    start, end = end_admittances(rows)
    p, q = flows(model, *ends, start._replace(own=start.own - shunt))
    if shunt.any():
        squared = model.voltage_squared(rows.at("from_bus"))
        p, q = p + squared * shunt.real, q - squared * shunt.imag
    yield p, q
    yield flows(model, ends[1], ends[0], end)


def series_ends(rows: Table[Branch]) -> tuple[At, At]:
    """The voltages that drive each branch's flow."""
    start = np.where(rows.regulated, inner(rows.at()).number, rows.from_bus)
    return At(rows.snapshot, start), rows.at("to_bus")


def _as_solved(solution: Solution, rows: Table[Branch]) -> tuple[Floats, Floats]:
    """The tap and the shift of each regulated branch, and NaN for the others."""
    if not rows.regulated.any():
        return np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    size, degrees = moves(solution, rows.at())
    with np.errstate(all="ignore"):  # The neighbour of a tie's owner has only the voltages to tell it.
        ratio = np.nan_to_num(solution.voltage(rows.at("from_bus")) / solution.voltage(series_ends(rows)[0]))
    degrees, size = np.where(size, [degrees, size], [np.angle(ratio, deg=True), np.abs(ratio)])
    tap, shift = np.where(rows.regulated, [rows.tap * size, rows.shift_degree + degrees], np.nan)
    return tap, shift


def rated_flows(model: GridModel, rows: Table[Branch]) -> None:
    """Flow variables at both ends, with p² + q² ≤ s², and for a rating on the current p² + q² ≤ i²·|V|²."""
    at, rating = rows.at(), rows.rate_mva / model.base
    current = rows.rate_current / model.base
    for side, powers in zip(_SIDES, end_powers(model, rows), strict=True):
        p, q = (model.flow(f"{name} {side}", at, power) for name, power in zip("pq", powers, strict=True))
        # Divided by 2s, the row's violation is a power, so small and large ratings count alike.
        model.require(f"rating {side}", at, None, (p * p + q * q) / (2 * rating), rating / 2)
        if not np.isnan(current).all():
            fall = 1.0 - model.voltage_squared(rows.at(f"{side}_bus"))
            body = (p * p + q * q) / (2 * current) + fall * (current / 2)
            model.require(f"current rating {side}", at, None, body, current / 2)
        model.draw(rows.at(f"{side}_bus"), p, q)


def active_ratings(model: GridModel, rows: Table[Branch]) -> None:
    """|p| ≤ p_max at both ends."""
    rating = rows.rate_mw / model.base
    for side, (p, _) in zip(_SIDES, end_powers(model, rows), strict=True):
        model.require(f"active rating {side}", rows.at(), -rating, p, rating)


def angle_difference(model: GridModel, rows: Table[Branch]) -> None:
    """sin(θ − θ_min) ≥ 0 and sin(θ_max − θ) ≥ 0, unless the rating implies them."""
    ends, room = (rows.at("from_bus"), rows.at("to_bus")), angle_room(rows)
    reach = np.minimum(90.0, widest_angle(rows, model.base, *map(model.lowest_voltage, ends)))
    # Each inequality allows half a turn, so far from no flow, one alone would be met on the wrong side.
    both = room.min(axis=0) < -90
    for name, sign, given, own in zip(
        ("min", "max"), (1, -1), (rows.angle_min, rows.angle_max), room, strict=True
    ):
        needed = (both | (own < reach)) & ((rows.from_bus != rows.to_bus) | (own < 0))
        limit = np.radians(np.where(np.isnan(given), -180.0 * sign, given)[needed])
        weight = -sign * (np.sin(limit) + 1j * np.cos(limit))
        body = model.formulation.voltage_product(model, ends[0].only(needed), ends[1].only(needed), weight)
        model.require(f"angle {name}", rows.at().only(needed), 0.0, body, None)


def within_half_a_turn(degrees: Floats) -> Floats:
    return degrees - 360 * np.round(degrees / 360)


def angle_room(rows: Table[Branch]) -> Floats:
    """Two rows of degrees: from the angle with no flow down to its lower limit, and up to its upper one."""
    idle = within_half_a_turn(rows.shift_degree) * (rows.from_bus != rows.to_bus)
    return np.nan_to_num([idle - rows.angle_min, rows.angle_max - idle], nan=np.inf)


def series_admittance(rows: Table[Branch]) -> Complexes:
    return np.asarray(1 / (rows.r + 1j * rows.x))


def _ratio(rows: Table[Branch]) -> Complexes:
    return np.asarray(rows.tap * np.exp(1j * np.radians(rows.shift_degree)))


def end_admittances(rows: Table[Branch]) -> tuple[Admittances, Admittances]:
    """The from and the to end of a π section behind an ideal transformer at the from end, with shunts."""
    series, ratio = series_admittance(rows), _ratio(rows)
    own = series + 0.5j * rows.b
    start, end = own / rows.tap**2 + (rows.g_from + 1j * rows.b_from), own + (rows.g_to + 1j * rows.b_to)
    return Admittances(start, -series / ratio.conj()), Admittances(end, -series / ratio)


def widest_angle(rows: Table[Branch], base_mva: float, vm_from: Floats, vm_to: Floats) -> Floats:
    """A bound, in degrees, that the rating puts on the angle across the series impedance.

    `vm_from` and `vm_to` are the lowest voltages allowed. The bound follows from the active power:
    |sin δ|·V_from·V_to = |x·P − r·Q| ≤ |z|·S + (|r·b|/2 + |z·y_to|)·V², at the to end.
    """
    with np.errstate(all="ignore"):
        sine = np.hypot(rows.r, rows.x) * rows.rate_mva / base_mva / (vm_from / np.abs(rows.tap) * vm_to)
        # The charging term is largest at the highest voltage; twice the lowest is beyond any real limit.
        sine += np.abs(rows.r * rows.b) + 2 * np.hypot(rows.r, rows.x) * np.hypot(rows.g_to, rows.b_to)
        return np.where((sine < 0.7) & (rows.regulated == 0), np.degrees(np.arcsin(sine)), np.inf)
