"""Checks what the borders and interfaces carry. It adds up the lines' flows, which `physics.py` checks."""

import math
from collections.abc import Iterator, Mapping, Sequence

from tieline._core.nodes import dc_node
from tieline._core.wording import printable
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case, in_service
from tieline._results.verify.physics import Violation
from tieline._results.verify.reported import Point, Reported

Limit = tuple[tuple[str, str], tuple[float | None, float | None]]  # the regions; the least and the most MW
_LIMIT, _REPORTED = "border or interface limit (MW)", "reported border flow (MW)"


def named_regions(result: Reported) -> set[str]:
    """All of a whole result, or a centre and its neighbours."""
    points = result.periods or [result]
    if not result.region:
        return {bus.region for point in points for bus in point.buses}
    names = {name for row in result.borders for name in (row.from_region, row.to_region) if name}
    return {result.region, *names, *(tie.region for point in points for tie in point.ties)}


def border_violations(
    cases: Sequence[Case], result: Reported, given: Sequence[Sequence[Limit]], *, as_reported: bool
) -> list[Violation]:
    """The worst of each kind. `given` has each period's limits; those `as_reported` may count too."""
    points, found = result.periods or [result], []
    for k, (case, point, wanted) in enumerate(zip(cases, points, given, strict=True)):
        limits = [*wanted]
        if as_reported:
            limits += [((r.from_region, r.to_region), (r.min_mw, r.max_mw)) for r in point.borders]
        when = f" in period {k + 1}" * (len(points) > 1)
        own = (*_borders(case, point, limits, result.region), *_interfaces(case, point))
        found += [violation._replace(where=violation.where + when) for violation in own]
    worst = {violation.kind: violation for violation in sorted(found, key=lambda v: v.amount)}
    return [worst[kind] for kind in (_LIMIT, _REPORTED) if kind in worst]


def _excess(kind: str, where: str, mw: float, low: float | None, high: float | None) -> Violation:
    amount = max(0.0, -math.inf if low is None else low - mw, -math.inf if high is None else mw - high)
    return Violation(kind, math.inf if math.isnan(mw) else amount, printable(where, 120))


def _borders(case: Case, point: Point, limits: Sequence[Limit], centre: str | None) -> Iterator[Violation]:
    """A centre can check only what is measured at its own ends."""
    checks = [(pair, own, _LIMIT) for pair, own in limits]
    checks += [((r.from_region, r.to_region), (r.p_mw, r.p_mw), _REPORTED) for r in point.borders]
    leaving = [(centre, tie.region, tie.p_mw) for tie in point.ties]
    if checks and not centre:
        leaving = list(_leaving(case, point))
    for (start, finish), (low, high), kind in checks:
        if centre in (None, start):
            mw = sum(p for near, far, p in leaving if near == start and finish in ("", far))
            where = f"the border from {start} to {finish}" if finish else f"the net position of {start}"
            yield _excess(kind, where, mw, low, high)


def _leaving(case: Case, point: Point) -> Iterator[tuple[str | None, str, float]]:
    """Each end of a tie: its region, the other one, and what it draws."""
    home = {bus.number: bus.region for bus in point.buses}
    home |= {dc_node(bus.number): bus.region for bus in point.dc_buses}
    powers: Mapping[str, Mapping[int, tuple[float, float]]] = {
        "branch": {row.number: (row.p_from_mw, row.p_to_mw) for row in point.branches},
        "dcline": {row.number: (row.p_from_mw, row.p_to_mw) for row in point.dclines},
        "branchdc": {row.number: (row.p_from_mw, row.p_to_mw) for row in point.dc_branches},
        "lcc": {row.number: (row.rectifier.p_mw, row.inverter.p_mw) for row in point.lcc},
        # A station on another region's DC bus meets that region there.
        "convdc": {row.number: (-row.p_dc_mw, row.p_dc_mw) for row in point.converters},
    }
    for table, drawn in powers.items():
        nodes, on = c.nodes_of(case, table).astype(int).tolist(), in_service(case, table)
        for number, (sent, returned) in drawn.items():
            start, finish = (home.get(node, "") for node in nodes[number - 1])
            if on[number - 1] and start != finish:
                yield from ((start, finish, sent), (finish, start, returned))


def _interfaces(case: Case, point: Point) -> Iterator[Violation]:
    on, reported = in_service(case, "branch"), {row.number: row.p_mw for row in point.interfaces}
    flows = {row.number: row for row in point.branches if on[row.number - 1]} if len(case.if_lims) else {}
    for number, low, high in case.if_lims[:, :3].tolist():
        members = case.if_map[case.if_map[:, 0] == number, 1].astype(int).tolist()
        mw = sum(flows[k].p_from_mw if k > 0 else flows[-k].p_to_mw for k in members if abs(k) in flows)
        yield _excess(_LIMIT, f"interface {number:g}", mw, low, high)
        if number in reported:
            yield _excess(_REPORTED, f"interface {number:g}", mw, reported[number], reported[number])
