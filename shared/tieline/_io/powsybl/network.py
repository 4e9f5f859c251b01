"""Builds a case from pypowsybl's data frames. Its own MATPOWER export loses data."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from tieline._core.errors import InputError
from tieline._core.wording import first_of, printable
from tieline._io.capability import NARROWED, fit_curve
from tieline._io.matpower import case as c
from tieline._io.powsybl.changers import Changer, add_ranges, read_changers
from tieline._io.powsybl.couplers import settle_couplers
from tieline._io.sketch import ASSUMED_VOLTAGE, INNER_VOLTAGE, JUMPER_X, Sketch

Element = dict[str, Any]
Range = tuple[float, float]
_BASE_MVA, HUGE, _LEAST_X = 100.0, 1e6, 1e-6


class Limit(NamedTuple):
    """A permanent limit: `kind` is CURRENT, APPARENT_POWER or ACTIVE_POWER. A `side` of 0 is every side."""

    kind: str
    value: float
    side: int = 0
    kv: float = math.nan  # of its terminal, if that may differ from the bus's


def number(value: float, default: float) -> float:
    return value if abs(value) < HUGE else default


class NetworkReader:
    """What CGMES and UCTE-DEF share. Each overrides what pypowsybl drops from its files."""

    def __init__(self, network: Any, grid: Sketch) -> None:
        self.network, self.grid = network, grid
        self.bus: dict[str, int] = {}
        self.kv: dict[int, float] = {}
        self.limits: dict[str, list[Limit]] = defaultdict(list)
        self.couplers: set[str] = set()  # closed switches that were given to pypowsybl as lines
        self.shifts: dict[tuple[str, int], float] = {}  # degrees by which a winding lags
        self._uses = Counter[str]()
        self._frames: dict[str, list[Element]] = {}

    def sketch(self, source: object) -> Sketch:
        # It warns of each old column that a frame has, used or not.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.read()
        refuse(self.grid, source)
        return self.grid

    def each(self, kind: str) -> list[Element]:
        """By id, so that the order of a file's records makes no difference."""
        if kind not in self._frames:
            frame = getattr(self.network, f"get_{kind}")(all_attributes=True).sort_index().reset_index()
            rows = frame.to_dict("records")
            self._frames[kind] = [row | {"name": row.get("name") or row["id"]} for row in rows]
        return self._frames[kind]

    def connected(self, kind: str) -> list[Element]:
        return [
            row | {"bus": self.bus[row["bus_id"]]} for row in self.each(kind) if row["bus_id"] in self.bus
        ]

    def read(self) -> None:
        self._buses()
        for load in self.connected("loads"):
            self.load(load)
        for shunt in self.connected("shunt_compensators"):
            self.grid.shunt(shunt["bus"], complex(shunt["g"], shunt["b"]) * self.kv[shunt["bus"]] ** 2)
            if shunt["max_section_count"] > 1:
                self.grid.remark("shunt", shunt["name"], "it is held as stored")
        for unit in self.connected("generators"):
            self.generator(unit)
        for line in self.each("lines"):
            near, far = (complex(line[f"g{k}"], line[f"b{k}"]) for k in "12")
            self._two_ends(line, complex(line["r"], line["x"]), near, far)
        for one in self.each("2_windings_transformers"):
            series, near = (complex(*(one[f"{n}_at_current_tap"] for n in pair)) for pair in ("rx", "gb"))
            lag = self.shifts.get((one["id"], 2), 0) - self.shifts.get((one["id"], 1), 0)
            self._two_ends(one, series, near, 0j, one["rho"], one["alpha"] - lag)
        for transformer in self.each("3_windings_transformers"):
            self._star(transformer)
        self._boundary()
        if self.couplers:
            settle_couplers(self.grid)

    @cached_property
    def changers(self) -> dict[tuple[str, int], list[Changer]]:
        return read_changers(self.network)

    def load(self, load: Element) -> None:
        self.grid.load(load["bus"], complex(load["p0"], load["q0"]))

    def voltage_limits(self, bus: Element, level: Element) -> Range:
        """In kV, and NaN for none."""
        return level["low_voltage_limit"], level["high_voltage_limit"]

    def _add_bus(self, name: str, kv: float, state: Range, limits: Range, **more: Any) -> int:
        self._uses[name] += 1
        name += f" ({self._uses[name]})" * (self._uses[name] > 1)
        bus = self.grid.bus(None, name, kv, (state[0] / kv, state[1]), limits, **more)
        self.kv[bus] = kv
        return bus

    def _buses(self) -> None:
        """Each country is an area. Closed switches have merged their buses."""
        levels = {level["id"]: level for level in self.each("voltage_levels")}
        countries = {station["id"]: station["country"] for station in self.each("substations")}
        areas = {country: k for k, country in enumerate(sorted(set(countries.values())), 1)}
        names = {bus["bus_id"]: bus["name"] for bus in reversed(self.each("bus_breaker_view_buses"))}
        for bus in self.each("buses"):
            level, name = levels[bus["voltage_level_id"]], str(names.get(bus["id"], bus["name"]))
            kv, area = level["nominal_v"], areas.get(countries.get(level["substation_id"], ""), 1)
            low, high = (limit / kv for limit in self.voltage_limits(bus, level))
            self.bus[bus["id"]] = self._add_bus(
                name, kv, (bus["v_mag"], bus["v_angle"]), self._completed(name, low, high), place=(area, area)
            )
        for country, area in areas.items() if len(areas) > 1 else ():
            self.grid.remark("area", area, f"is {country or 'what has no country'}")

    def _completed(self, name: str, low: float, high: float) -> Range:
        """A limit that is assumed never contradicts one that is given."""
        if math.isnan(low) and math.isnan(high):
            self.grid.remark("bus", name, "the file gives no voltage limits, so 0.9 to 1.1 p.u. is assumed")
            return ASSUMED_VOLTAGE
        if math.isnan(low):
            low = ASSUMED_VOLTAGE[0] if high > ASSUMED_VOLTAGE[0] else INNER_VOLTAGE[0]
            self.grid.remark("bus", name, f"the file gives no lower voltage limit, so {low} p.u. is assumed")
        elif math.isnan(high):
            high = ASSUMED_VOLTAGE[1] if low < ASSUMED_VOLTAGE[1] else INNER_VOLTAGE[1]
            self.grid.remark("bus", name, f"the file gives no upper voltage limit, so {high} p.u. is assumed")
        if low > high:
            self.grid.problems.append(
                f"bus {printable(name, 40)}: its lower voltage limit, {low:.4g} p.u., is above its upper one,"
                f" {high:.4g}; correct the limits of its VoltageLevel, or its VoltageLimits"
            )
        return low, high

    @cached_property
    def _curves(self) -> dict[str, list[tuple[float, float, float]]]:
        curves = defaultdict(list)
        for point in self.network.get_reactive_capability_curve_points().reset_index().to_dict("records"):
            curves[point["id"]].append((point["p"], point["min_q"], point["max_q"]))
        return curves

    def active_range(self, unit: Element) -> Range:
        given = unit["min_p"], unit["max_p"]
        if unit["target_p"] < 0 and not -HUGE < given[0] < 0:
            self.grid.remark("generator", unit["name"], "it consumes, has no range for that, and is held")
            return unit["target_p"], unit["target_p"]
        p = number(given[0], 0.0), number(given[1], max(number(unit["target_p"], 0.0), 0.0))
        if p != given:
            self.grid.remark(
                "generator", unit["name"], "the file gives no limits on P, so 0 to its output is assumed"
            )
        elif max(map(abs, p)) >= 9999:
            self.grid.remark(
                "generator", unit["name"], "it has the default limit of 9999 MW, which is as good as none"
            )
        return p

    def generator(self, unit: Element) -> None:
        name, stored = unit["name"], complex(-unit["p"], -unit["q"])
        if math.isnan(abs(stored)):
            stored = complex(unit["target_p"], number(unit["target_q"], 0.0))
        q = number(unit["min_q"], -math.inf), number(unit["max_q"], math.inf)
        row = self.grid.generator(unit["bus"], unit["id"], name, stored, self.active_range(unit), q, True)
        if unit["reactive_limits_kind"] == "CURVE":
            if not fit_curve(row, self._curves[unit["id"]]):
                self.grid.remark("generator", name, NARROWED)
        elif not math.isfinite(q[1] - q[0]):
            self.grid.remark("generator", name, "the file gives no limits on Q, so it has none")
        self.grid.buses[unit["bus"]][c.BUS_TYPE] = c.PV

    def ratings(self, element: Element, kvs: dict[int, float]) -> Range:
        """The least limits in MVA and MW at these sides, or 0. A current counts at the nominal voltage."""
        found: dict[bool, list[float]] = {False: [], True: []}
        for limit in self.limits[element["id"]]:
            for side, kv in kvs.items():
                if limit.side in (0, side):
                    scale = math.sqrt(3) * number(limit.kv, kv) / 1000 if limit.kind == "CURRENT" else 1.0
                    found[limit.kind == "ACTIVE_POWER"].append(limit.value * scale)
        mva, mw = (min((v for v in values if 0 < v < HUGE), default=0.0) for values in found.values())
        return mva, mw

    def _branch(
        self,
        ends: tuple[int, int],
        name: str,
        ohm: complex,
        siemens: tuple[complex, complex],
        ratings: Range,
        rho: float = 1.0,
        alpha: float = 0.0,
    ) -> None:
        """An ideal transformer of ratio rho·e^(jα) comes first, and the impedance is on the second side."""
        first, second = (self.kv[bus] for bus in ends)
        base, tap = second * second / _BASE_MVA, second / first / rho
        self.grid.branch(
            ends,
            name,
            ohm / base if abs(ohm / base) >= _LEAST_X else 0,
            (siemens[0] * base, siemens[1] * base),
            rating=ratings[0],
            rating_mw=ratings[1],
            tap=tap * (tap != 1),
            shift=math.remainder(-alpha, 360) + 0.0,
        )

    def _two_ends(
        self, one: Element, ohm: complex, near: complex, far: complex, rho: float = 1.0, alpha: float = 0.0
    ) -> None:
        start, end = (self.bus.get(one[f"bus{k}_id"]) for k in "12")
        if start and start == end:  # switches join its ends, so only its shunts draw
            if rho != 1 or alpha:
                self.grid.remark("transformer", one["name"], "left out, as closed switches bypass it")
            self.grid.shunt(start, (near + far) * self.kv[start] ** 2)
            if one["id"] in self.couplers:
                self.grid.remark("switch", one["name"], "its limit is not held, as other switches bypass it")
        elif start and end:
            if one["id"] in self.couplers:
                ohm, near, far = 1j * JUMPER_X * self.kv[end] ** 2 / _BASE_MVA, 0j, 0j
                self.grid.remark(
                    "switch", one["name"], f"it has a limit, so it is a branch of {JUMPER_X:g} p.u."
                )
            ratings = self.ratings(one, {1: self.kv[start], 2: self.kv[end]})
            self._branch((start, end), one["name"], ohm, (near, far), ratings, rho, alpha)
            add_ranges(self.grid, one["name"], self.changers.get((one["id"], 0), []))
        elif bus := start or end:  # open at one end, it still draws its charging
            own, other = (near, far) if start else (far, near)
            self.grid.shunt(
                bus, (own + other / (1 + ohm * other)) * (self.kv[bus] * (rho if start else 1.0)) ** 2
            )

    def _star(self, one: Element) -> None:
        legs = [(k, bus) for k in (1, 2, 3) if (bus := self.bus.get(one[f"bus{k}_id"]))]
        if not legs:
            return
        first = self.grid.buses[legs[0][1]]
        state = float(one.get("v") or math.nan), float(one.get("angle") or math.nan)
        place = first[c.BUS_AREA], first[c.ZONE]
        star = self._add_bus(f"{one['name']} star", one["rated_u0"], state, INNER_VOLTAGE, place=place)
        for k, bus in legs:
            ohm, shunt = (complex(*(one[f"{n}{k}_at_current_tap"] for n in pair)) for pair in ("rx", "gb"))
            self._branch(
                (bus, star),
                f"{one['name']} winding {k}",
                ohm,
                (shunt, 0j),
                self.ratings(one, {k: self.kv[bus]}),
                one[f"rho{k}"],
                one[f"alpha{k}"] + self.shifts.get((one["id"], k), 0),
            )
            add_ranges(self.grid, one["name"], self.changers.get((one["id"], k), []))
        if math.isnan(state[0]):
            self.grid.settle(star)

    def schedule(self, halves: list[Element]) -> complex:
        """What the boundary node at the end of these halves draws, net of its generation."""
        raise NotImplementedError

    def _boundary_nodes(self) -> Iterator[tuple[str, list[Element]]]:
        nodes = defaultdict(list)
        for half in self.connected("boundary_lines"):
            nodes[half["pairing_key"] or half["name"]].append(half)
        yield from nodes.items()

    def _boundary(self) -> None:
        """Each boundary node is a bus. Until a neighbour's half is paired with it, it draws the schedule."""
        for key, halves in self._boundary_nodes():
            first = halves[0]
            near, state = self.grid.buses[first["bus"]], (first["boundary_v_mag"], first["boundary_v_angle"])
            if first.get("v") and first.get("angle"):
                state = float(first["v"]), float(first["angle"])
            place, open_key = (near[c.BUS_AREA], near[c.ZONE]), key * (len(halves) == 1)
            node = self._add_bus(
                key, self.kv[first["bus"]], state, INNER_VOLTAGE, place=place, boundary=open_key
            )
            self.grid.load(node, drawn := self.schedule(halves))
            if drawn and not open_key:
                self.grid.remark("boundary node", key, "several lines end at it, and it draws its schedule")
            for half in halves:
                ohm, shunt = complex(half["r"], half["x"]), complex(half["g"], half["b"])
                ratings = self.ratings(half, dict.fromkeys((1, 2), self.kv[half["bus"]]))
                self._branch((half["bus"], node), half["name"], ohm, (shunt, 0j), ratings)


def new_sketch() -> Sketch:
    return Sketch(_BASE_MVA)


def refuse(grid: Sketch, source: object) -> None:
    """Raises the problems found so far. One that begins with a colon has its line first."""
    if grid.problems:
        lines = (f"{source}{'' if text[0] == ':' else ': '}{text}" for text in dict.fromkeys(grid.problems))
        raise InputError(*first_of(lines, source))
