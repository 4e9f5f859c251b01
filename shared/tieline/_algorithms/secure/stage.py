"""The stage that secures a dispatch. Others know an outage only by its owner and its number."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tieline._algorithms.assess import DIVERGES, VIOLATED
from tieline._algorithms.assess.listing import all_outages
from tieline._algorithms.secure.findings import Survival
from tieline._algorithms.secure.report import REPORT, Finding, PeriodReport, amended, with_report
from tieline._algorithms.secure.search import Contingency, Key, Search
from tieline._algorithms.stage import Solved, Stage
from tieline._core.arrays import Mask
from tieline._network.contingency import with_outages, without_outages
from tieline._network.dispatch import Dispatch
from tieline._network.outages import OUTSIDE, Outage
from tieline._network.region import Region
from tieline._network.security import OutageResult, Violation
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.step import Verdict


@dataclass
class Securing:
    search: Search = field(default_factory=Search)
    scale: float = 0.0  # of the first solve
    first_cost: float | None = None  # the region's own, with no outage
    cost: float | None = None  # what security adds to that, before any later stage
    asked: bool = False  # for the solve under way
    report: bytes = b""  # once every outage that fails is kept or dropped
    secure: bool | None = None  # stays so if no centre lists an outage
    converged: bool = False  # the whole run


class Secure(Stage[Securing]):
    name, state_type = "secure", Securing

    @staticmethod
    def wanted(region: Region) -> bool:
        return region.secure

    def posed(self, region: Region) -> Region:
        search = self.state.search
        chosen = [(own.period, own.outage) for own in search.posed]
        return with_outages(region, chosen, search.pricing(self.state.scale)) if chosen else region

    def after(self, solved: Solved) -> Coroutine[bool]:
        state, status = self.state, solved.verdict.status
        state.report = b""
        state.asked = (yield from self._judge(solved)) if status == "converged" else self._retry(status)
        return state.asked

    def _retry(self, status: str) -> bool:
        """An outage that cannot be survived may keep a solve from converging. A trial is easier."""
        search, stuck = self.state.search, self.state.asked and status in ("failed", "infeasible")
        if retry := stuck and search.solve == "cost" and search.proven < len(search.kept):
            search.suspect([own.key for own in search.kept[search.proven :]], singly=False)
        return retry

    def _judge(self, solved: Solved) -> Coroutine[bool]:
        """Pools what the snapshots show. If all hold, it goes on to the other outages."""
        state, search, graph, points = self.state, self.state.search, solved.graph, solved.dispatch.snapshots
        if state.first_cost is None:
            state.scale, state.first_cost = solved.scale, solved.dispatch.total_cost
        posed, names = search.posed, list(graph.neighbours)
        if not posed:
            return (yield from self._assess(solved, {}))
        assert solved.solution
        found = [
            Survival(solved.region, points, solved.solution, k) for k in range(len(points))[-len(posed) :]
        ]
        totals = yield from graph.all_reduce(
            violated=np.outer([name == graph.me for name in names], [bool(own.violations) for own in found]),
            binding=[own.binds(state.scale) for own in found],
        )
        results: dict[Key, Finding] = {}
        broken = totals["violated"].reshape(len(names), -1).T
        for own, survival, flags, binds in zip(posed, found, broken, totals["binding"], strict=True):
            regions = [name for name, flag in zip(names, flags, strict=True) if flag and name != graph.me]
            elsewhere = [Violation(element=OUTSIDE, region=name) for name in regions]
            entry = survival.result(outage := own.outage, elsewhere, binds=bool(binds and not flags.any()))
            results[own.key] = Finding(entry, list(survival.loadings(outage)))
        failed = [own.key for own, flags in zip(posed, broken, strict=True) if flags.any()]
        least = {key: entry.model_dump_json() for key, (entry, _) in results.items()}
        return not search.judge(failed, least) or (yield from self._assess(solved, results))

    def _assess(self, solved: Solved, survived: dict[Key, Finding]) -> Coroutine[bool]:
        """Adds the outages that fail. With none to add, it writes the report."""
        from tieline._algorithms.assess.engine import assess  # A plain run starts sooner without it.

        state, search, graph = self.state, self.state.search, solved.graph
        region = without_outages(solved.region)
        points = solved.dispatch.snapshots[: len(region.hours)]
        if not (listed := (yield from all_outages(region, graph))):
            state.report = REPORT.dump_json([PeriodReport()] * len(points))
            state.secure = None if region.named else True
            return False
        found = yield from assess(region, points, listed, graph)
        dropped = {own.key: Finding(OutageResult.model_validate_json(own.least)) for own in search.dropped}
        failing = {
            (listed[j].owner, listed[j].number, k): (k, j)
            for k, j in np.argwhere(np.isin(found.state, (VIOLATED, DIVERGES))).tolist()
        }
        if new := [key for key in failing if key not in survived and key not in dropped]:
            added = [Contingency(listed[failing[key][1]].model_dump_json(), key) for key in new]
            search.arrange((yield from _in_list_order([*search.kept, *added], listed, graph)))
            return True
        # The loadings are those after the moves, so the flows before them must be left out.
        unmoved: Mask = np.ones(found.state.shape, bool)
        for key in failing.keys() & survived.keys():
            unmoved[failing[key]] = False
        rest = found if unmoved.all() else (yield from assess(region, points, listed, graph, unmoved))
        flows = [PeriodReport(found.results(k), rest.worst_loadings(k)) for k in range(len(points))]
        report = [amended(own, k, failing, dropped | survived) for k, own in enumerate(flows)]
        if state.cost is None:  # With nothing that binds, a difference is only that of two solves' rounding.
            binds = any(entry.binds for entry, _ in survived.values())
            state.cost = solved.dispatch.total_cost - (state.first_cost or 0.0) if binds else 0.0
        state.report, state.secure = REPORT.dump_json(report), failing.keys() <= survived.keys()
        return False

    def verdict(self, last: Verdict) -> Verdict:
        state, search = self.state, self.state.search
        state.converged = last.status == "converged" and bool(state.report)
        if state.converged or not search.posed:
            return last
        count = len({own.key[:2] for own in search.posed})
        with_them = f"That was a solve against {count} of the outages; with none, the grid has an optimum."
        # Limits give way after an outage, so the grid is not to blame.
        return Verdict(
            "failed" if last.status == "infeasible" else last.status, f"{last.message} {with_them}"
        )

    def reported(self, dispatch: Dispatch) -> Dispatch:
        if not (state := self.state).converged:
            periods = [point for point in dispatch.later if point.hours]
            return dispatch.model_copy(update={"later": periods, "secure": False})
        kept = [own.key for own in state.search.kept]
        dispatch = with_report(dispatch, REPORT.validate_json(state.report), kept)
        return dispatch.model_copy(update={"secure": state.secure, "security_cost": state.cost})


def _in_list_order(
    some: Sequence[Contingency], listed: Sequence[Outage], graph: Graph
) -> Coroutine[list[Contingency]]:
    """Sorts them. A centre's numbers are shuffled, so it tells the order of those that fail, and no more."""
    keys = sorted({own.key[:2] for own in some})
    mine = [
        outage for outage in listed if outage.element != OUTSIDE and (outage.owner, outage.number) in keys
    ]
    by_place = sorted(mine, key=lambda outage: outage.place)
    rank = {(a.owner, a.number): b.number for a, b in zip(by_place, mine, strict=True)}
    totals = yield from graph.all_reduce(outage_order=[rank.get(key, 0) for key in keys])
    ranks = dict(zip(keys, totals["outage_order"].tolist(), strict=True))
    # One list numbers the outages of all regions. Several are taken in the order of their centres' names.
    several = len({outage.number for outage in listed}) < len(listed)
    return sorted(some, key=lambda own: (own.key[0] * several, ranks[own.key[:2]], own.period))
