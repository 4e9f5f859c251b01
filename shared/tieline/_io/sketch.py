"""Collects a grid from another format, element by element, as the fields of a MATPOWER case."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tieline._core.limits import MAX_STEPS
from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.fields import with_extras_apart
from tieline._io.matpower.junction import settle
from tieline._io.matpower.ranges import CHANGERS, STEP_TABLES, table_text

ASSUMED_VOLTAGE = 0.9, 1.1
INNER_VOLTAGE = 0.5, 1.5  # of a star point or a boundary node, where no equipment needs a limit
JUMPER_X = 1e-5  # per unit, for a branch of no impedance


class Sketch:
    """Powers are in MW and MVAr, and impedances per unit."""

    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self.buses: dict[int, list[float]] = {}
        self.tables: dict[str, list[list[float]]] = defaultdict(list)
        self.names: dict[str, list[str]] = defaultdict(list)
        self._remarks: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.problems: list[str] = []
        self._highest = 0
        self._steps: dict[str, dict[int, str]] = defaultdict(dict)  # by column of text and branch
        self._boundary: set[int] = set()

    def remark(self, kind: str, name: object, text: str) -> None:
        """Elements with the same remark share a note."""
        self._remarks[kind, text].append(printable(str(name), 40))

    @property
    def notes(self) -> list[str]:
        return [f"{kind} {listed(names)}: {text}" for (kind, text), names in self._remarks.items()]

    def bus(
        self,
        number: int | None,
        name: str,
        kv: float,
        state: tuple[float, float],
        limits: tuple[float, float],
        *,
        kind: int = c.PQ,
        place: tuple[float, float] = (1, 1),
        boundary: str = "",
    ) -> int:
        """`state` is the voltage and angle, and `place` the area and zone. None is the next number."""
        number = self._highest + 1 if number is None else number
        if number in self.buses:
            self.problems.append(f"bus {number} is there twice")
        self._highest = max(self._highest, number)
        vm, va = state if all(map(math.isfinite, state)) else (1.0, 0.0)
        self.buses[number] = [number, kind, 0, 0, 0, 0, place[0], vm, va, kv, place[1], limits[1], limits[0]]
        self.buses[number] += [0.0] * len(c.EXTRA["bus"])
        if boundary:
            self._boundary.add(number)
        self.names["bus_name"].append(name)
        self.names["bus_boundary"].append(boundary)
        return number

    def load(self, bus: int, power: complex, current: complex = 0) -> None:
        """Draws `power`, and beside it `current` times the voltage in p.u."""
        self._add(bus, c.PD, power + current)
        self._add(bus, c.PD_CURRENT, current)

    def shunt(self, bus: int, admittance: complex) -> None:
        """In MW and MVAr at 1 p.u.; a capacitor is positive."""
        self._add(bus, c.GS, admittance)

    def _add(self, bus: int, column: int, value: complex) -> None:
        self.buses[bus][column] += value.real
        self.buses[bus][column + 1] += value.imag

    def generator(
        self,
        bus: int,
        id: str,
        name: str,
        power: complex,
        p: tuple[float, float],
        q: tuple[float, float],
        on: bool,
    ) -> list[float]:
        """`p` and `q` are the lower and upper limits. Q is free within them, also if the unit only pumps."""
        voltage = self.buses[bus][c.VM]
        row = [bus, power.real, power.imag, q[1], q[0], voltage, self.base_mva, on, p[1], p[0], *[0.0] * 11]
        row.append(p[0] < 0 == p[1] and any(q))
        self.tables["gen"].append(row)
        self.names["gen_id"].append(id)
        self.names["gen_name"].append(name)
        return row

    def compensator(
        self, bus: int, id: str, name: str, mvar: float, q: tuple[float, float], on: bool
    ) -> None:
        """An SVC or a STATCOM, as a unit with no active power. It gives `mvar` now, and `q` at the limits."""
        self.generator(bus, id, name, 1j * mvar, (0.0, 0.0), q, on)

    def dcline(
        self,
        ends: tuple[int, int],
        name: str,
        p: tuple[float, float],
        q: tuple[tuple[float, float], tuple[float, float]],
        *,
        loss: tuple[float, float] = (0.0, 0.0),
        drawn: tuple[complex, complex] = (0, 0),
        on: bool = True,
    ) -> None:
        """A DC link that takes `p` at its first end, and gives `q` at each. All are lower and upper limits.

        `loss` is in MW, and per MW sent. `drawn` is what each end takes from its bus in the stored state.
        """
        state = [drawn[0].real, -drawn[1].real, -drawn[0].imag, -drawn[1].imag]
        voltages = [self.buses[bus][c.VM] for bus in ends]
        self.tables["dcline"].append([*ends, on, *state, *voltages, *p, *q[0], *q[1], *loss])
        self.names["dcline_name"].append(name)

    def branch(
        self,
        ends: tuple[int, int],
        name: str,
        series: complex,
        shunts: tuple[complex, complex] = (0, 0),
        *,
        rating: float = 0.0,
        rating_mw: float = 0.0,
        tap: float = 0.0,
        shift: float = 0.0,
        on: bool = True,
    ) -> None:
        """A π section behind a tap at its first end. With no `series` impedance it is a jumper.

        `shunts` are behind the tap too, and count towards the ratings. `rating` limits the MVA and
        `rating_mw` the active power, at both ends; 0 is none.
        """
        if not series:
            series = 1j * JUMPER_X
            if on:
                self.remark(
                    "branch", name, f"it has no impedance, and is given {JUMPER_X:g} p.u. of reactance"
                )
        if on and not (rating or rating_mw):
            self.remark("branch", name, "the file gives no rating, so it has none")
        charging = max(min(shunts[0].imag, shunts[1].imag), 0.0)
        # Release 0.2 has no end shunts. It can still be a neighbour where they are the buses'.
        inside = (rating or rating_mw) and self._boundary.isdisjoint(ends)
        row = [*ends, series.real, series.imag, 2 * charging, *[rating] * 3, tap, shift, on, -360, 360]
        for bus, shunt, ratio in zip(ends, shunts, (tap or 1.0, 1.0), strict=True):
            rest = shunt - 1j * charging
            row += [rest.real / ratio**2, rest.imag / ratio**2] if inside else [0.0, 0.0]
            if on and not inside:
                self.shunt(bus, rest * self.base_mva / ratio**2)
        self.tables["branch"].append([*row, rating_mw, *[0.0] * (len(c.COLUMNS["branch"]) - c.RATE_CURRENT)])
        self.names["branch_name"].append(name)

    def changer(self, name: str, kind: str, values: Sequence[float], count: int = 0, first: int = 1) -> bool:
        """Gives the last branch a range for "taps" or "shifters", if these values make one.

        They are those of the positions from `first` on; or, with a `count` of even steps, the two limits.
        """
        row, (stored, *columns) = self.tables["branch"][-1], CHANGERS[kind]
        low, high = min(values), max(values)
        if low == high:
            return False
        now = row[stored] or float(kind == "taps")
        near = (
            (low > 0 and high / now > 2 / 3 and low / now < 1.5)
            if kind == "taps"
            else low - 90 < now < high + 90
        )
        if not (near and all(map(math.isfinite, values)) and len(values) <= MAX_STEPS):
            self.remark("transformer", name, "its range is far from its stored ratio or angle, so it is held")
            return False
        for column, value in zip(columns, (low, high, count * (2 <= count <= MAX_STEPS)), strict=True):
            row[column] = value
        if not count:
            self._steps[STEP_TABLES[kind]][len(self.tables["branch"]) - 1] = table_text(first, values)
        return True

    def stays(self, name: str, what: str) -> None:
        self.remark(
            "transformer", name, f"its {what} varies with its step, but --controls keeps the stored one"
        )

    def settle(self, star: int) -> None:
        """For the star point whose windings were added last."""
        settle(self.buses, self.tables["branch"][-3:], star)

    def fields(self) -> dict[str, Any]:
        tables = {"bus": list(self.buses.values()), "gen": [], "branch": [], **self.tables}
        names = {key: texts for key, texts in self.names.items() if any(texts)}
        names |= {
            key: [own.get(k, "") for k in range(len(tables["branch"]))] for key, own in self._steps.items()
        }
        return {"baseMVA": self.base_mva, "version": "2", **with_extras_apart(tables), **names}
