"""Checks what a result says of outages, with equations of its own.

An outage that `passes` gets a power flow. One that is `corrected` comes with the point that is reached, and
that is checked as any result is, within the limits after an outage.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tieline._core.wording import printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, bus_rows, in_service
from tieline._io.matpower.powers import branch_flows
from tieline._results.verify.flow import Units, admittances, current_loads, islands, power_flow
from tieline._results.verify.physics import TABLE_KEYS, Violation, point_violations
from tieline._results.verify.ratios import case_as_set
from tieline._results.verify.reported import Point, ReportedOutage
from tieline._results.verify.shedding import as_solved
from tieline._results.verify.ties import TieEnd

STATES, LIMITS, LOADING = "outages that differ", "after an outage (tolerances)", "worst loading (points)"
_WIDER_PU = 0.05
_NOT_AFTER: tuple[str, ...] = ("reported cost", "reported move", "angle limit")
_NOT_IN_A_FLOW = (*_NOT_AFTER, "reported branch flow")


class Loss(NamedTuple):
    """A listed outage: how the result names it, its rows from 0 by table, and a centre's ties."""

    element: str
    id: int | str
    name: str
    rows: Mapping[str, Sequence[int]]
    ties: Sequence[str] = ()

    def __str__(self) -> str:
        return printable(
            f"outage {self.name}" if self.name else f"the outage of {self.element} {self.id}", 80
        )


def outage_violations(
    case: Case,
    point: Point,
    losses: Sequence[Loss],
    move_percent: float,
    ties: Mapping[str, TieEnd],
    *,
    secure: bool | None,
) -> Iterator[Violation]:
    """Of one period. A result whose `secure` is None is taken to say that every outage passes."""
    case = as_solved(case_as_set(case, point), point)
    before, live = _Before(case, point, move_percent, ties), {tie.name for tie in point.ties if not tie.held}
    entries: dict[object, list[ReportedOutage]] = {}
    for entry in point.outages:
        entries.setdefault((entry.element, entry.id, entry.name), []).append(entry)
        if secure and entry.state in ("violated", "diverges"):
            yield Violation(
                STATES, 1, f"{printable(f'{entry.element} {entry.id}', 60)}, {entry.state} but secure"
            )
    yield Violation(STATES, 0, "")
    for loss in losses:
        found = entries.get(loss[:3])
        if found:
            yield from before.check(loss, found.pop(0))
        elif not (
            live & {*loss.ties} or any(in_service(case, t)[[*rows]].any() for t, rows in loss.rows.items())
        ):
            continue
        elif secure is not None or point.ties:
            yield Violation(STATES, 1, f"{loss}, which the result lacks")
        elif not before.splits(before.without(loss), loss):
            yield from before.check(loss, ReportedOutage(element=loss.element, id=loss.id, state="passes"))
    for entry in (entry for left in entries.values() for entry in left):
        if entry.element == "outside" and entry.after:
            yield from before.check_outside(entry)
        elif entry.element != "outside":
            yield Violation(
                STATES, 1, f"{printable(f'{entry.element} {entry.id}', 60)}, which the list lacks"
            )


class _Before:
    """The grid before any outage, with the limits that hold after one."""

    def __init__(self, case: Case, point: Point, move_percent: float, ties: Mapping[str, TieEnd]) -> None:
        self._point, self._ties, self._live = point, ties, in_service(case, "bus")
        self._voltage, self._output = np.ones(len(case.bus), complex), np.zeros(len(case.gen), complex)
        for bus, row in zip(
            point.buses, bus_rows(case, np.array([b.number for b in point.buses])), strict=True
        ):
            self._voltage[row] = bus.vm_pu * np.exp(1j * np.radians(bus.va_degree))
        for unit in point.generators:
            self._output[unit.number - 1] = complex(unit.p_mw, unit.q_mvar)
        case = self._case = _with_emergency_limits(case)
        usual = np.fmax(case.gen[:, c.PMAX], 0) * move_percent / 100 if move_percent else 0.0
        self._move = np.where(case.gen[:, c.RAMP_10] > 0, case.gen[:, c.RAMP_10], usual)
        # What is neither a unit, a branch nor a shunt keeps its P and Q. The balance tells how much that is.
        v, on = self._voltage, in_service(case, "gen")
        self._drawn = -v * (admittances(case) @ v).conj() - current_loads(case) * np.abs(v)
        np.add.at(self._drawn, bus_rows(case, case.gen[on, c.GEN_BUS]), self._output[on])

    def without(self, loss: Loss) -> Case:
        tables: dict[str, Any] = {table: getattr(self._case, table).copy() for table in loss.rows}
        for table, rows in loss.rows.items():
            tables[table][[*rows], c.STATUS[table]] = 0
        return replace(self._case, **tables)

    def splits(self, case: Case, loss: Loss) -> bool | None:
        """None if only the neighbours' grids can tell."""
        ac = [tie for tie in self._point.ties if tie.kind == "ac" and not tie.held]
        was, now = islands(self._case), islands(case)
        if len({*now[self._live]}) == len({*was[self._live]}) and not {t.name for t in ac} & {*loss.ties}:
            return False
        tied = bus_rows(case, np.array([tie.bus for tie in ac], float))
        still = tied[[tie.name not in loss.ties for tie in ac]] if ac else tied
        apart = len({*now[self._live]} - {*now[still]}) > len({*was[self._live]} - {*was[tied]})
        return apart or None

    def check(self, loss: Loss, entry: ReportedOutage) -> Iterator[Violation]:
        case = self.without(loss)
        if (splits := self.splits(case, loss)) not in (None, entry.state == "splits"):
            yield Violation(STATES, 1, f"{loss}, which {'splits an' if splits else 'splits no'} AC island")
        elif entry.state == "corrected" and not entry.after:
            yield Violation(STATES, 1, f"{loss}, which lacks the point that is reached")
        elif entry.state in ("passes", "corrected"):
            yield from self._survived(case, loss, entry)

    def check_outside(self, entry: ReportedOutage) -> Iterator[Violation]:
        """Another centre's outage. It may take a tie, and in a deployment other rows, which `after` lacks."""
        if entry.state == "corrected" and (after := entry.after):
            rows = {
                table: [row.number - 1 for row in getattr(self._point, key) if row.number not in left]
                for table, key in TABLE_KEYS.items()
                if table in c.STATUS
                for left in [{row.number for row in getattr(after, key)}]
            }
            loss = Loss("outside", entry.id, f"{entry.id} of {entry.region}", rows)
            yield from self._survived(self.without(loss), loss, entry)

    def _survived(self, case: Case, loss: Loss, entry: ReportedOutage) -> Iterator[Violation]:
        flows = {flow.name: flow for flow in entry.ties if flow.name not in loss.ties}
        ties = [
            tie if tie.held else tie.model_copy(update={"p_mw": flow.p_mw, "q_mvar": flow.q_mvar})
            for tie in self._point.ties
            if (flow := flows.get(tie.name, tie)) is not tie or tie.held
        ]
        if entry.after:
            tables = {key: getattr(entry.after, key) for key in TABLE_KEYS.values()}
            point, skipped = self._point.model_copy(update=tables | {"ties": ties}), _NOT_AFTER
            found = list(self._moves(point))
        elif reached := self._flow(case, loss, entry, ties):
            point, found = (
                reached[0],
                [Violation("bus balance (MVA)", reached[1], "the units, which lack room")],
            )
            # Only a point that is given can show how a DC grid bears a loss of its own.
            skipped = _NOT_IN_A_FLOW + ("DC bus balance",) * loss.rows.keys().isdisjoint(c.DC_GRID)
        else:
            yield Violation(STATES, 1, f"{loss}, whose power flow diverges")
            return
        found += [v for v in point_violations(case, point) if not v.kind.startswith(skipped)]
        found += self._tie_excesses(ties)
        for v in found:
            if not v.tolerance:
                yield Violation(STATES, v.amount, f"{loss}: {v.where}")
            elif entry.after or not v.where.endswith(" loss"):
                yield Violation(LIMITS, v.amount / v.tolerance, f"{loss}: {v}")
        if entry.worst_loading_percent is not None and not any(v.kind.startswith("rows") for v in found):
            error = _worst_loading(case, point) - entry.worst_loading_percent
            # A centre's figure counts its ties too, whose far ends its result lacks.
            yield Violation(LOADING, max(error, 0.0) if self._point.ties else abs(error), str(loss))

    def _moves(self, point: Point) -> Iterator[Violation]:
        for unit in (unit for unit in point.generators if 0 < unit.number <= len(self._move)):
            beyond = abs(unit.p_mw - self._output[unit.number - 1].real) - self._move[unit.number - 1]
            yield Violation("generator limit (MW, MVAr)", max(beyond, 0.0), f"generator {unit.number}'s move")
        before = {store.number: store.p_mw for store in self._point.storage}
        for store in point.storage:
            change = abs(store.p_mw - before.get(store.number, store.p_mw))
            yield Violation(
                "storage power (MW, MVAr)", change, f"store {store.number}, which must hold its P"
            )

    def _tie_excesses(self, ties: Sequence[Any]) -> Iterator[Violation]:
        for tie in ties:
            if (row := self._ties.get(tie.name)) and row.kind == "ac":
                rating = row.given["rate_emergency_mva"] or row.given["rate_mva"] or np.inf
                excess = max(float(np.hypot(tie.p_mw, tie.q_mvar)) - rating, 0.0)
                yield Violation("tie limit (MVA)", excess, f"tie {printable(tie.name, 40)}")

    def _flow(
        self, case: Case, loss: Loss, entry: ReportedOutage, ties: Sequence[Any]
    ) -> tuple[Point, float] | None:
        """Gives the point that a power flow reaches, and the MW by which the units go beyond their room."""
        point, drawn, on = self._point, self._drawn.copy(), np.flatnonzero(in_service(case, "gen"))
        changes = [(bus, -power) for bus, power in _drawn_by(self._case, point, loss.rows)]
        for sign, own in ((-1, point.ties), (1, ties)):
            changes += [(tie.bus, sign * complex(tie.p_mw, tie.q_mvar)) for tie in own if tie.node >= 0]
        for bus, change in changes:
            drawn[bus_rows(case, np.array(bus, float))] += change
        gen, power = case.gen[on], self._output[on]
        down, up = np.clip([power.real - gen[:, c.PMIN], gen[:, c.PMAX] - power.real], 0.0, self._move[on])
        units = Units(bus_rows(case, gen[:, c.GEN_BUS]), power, down, up, *_reactive_limits(case, on, power))
        # A centre's flow ends at its ties, where the neighbours set the voltages.
        at = {tie.name: tie.bus for tie in ties if tie.kind == "ac" and not tie.held}
        held = {int(bus_rows(case, np.array(at[f.name], float))): f.vm_pu for f in entry.ties if f.name in at}
        if not (flow := power_flow(case, self._voltage, drawn, units, held)):
            return None

        def size(bus: float, v: Any = flow.voltage) -> float:
            return float(np.abs(v[bus_rows(case, np.array(bus))]))

        def retapped(link: Any, side: str, column: int) -> Any:
            """The same P and Q need the same voltage behind the tap."""
            end, bus = getattr(link, side), case.lcc[link.number - 1, column]
            return end.model_copy(update={"tap": end.tap * size(bus, self._voltage) / size(bus)})

        at_bus = flow.voltage[bus_rows(case, np.array([bus.number for bus in point.buses], float))]
        mw = np.clip(flow.power.real, power.real - down, power.real + up)
        mva = mw + 1j * np.clip(flow.power.imag, units.q_min, units.q_max)
        outputs = dict(zip((on + 1).tolist(), mva.tolist(), strict=True))
        tables = {
            "ties": ties,
            "buses": [
                bus.model_copy(update={"vm_pu": vm, "va_degree": va})
                for bus, vm, va in zip(point.buses, np.abs(at_bus), np.angle(at_bus, deg=True), strict=True)
            ],
            "generators": [
                unit.model_copy(update={"p_mw": new.real, "q_mvar": new.imag})
                for unit in point.generators
                if (new := outputs.get(unit.number)) is not None
            ],
            "lcc": [
                link.model_copy(
                    update={s: retapped(link, s, k) for k, s in enumerate(("rectifier", "inverter"))}
                )
                for link in point.lcc
            ],
        }
        return point.model_copy(update=tables), float(np.abs(flow.power.real - mw).sum())


def _with_emergency_limits(case: Case) -> Case:
    bus, busdc = case.bus.copy(), case.busdc.copy()
    for rows, low, high in ((bus, c.VMIN, c.VMAX), (busdc, c.BUSDC_UMIN, c.BUSDC_UMAX)):
        rows[:, [low, high]] += -_WIDER_PU, _WIDER_PU
    branch = c.widened(case.branch, "branch")
    usual, given = branch[:, c.RATE_A].copy(), branch[:, c.RATE_C]
    branch[:, c.RATE_A] = np.where(given > 0, given, usual)
    rise = np.fmax(np.divide(given, usual, out=np.ones(len(usual)), where=(usual > 0) & (given > 0)), 1.0)
    branch[:, [c.RATE_MW, c.RATE_CURRENT]] *= rise[:, None]
    return replace(case, bus=bus, busdc=busdc, branch=branch)


def _reactive_limits(case: Case, rows: Any, power: Any) -> tuple[Any, Any]:
    """Within any capability curve, at the MW before the outage. A dispatchable load keeps its MVAr."""
    gen = case.gen[rows].T
    free, run = np.isnan(c.power_factor_ratios(case)[rows]), gen[c.PC2] - gen[c.PC1]
    low, high = np.where(free, gen[[c.QMIN, c.QMAX]], power.imag)
    with np.errstate(all="ignore"):
        along = np.where(run > 0, (power.real - gen[c.PC1]) / run, np.nan)
    high = np.fmin(high, gen[c.QC1MAX] + along * (gen[c.QC2MAX] - gen[c.QC1MAX]))
    return np.fmax(low, gen[c.QC1MIN] + along * (gen[c.QC2MIN] - gen[c.QC1MIN])), high


def _drawn_by(case: Case, point: Point, lost: Mapping[str, Sequence[int]]) -> Iterator[tuple[float, complex]]:
    """The bus and the MVA of each end of these converters and stores."""
    for table in lost.keys() - {"gen", "branch", "branchdc"}:
        for out in getattr(point, TABLE_KEYS[table]):
            if out.number - 1 in lost[table]:
                buses = getattr(case, table)[out.number - 1, c.ENDS[table][0]].tolist()
                if table == "lcc":
                    powers = [complex(end.p_mw, end.q_mvar) for end in (out.rectifier, out.inverter)]
                elif table == "dcline":
                    powers = [complex(out.p_from_mw, out.q_from_mvar), complex(out.p_to_mw, out.q_to_mvar)]
                else:
                    powers = [complex(out.p_mw, out.q_mvar) * (-1 if table == "storage" else 1)]
                yield from zip(buses, powers, strict=True)


def _worst_loading(case: Case, point: Point) -> float:
    voltage = {bus.number: bus.vm_pu * np.exp(1j * np.radians(bus.va_degree)) for bus in point.buses}
    rows = case.branch[in_service(case, "branch")]
    ends = [np.array([voltage[bus] for bus in rows[:, k].tolist()], complex) for k in (c.F_BUS, c.T_BUS)]
    worst = 0.0
    for v, flow in zip(ends, branch_flows(rows, *ends, base_mva=case.base_mva), strict=True):
        for amount, k in ((flow, c.RATE_A), (flow.real, c.RATE_MW), (flow / v, c.RATE_CURRENT)):
            rated = rows[:, k] > 0
            worst = max(worst, 100 * (np.abs(amount[rated]) / rows[rated, k]).max(initial=0.0))
    return worst
