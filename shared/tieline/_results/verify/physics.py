"""Checks a result against the physics and limits of its case.

It works from the case's own tables, with complex admittances, and shares nothing with the solver's model.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tieline._core.wording import listed, printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, Table, bus_rows, in_service
from tieline._io.matpower.powers import branch_flows, bus_loads
from tieline._results.verify import shedding
from tieline._results.verify.coupling import ENERGY, RAMP, energy_errors, ramp_excesses
from tieline._results.verify.objective import move_errors, value_of
from tieline._results.verify.ratios import SHIFT, TAP, case_as_set, ratio_excesses
from tieline._results.verify.reported import Point, read_reported

TOLERANCES = {
    "rows missing or not in the case": 0.0,
    "periods that differ": 0.0,
    "top-level tables that differ": 0.0,
    "bus balance (MVA)": 0.1,
    "voltage limit (p.u.)": 1e-5,
    "generator limit (MW, MVAr)": 0.01,
    "capability curve (MVA)": 0.01,
    "load's power factor (MVA)": 0.01,
    "branch rating (MVA)": 0.1,
    "reported branch flow (MVA)": 0.1,
    "angle limit (degrees)": 1e-3,
    TAP: 1e-5,
    SHIFT: 1e-3,
    "DC line current (kA)": 1e-3,
    "converter equation (p.u.)": 1e-5,
    "converter limit": 1e-3,
    "DC power (MW, MVAr)": 0.1,
    "DC bus balance (MW)": 0.1,
    "storage power (MW, MVAr)": 0.01,
    "charging while discharging (MW)": 0.01,
    ENERGY: 0.01,
    RAMP: 0.01,
    shedding.SHEDDING: 0.01,
    shedding.PRICE: 1e-9,
    "reported cost (relative)": 1e-6,
    "tie limit (MVA)": 0.1,
    "border or interface limit (MW)": 0.1,
    "reported border flow (MW)": 0.1,
    "reported move (MW)": 0.01,
    "outages that differ": 0.0,
    "after an outage (tolerances)": 1.0,
    "worst loading (points)": 0.5,
    "extension's rows that differ": 0.0,
    "extension's limit (tolerances)": 1.0,
    "extension's value (tolerances)": 1.0,
}


class Violation(NamedTuple):
    """The worst of one kind. `amount` is 0 where there is none."""

    kind: str
    amount: float
    where: str

    @property
    def tolerance(self) -> float:
        return TOLERANCES[self.kind]

    @property
    def is_fault(self) -> bool:
        return self.amount > self.tolerance

    def __str__(self) -> str:
        return f"{self.kind}: {self.amount:.3g} at {self.where}"


def violations(
    case: Case | Sequence[Case],
    result: Mapping[str, Any],
    source: str = "the result",
    final_energy: str | None = None,
    given: Case | None = None,
) -> list[Violation]:
    """The worst violation of each kind that the case can have. `result` is a result file's JSON.

    A result of several periods needs the case as it is in each; `given` is the case before the profile.
    `final_energy` takes the place of the rule that the result states.
    """
    reported = read_reported(result, source)
    cases = [case] if isinstance(case, Case) else case
    points = reported.periods or [reported]
    if len(cases) != len(points):
        where = f"periods: the result has {len(points)}, and the case {len(cases)}"
        return [Violation("rows missing or not in the case", abs(len(cases) - len(points)), where)]
    found = []
    if reported.periods:
        first = result["periods"][0]
        odd = [
            key
            for key in (
                *TABLE_KEYS.values(),
                "ramps",
                "controls",
                "ties",
                "shed",
                "spilled",
                "moves",
                "borders",
                "interfaces",
            )
            if result.get(key, []) != first.get(key, [])
        ]
        found.append(Violation("top-level tables that differ", len(odd), f"{listed(odd)}, against period 1"))
    # An extension's cost is taken as reported: only its own file can check it.
    added = sum(row.value for row in reported.extension if row.kind == "cost")
    per_hour = added / (sum(point.hours for point in points) or 1.0)
    objective = str(reported.options.get("objective", "cost"))
    on_steps = bool(reported.stepped and reported.stepped.is_result)
    for k, (stored, point) in enumerate(zip(cases, points, strict=True), 1):
        period = f" in period {k}" * (len(points) > 1)
        more = per_hour + shedding.shedding_cost(point, shedding.stated_price(reported))
        own = point_violations(case_as_set(stored, point), point, more, objective)
        own += map(Violation._make, ratio_excesses(stored, point, on_steps=on_steps))
        found += [v._replace(where=v.where + period) for v in own]
    found += [_of_shedding(*error) for error in shedding.stated_errors(reported)]
    if not any(v.kind.startswith("rows") for v in found):
        free = (final_energy or reported.final_energy) == "free"
        timed = reported.periods or [reported.model_copy(update={"hours": cases[0].time_elapsed})]
        start = (given or cases[0]) if reported.ramp_from_case else None
        carried = bool(reported.starts_from)
        with np.errstate(all="ignore"):
            found += map(
                Violation._make,
                (*ramp_excesses(cases, timed, start), *energy_errors(cases[0], timed, free, carried)),
            )
    if reported.periods:
        found.append(_cost_error(reported.objective, sum(point.hours * point.objective for point in points)))
    worst = {v.kind: v for v in sorted(found, key=lambda v: v.amount)}
    return [worst[kind] for kind in TOLERANCES if kind in worst]


def point_violations(
    case: Case, point: Point, added_cost: float = 0.0, objective: str = "cost"
) -> list[Violation]:
    case = shedding.as_solved(case, point)
    if mismatch := _mismatch(case, point):
        return [mismatch]
    free = (
        case if objective == "cost" else replace(case, gencost=case.gencost[:0], dclinecost=case.gencost[:0])
    )
    check = _Check(free, point)
    with np.errstate(all="ignore"):
        if objective != "cost":  # it takes the place of the case's costs
            added_cost += value_of(objective, case, point)
        check.run(added_cost)
        curtailed = [_of_shedding(*error) for error in shedding.shedding_errors(case, point)]
    moves = [Violation("reported move (MW)", *error) for error in move_errors(case, point)]
    return [*check.worst.values(), *moves, *curtailed]


def _of_shedding(kind: str, amount: float, where: str) -> Violation:
    return Violation(kind, float(np.nan_to_num(amount, nan=np.inf)), where)


def _cost_error(reported: float, cost: float) -> Violation:
    error = np.nan_to_num(abs(reported - cost) / max(abs(cost), 1), nan=np.inf)
    return Violation("reported cost (relative)", float(error), f"a recomputed cost of {cost:.4f}")


def faults(case: Case | Sequence[Case], result: Mapping[str, Any]) -> list[str]:
    """The violations beyond their tolerance, in words. Empty for a feasible result, truly reported."""
    return [str(v) for v in violations(case, result) if v.is_fault]


TABLE_KEYS = {"bus": "buses", "gen": "generators", "branch": "branches", "lcc": "lcc", "dcline": "dclines"}
TABLE_KEYS |= {"busdc": "dc_buses", "convdc": "converters", "branchdc": "dc_branches", "storage": "storage"}


def _numbers(case: Case, table: str) -> Any:
    """What names each row in a result."""
    rows = getattr(case, table)
    return rows[:, c.BUS_I].astype(np.int64) if table in ("bus", "busdc") else np.arange(len(rows)) + 1


def _mismatch(case: Case, reported: Point) -> Violation | None:
    count, places = 0, []
    for table, key in TABLE_KEYS.items():
        numbers = _numbers(case, table)
        known = set(numbers.tolist())
        seen = Counter(row.number for row in getattr(reported, key))
        wrong = {
            "missing": [n for n in numbers[in_service(case, table)].tolist() if n not in seen],
            "not in the case": [n for n in seen if n not in known],
            "given twice": [n for n in seen if seen[n] > 1],
        }
        count += sum(map(len, wrong.values()))
        places += [f"{key} {listed(found, 5)} {cause}" for cause, found in wrong.items() if found]
    live = {
        node for table in ("bus", "busdc") for node in c.nodes_of(case, table)[in_service(case, table)].flat
    }
    if astray := [printable(tie.name, 40) for tie in reported.ties if tie.node not in live]:
        count, places = count + len(astray), [*places, f"ties {listed(astray, 5)} at no bus of the case"]
    if wrong_buses := shedding.astray(case, reported):
        count += len(wrong_buses)
        places.append(f"shed or spilled at bus {listed(wrong_buses, 5)}, twice or at no bus of the case")
    return Violation("rows missing or not in the case", count, "; ".join(places)) if count else None


class _Rows(NamedTuple):
    """A table's rows in service, and what the result says of each."""

    label: str
    numbers: Any
    data: Table
    reported: list[Any]

    def values(self, name: str, side: str = "") -> Table:
        rows = (getattr(row, side) if side else row for row in self.reported)
        return np.array([getattr(row, name) for row in rows], dtype=float)

    def power(self, end: str = "", side: str = "") -> Any:
        return self.values(f"p_{end}mw", side) + 1j * self.values(f"q_{end}mvar", side)


class _Check:
    def __init__(self, case: Case, reported: Point) -> None:
        self._case, self._reported = case, reported
        self.worst: dict[str, Violation] = {}
        self._voltage = np.zeros(len(case.bus), dtype=complex)
        self._drawn = np.zeros(len(case.bus), dtype=complex)

    def run(self, added_cost: float) -> None:
        bus, live = self._rows("bus", "bus"), in_service(self._case, "bus")
        magnitude = bus.values("vm_pu")
        self._voltage[live] = magnitude * np.exp(1j * np.radians(bus.values("va_degree")))
        self._within("voltage limit (p.u.)", bus, magnitude, c.VMIN, c.VMAX)
        self._draw(bus, c.BUS_I, bus_loads(bus.data, magnitude))
        self._branches(self._rows("branch", "branch"))
        self._lcc(self._rows("lcc", "LCC link"))
        self._stores(self._rows("storage", "store"))
        cost = self._generators(self._rows("gen", "generator")) + self._dclines(
            self._rows("dcline", "dcline")
        )
        self._dc_grid(self._rows("busdc", "DC bus"), self._rows("branchdc", "DC branch"))
        for tie in self._reported.ties:  # of a centre's own result
            if tie.node >= 0:
                self._drawn[bus_rows(self._case, np.array(tie.bus, float))] += complex(tie.p_mw, tie.q_mvar)
            cost += tie.cost
        for sign, rows in ((-1, self._reported.shed), (1, self._reported.spilled)):
            at = bus_rows(self._case, np.array([row.bus for row in rows], float))
            self._drawn[at] += [sign * complex(row.p_mw, row.q_mvar * (sign < 0)) for row in rows]
        self._note("bus balance (MVA)", bus, np.abs(self._drawn[live]))
        error = _cost_error(self._reported.objective, cost + added_cost)
        self.worst[error.kind] = error

    def _rows(self, table: str, label: str) -> _Rows:
        on = in_service(self._case, table)
        numbers = _numbers(self._case, table)[on]
        given = {row.number: row for row in getattr(self._reported, TABLE_KEYS[table])}
        return _Rows(label, numbers, getattr(self._case, table)[on], [given[n] for n in numbers.tolist()])

    def _note(self, kind: str, rows: _Rows, amounts: Any, what: str = "", only: Any = None) -> None:
        among = np.arange(len(rows.data)) if only is None else np.flatnonzero(only)
        if among.size:
            amounts = np.where(np.isnan(amounts), np.inf, np.maximum(amounts, 0))
            row = among[amounts[among].argmax()]
            if kind not in self.worst or amounts[row] > self.worst[kind].amount:
                where = f"{rows.label} {rows.numbers[row]} {what}".strip()
                self.worst[kind] = Violation(kind, float(amounts[row]), where)

    def _within(self, kind: str, rows: _Rows, values: Any, low: int, high: int, what: str = "") -> None:
        self._note(kind, rows, np.maximum(rows.data[:, low] - values, values - rows.data[:, high]), what)

    def _at(self, rows: _Rows, column: int) -> Any:
        return self._voltage[bus_rows(self._case, rows.data[:, column])]

    def _draw(self, rows: _Rows, column: int, power: Any) -> None:
        np.add.at(self._drawn, bus_rows(self._case, rows.data[:, column]), power)

    def _generators(self, gen: _Rows) -> float:
        p, q, data = gen.values("p_mw"), gen.values("q_mvar"), gen.data.T
        self._draw(gen, c.GEN_BUS, -gen.power())
        self._within("generator limit (MW, MVAr)", gen, p, c.PMIN, c.PMAX, "P")
        self._within("generator limit (MW, MVAr)", gen, q, c.QMIN, c.QMAX, "Q")
        run = data[c.PC2] - data[c.PC1]
        for sign, first, second in ((1, c.QC1MAX, c.QC2MAX), (-1, c.QC1MIN, c.QC2MIN)):
            slope = (data[second] - data[first]) / run
            beyond = sign * (q - data[first] - slope * (p - data[c.PC1])) / np.hypot(1, slope)
            self._note("capability curve (MVA)", gen, beyond, only=run > 0)
        ratio = c.power_factor_ratios(self._case)[gen.numbers - 1]
        off_line = np.abs(q - ratio * p) / np.hypot(1, ratio)
        self._note("load's power factor (MVA)", gen, off_line, only=~np.isnan(ratio))
        costs, count = self._case.gencost, len(self._case.gen)
        return _cost(costs[:count], gen.numbers, p) + _cost(costs[count:], gen.numbers, q)

    def _stores(self, store: _Rows) -> None:
        """The reactive limits are on what it draws, at the bus and at the converter."""
        data, kind = dict(zip(c.COLUMNS["storage"], store.data.T, strict=True)), "storage power (MW, MVAr)"
        power, charge, discharge = store.power(), store.values("charge_mw"), store.values("discharge_mw")
        self._draw(store, 0, -power)
        squared = np.abs(power / self._at(store, 0)) ** 2 / self._case.base_mva
        inside = power + data["p_loss"] + 1j * data["q_loss"] + (data["r"] + 1j * data["x"]) * squared
        self._note(kind, store, np.abs(discharge - charge - inside.real), "loss")
        self._note(kind, store, np.abs(power) - data["thermal_rating"], "rating")
        for way, mw in (("charge", charge), ("discharge", discharge)):
            self._note(kind, store, np.maximum(-mw, mw - data[f"{way}_rating"]), way)
        for what, drawn in (("Q", -power.imag), ("converter's Q", -inside.imag)):
            self._note(kind, store, np.maximum(data["qmin"] - drawn, drawn - data["qmax"]), what)
        self._note("charging while discharging (MW)", store, np.minimum(charge, discharge))

    def _branches(self, branch: _Rows) -> None:
        data = c.widened(branch.data, "branch").T
        start, end = self._at(branch, c.F_BUS), self._at(branch, c.T_BUS)
        flows = branch_flows(branch.data, start, end, base_mva=self._case.base_mva)
        for column, (side, flow) in enumerate(zip(("from", "to"), flows, strict=True)):
            self._draw(branch, column, flow)
            rating, where = data[c.RATE_A], f"{side} end"
            self._note("branch rating (MVA)", branch, np.abs(flow) - rating, where, only=rating > 0)
            beyond = np.abs(flow.real) - data[c.RATE_MW]
            self._note("branch rating (MVA)", branch, beyond, f"{where}, in MW", only=data[c.RATE_MW] > 0)
            beyond = np.abs(flow / (start, end)[column]) - data[c.RATE_CURRENT]
            self._note(
                "branch rating (MVA)", branch, beyond, f"{where}, current", only=data[c.RATE_CURRENT] > 0
            )
            self._note("reported branch flow (MVA)", branch, np.abs(flow - branch.power(side + "_")), where)
        angle, low, high = np.angle(start * end.conj(), deg=True), data[c.ANGMIN], data[c.ANGMAX]
        limited = ((low != 0) | (high != 0)) & ((low > -360) | (high < 360))
        self._note("angle limit (degrees)", branch, np.maximum(low - angle, angle - high), only=limited)

    def _lcc(self, link: _Rows) -> None:
        data, current = link.data.T, link.values("i_ka")
        rated, resistance = data[c.LCC_KV], data[c.LCC_R]
        drop = link.values("u_kv", "rectifier") - link.values("u_kv", "inverter")
        self._note("DC line current (kA)", link, np.abs(drop / resistance - current), only=resistance > 0)
        self._note("converter equation (p.u.)", link, np.abs(drop) / rated, "line", only=resistance == 0)
        self._within("converter limit", link, current, c.LCC_IMIN, c.LCC_IMAX, "current")
        for side, column, sign, commutation, angles in (
            ("rectifier", c.F_BUS, 1, c.LCC_XC_R, (c.LCC_AMIN, c.LCC_AMAX)),
            ("inverter", c.T_BUS, -1, c.LCC_XC_I, (c.LCC_GMIN, c.LCC_GMAX)),
        ):
            u, tap, angle = (link.values(name, side) for name in ("u_kv", "tap", "angle_degree"))
            ideal = rated * tap * np.abs(self._at(link, column))
            error = u + data[commutation] * current - ideal * np.cos(np.radians(angle))
            self._note("converter equation (p.u.)", link, np.abs(error) / rated, side)
            self._within("converter limit", link, u / rated, c.LCC_UMIN, c.LCC_UMAX, f"{side} voltage")
            low, high = data[c.LCC_KMIN], data[c.LCC_KMAX]
            if side == "inverter" and len(data) > c.LCC_KMAX_I:
                own = data[c.LCC_KMAX_I] != 0
                low, high = np.where(own, data[c.LCC_KMIN_I], low), np.where(own, data[c.LCC_KMAX_I], high)
            self._note("converter limit", link, np.maximum(low - tap, tap - high), f"{side} tap")
            self._within("converter limit", link, angle, *angles, f"{side} angle")
            power = data[c.LCC_POLES] * current * (sign * u + 1j * np.sqrt(np.maximum(ideal**2 - u**2, 0)))
            self._draw(link, column, power)
            self._note("DC power (MW, MVAr)", link, np.abs(power - link.power(side=side)), side)

    def _dclines(self, line: _Rows) -> float:
        kind, start, end = "DC power (MW, MVAr)", line.power("from_"), line.power("to_")
        self._draw(line, c.F_BUS, start)
        self._draw(line, c.T_BUS, end)
        fixed, per_mw = line.data[:, c.DC_LOSS0], line.data[:, c.DC_LOSS1]
        forward, backward = (np.abs((start + end).real - fixed - per_mw * p.real) for p in (start, end))
        # Where both ends feed the fixed loss, either may count as the sender.
        error = np.where(end.real < 0, forward, np.minimum(forward, backward))
        self._note(kind, line, np.where(start.real < 0, backward, error), "loss")
        self._within(kind, line, start.real, c.DC_PMIN, c.DC_PMAX, "P")
        turned = start.real < np.minimum(line.data[:, c.DC_PMAX], 0) - TOLERANCES[kind]
        self._note(kind, line, end.real + line.data[:, c.DC_PMIN], "P sent backwards", only=turned)
        self._within(kind, line, -start.imag, c.DC_QMINF, c.DC_QMAXF, "Q at the from end")
        self._within(kind, line, -end.imag, c.DC_QMINT, c.DC_QMAXT, "Q at the to end")
        return _cost(self._case.dclinecost, line.numbers, start.real)

    def _dc_grid(self, bus: _Rows, branch: _Rows) -> None:
        place = {number: k for k, number in enumerate(bus.numbers.tolist())}
        u, drawn, data = bus.values("u_pu"), bus.data[:, c.BUSDC_P].copy(), branch.data.T
        self._within("voltage limit (p.u.)", bus, u, c.BUSDC_UMIN, c.BUSDC_UMAX)
        ends = [np.array([place[number] for number in data[k]], np.intp) for k in (c.F_BUS, c.T_BUS)]
        sent, kind = branch.values("p_from_mw"), "DC power (MW, MVAr)"
        for side, near, far, ideal in (("from", ends[0], ends[1], sent), ("to", ends[1], ends[0], -sent)):
            flow = self._case.base_mva * self._case.dcpol * u[near] * (u[near] - u[far]) / data[c.BRDC_R]
            flow = np.where(data[c.BRDC_R] == 0, ideal, flow)
            np.add.at(drawn, near, flow)
            self._note(kind, branch, np.abs(flow - branch.values(f"p_{side}_mw")), f"{side} end")
            self._note("branch rating (MVA)", branch, np.abs(flow) - data[c.BRDC_RATE], f"{side} end")
        station = self._rows("convdc", "VSC station")
        at = np.array([place[number] for number in station.data[:, c.CV_DC_BUS]], np.intp)
        np.add.at(drawn, at, self._stations(station))
        for tie in self._reported.ties:
            if tie.node < 0:
                drawn[place[tie.bus]] += tie.p_mw
        self._note("DC bus balance (MW)", bus, np.abs(drawn))

    def _stations(self, station: _Rows) -> Any:
        """Walks from what each draws at its AC bus to its converter. Returns what it draws at its DC bus."""
        data, base, kind = station.data.T, self._case.base_mva, "DC power (MW, MVAr)"
        self._draw(station, c.CV_AC_BUS, station.power())
        transformer, filtered, reactor = (data[k] != 0 for k in (c.CV_TRANSFORMER, c.CV_FILTER, c.CV_REACTOR))
        voltage = self._at(station, c.CV_AC_BUS) / np.where(transformer, data[c.CV_TAP], 1)
        current = (station.power() / base / voltage).conj()
        voltage = voltage - np.where(transformer, data[c.CV_RTF] + 1j * data[c.CV_XTF], 0) * current
        current = current - np.where(filtered, 1j * data[c.CV_BF], 0) * voltage
        voltage = voltage - np.where(reactor, data[c.CV_RC] + 1j * data[c.CV_XC], 0) * current
        power, ka = base * voltage * current.conj(), np.abs(current) * base / (np.sqrt(3) * data[c.CV_KV])
        self._within("voltage limit (p.u.)", station, np.abs(voltage), c.CV_VMIN, c.CV_VMAX, "converter")
        self._within(kind, station, power.real, c.CV_PMIN, c.CV_PMAX, "P")
        self._within(kind, station, power.imag, c.CV_QMIN, c.CV_QMAX, "Q")
        rated = np.hypot(*(np.abs(data[[k, k + 1]]).max(axis=0) for k in (c.CV_PMAX, c.CV_QMAX))) / base
        self._note(kind, station, base * (np.abs(current) - np.maximum(data[c.CV_IMAX], rated)), "current")
        at_dc_bus = data[c.CV_LOSS_A] + data[c.CV_LOSS_B] * ka + data[c.CV_LOSS_C] * ka**2 - power.real
        self._note(kind, station, np.abs(at_dc_bus - station.values("p_dc_mw")), "loss")
        return at_dc_bus


def _cost(table: Table, numbers: Any, powers: Table) -> float:
    total = 0.0
    for row, power in zip(table[numbers - 1], powers, strict=True) if len(table) else ():
        count, values = int(row[c.NCOST]), row[c.COST :]
        if row[c.MODEL] == c.POLYNOMIAL:
            total += float(np.polyval(values[:count], power))
        else:
            x, y = values[: 2 * count].reshape(-1, 2).T
            lines = (y[1:] + np.diff(y) / np.diff(x) * (power - x[1:]))[np.diff(x) > 0]
            total += float(lines.max() if lines.size else y[0])
    return total
