"""Transformer records, in any of their units, and the tables that correct their impedances."""

import math
from itertools import pairwise

import numpy as np

from tieline._io.matpower import case as c
from tieline._io.psse.grid import Grid
from tieline._io.psse.records import Record
from tieline._io.sketch import INNER_VOLTAGE

_LEAST_X = 1e-6  # for a winding whose share of the impedance comes to nothing
_WINDING_OFF = {4: 0, 2: 1, 3: 2}  # by STAT
_UNITS = range(1, 4)
# By COD. A negative one is a control that is switched off, and 4 serves a DC line.
_MOVES: dict[float, str] = {1: "taps", 2: "taps", 3: "shifters", 5: "shifters"}


def lines_of(first: Record) -> int:
    return 5 if first("K") else 4


def add_corrections(grid: Grid, records: list[Record]) -> None:
    """From version 34 on, the factors are complex, and a table goes on after a full line of six points."""
    points: list[tuple[float, complex]] | None = None
    for record in records:
        numbers = [record.number(cell or "0", "a value") for cell in record.cells]
        if points is None:
            points = grid.corrections[numbers.pop(0)] = []
        step = 2 if record.version < 34 else 3
        given = [(numbers[k], complex(*numbers[k + 1 : k + step])) for k in range(0, len(numbers), step)]
        points += [point for point in given if point[1]]
        if any(a[0] >= b[0] for a, b in pairwise(points)) or any(
            abs(f.imag) * 2 >= f.real for _, f in points
        ):
            parts = "T and F" if step == 2 else "T, Re(F) and Im(F)"
            raise record.fault(f"each point must be {parts}, by rising T, with a factor above 0")
        if step == 2 or len(given) < 6 or not given[-1][1]:
            points = None


class _Transformer:
    """Its impedances are on the system's MVA base, and its ratios in p.u. of each bus's base voltage."""

    def __init__(self, grid: Grid, first: Record, impedances: Record, *windings: Record) -> None:
        self._grid, self._first, self._impedances = grid, first, impedances._replace(kind="impedances")
        self.windings = [winding._replace(kind="winding") for winding in windings]
        self.buses = [grid.bus_of(first, field) for field in "IJK"[: len(windings)]]
        self.name = grid.unique(first.text("NAME"), *self.buses)
        self.ratios = [self._ratio(k) for k in range(len(windings))]

    def _base_kv(self, k: int) -> float:
        if (kv := self._grid.buses[self.buses[k]][c.BASE_KV]) <= 0:
            raise self._first.fault(f"it gives a voltage in kV, so bus {self.buses[k]} needs a BASKV")
        return kv

    def _nominal(self, k: int) -> float:
        return kv / self._base_kv(k) if (kv := self.windings[k]("NOMV")) else 1.0

    def _ratio(self, k: int) -> float:
        given = self.windings[k]("WINDV") and self.windings[k].positive("WINDV")
        return self._per_unit(k, given or None, 1.0)  # MATPOWER writes 0 for the default

    def _per_unit(self, k: int, given: float | None, default: float) -> float:
        """A ratio from the unit that CW names."""
        if (unit := self._first.code("CW", _UNITS)) == 2:
            kv = self._base_kv(k)
            return default if given is None else given / kv
        return (default if given is None else given) * (self._nominal(k) if unit == 3 else 1.0)

    def add_range(self, k: int, other_ratio: float = 1.0) -> None:
        """Of the branch that was added last. RMI and RMA limit what the winding's control mode moves."""
        winding, grid = self.windings[k], self._grid
        if not ((mode := winding("COD")) and self._first("STAT")):
            return
        if mode not in _MOVES:
            grid.remark("transformer", self.name, "its COD is not 1, 2, 3 or 5, so it is held as stored")
            return
        limits = [winding(name) if winding.cell(name) else None for name in ("RMI", "RMA")]
        if _MOVES[mode] == "taps":
            values = [self._per_unit(k, *pair) / other_ratio for pair in zip(limits, (0.9, 1.1), strict=True)]
        else:
            values = [winding("ANG") if limit is None else limit for limit in limits]
        if grid.changer(self.name, _MOVES[mode], values, int(winding("NTP")) or 1) and winding("TAB"):
            grid.stays(self.name, "impedance")

    def _mva(self, pair: str) -> float:
        return self._impedances(f"SBASE{pair}") or self._grid.base_mva

    def impedance(self, pair: str) -> complex:
        r, x = self._impedances(f"R{pair}"), self._impedances(f"X{pair}")
        if (unit := self._first.code("CZ", _UNITS)) == 3:  # the load loss in W, and |Z|
            r /= 1e6 * self._mva(pair)
            if abs(x) < r:
                raise self._impedances.fault(f"with CZ = 3, X{pair} is |Z|, and is below its resistance")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * (1.0 if unit == 1 else self._grid.base_mva / self._mva(pair))

    def magnetising(self) -> complex:
        """The admittance at the first winding's bus."""
        y = self._first.pair("MAG1", "MAG2")
        if self._first.code("CM", range(1, 3)) == 2 and y:  # the no-load loss in W, and the exciting current
            g, total = y.real / 1e6, y.imag * self._mva("1-2")
            y = complex(g, -math.sqrt(max(total * total - g * g, 0.0)))
            y /= self._grid.base_mva * self._nominal(0) ** 2
        return y

    def correction(self, k: int) -> complex:
        """The factor of a winding's table at its ratio, or at its angle if the table's range is of angles."""
        if not (table := self.windings[k]("TAB")):
            return 1.0
        if not (points := self._grid.corrections.get(table)):
            self._grid.remark("transformer", self.name, "its impedance correction table is not in the file")
            return 1.0
        steps, factors = zip(*points, strict=True)
        at = self.windings[k]("ANG") if steps[0] < 0.5 or steps[-1] > 1.5 else self.ratios[k]
        return complex(np.interp(at, steps, factors))


def add_two_windings(grid: Grid, first: Record, *others: Record) -> None:
    """The second winding's ratio moves to the first, across the impedance."""
    if first("K"):
        return
    unit = _Transformer(grid, first, *others)
    (start, end), winding = unit.ratios, unit.windings[0]
    series, tap = unit.impedance("1-2") * unit.correction(0) * end**2, start / end
    settings = {"tap": tap, "shift": winding("ANG"), "on": bool(first.code("STAT"))}
    grid.rated_branch(
        winding, tuple(unit.buses), unit.name, series, (unit.magnetising() * tap**2, 0), **settings
    )
    unit.add_range(0, end)


def add_three_windings(grid: Grid, first: Record, *others: Record) -> None:
    """The star point is a new bus, in the first winding's area."""
    if not first("K"):
        return
    unit, status = _Transformer(grid, first, *others), first.code("STAT", range(5))
    on = [bool(status) and k != _WINDING_OFF.get(status) for k in range(3)]
    factors = np.array([unit.correction(k) for k in range(3)])
    of_pairs, of_windings = (factors, np.ones(3)) if first("ZCOD") else (np.ones(3), factors)
    z12, z23, z31 = (of_pairs * [unit.impedance(pair) for pair in ("1-2", "2-3", "3-1")]).tolist()
    shares = (of_windings * [z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]).tolist()
    bus = grid.buses[unit.buses[0]]
    place, kind = (bus[c.BUS_AREA], bus[c.ZONE]), c.PQ if status else c.ISOLATED
    star = grid.bus(
        None, f"{unit.name} star", bus[c.BASE_KV], (1.0, 0.0), INNER_VOLTAGE, kind=kind, place=place
    )
    if status and not on[0]:
        grid.shunt(star, unit.magnetising() * grid.base_mva)
    for k, (winding, z, tap) in enumerate(zip(unit.windings, shares, unit.ratios, strict=True)):
        series, shunts = (
            z / 2 if abs(z) > _LEAST_X else 1j * _LEAST_X,
            (0 if k else unit.magnetising() * tap**2, 0),
        )
        name, settings = f"{unit.name} winding {k + 1}", {"tap": tap, "shift": winding("ANG"), "on": on[k]}
        grid.rated_branch(winding, (unit.buses[k], star), name, series, shunts, **settings)
        unit.add_range(k)
    grid.settle(star)  # the stored voltage is often stale
