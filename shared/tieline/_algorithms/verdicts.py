"""Why a run ended, where, and what to try. Each is worded from what all regions know."""

import numpy as np

from tieline._algorithms.method import Context
from tieline._core.arrays import Floats
from tieline._core.nodes import node_text
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph, Totals
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.fields import Flags
from tieline._solvers.ipopt import Outcome

FLOWS_CUT = Verdict("time_limit", "time ran out in the power flows after outages. Raise `--time-limit`.")
_MOST_TIES = 3
_NO_POINT = (
    "Each region could be run if its ties carried what it asks, but the grid as a whole has no operating "
    "point. Check the load against the units' limits, and the lines that feed these ties."
)


def _named(regions: list[str]) -> str:
    return f"region{'s' * (len(regions) > 1)} {' and '.join(regions)}"


def flags_of(outcome: Outcome, late: bool) -> Flags:
    """A solve that was cut has failed and is late. So no region takes its point for an optimum."""
    return Flags(Outcome.FAILED, True) if outcome is Outcome.STOPPED else Flags(outcome, late)


def unsolved(graph: Graph, totals: Totals) -> Coroutine[Verdict]:
    """Names the regions whose local solve did not succeed, when the flags say that there are some."""
    if late := (yield from graph.flagged(totals, "late")):
        return Verdict(
            "time_limit", f"time ran out in {_named(late)} during a local solve. Raise `--time-limit`."
        )
    regions = _named((yield from graph.flagged(totals, "outcome")))
    if totals.flags.outcome == Outcome.INFEASIBLE:
        return Verdict(
            "infeasible",
            f"{regions} cannot be run within the limits, whatever the ties carry. "
            "Check the load there against its units and tie ratings, then its voltage and reactive limits.",
        )
    return Verdict(
        "failed",
        f"the local solve failed in {regions}. Look there for extreme impedances, limits or costs; "
        "`--method central` tells whether the case can be solved at all.",
    )


def cannot_agree(dispute: str) -> Verdict:
    return Verdict("infeasible", f"no price brings agreement{dispute}. {_NO_POINT}")


def unproven(verdict: Verdict) -> Verdict:
    """What is left of `cannot_agree` where prices cannot tell, as when the ties would have to lose more."""
    doubt = "The method stalled, and the grid may yet have an operating point; try `newton`."
    return Verdict("failed", verdict.message.replace(_NO_POINT, doubt))


def prices_ran_away(dispute: str) -> Verdict:
    return Verdict(
        "failed",
        f"the prices on the ties ran away{dispute}. Either the method diverges with these settings, or the "
        "grid has no operating point; `--method sadmm` tells which.",
    )


def stalled(since: int, dispute: str) -> Verdict:
    return Verdict(
        "failed",
        f"the method stalled or diverged: no progress since iteration {since}{dispute}. "
        "Try another `--method`, or a partition that does not cut these ties.",
    )


def limit_reached(graph: Graph, totals: Totals, iterations: int, dispute: str) -> Coroutine[Verdict]:
    if late := (yield from graph.flagged(totals, "late")):
        return Verdict(
            "time_limit",
            f"time ran out in {_named(late)} after {iterations} iterations{dispute}. Raise `--time-limit`.",
        )
    return Verdict(
        "iteration_limit",
        f"the limit of {iterations} iterations was reached{dispute}. Raise `--max-iterations`.",
    )


def gather_dispute(context: Context, gap: Floats) -> Coroutine[str]:
    """Names the ties on which the regions are furthest apart, as a clause. Both ends of a tie report it.

    Regions with one numbering know a tie by its buses. Others know it by its place in its link, and only
    its own two regions can name it.
    """
    graph, boundary, digits = context.graph, context.problem.boundary, context.tuning.dispute_digits
    names = list(graph.neighbours)
    own = {n: [tie for tie in boundary.ties if tie.neighbour == n] for n in boundary.slices}
    keys = [
        (names.index(n), k) if boundary.named else tie.buses
        for n, ties in own.items()
        for k, tie in enumerate(ties)
    ]
    rows = sorted(
        ((mva, *key) for mva, key in zip(boundary.disputed_mva(gap), keys, strict=True)), reverse=True
    )
    rows = [(float(f"{mva:.{digits}g}"), *key) for mva, *key in rows[:_MOST_TIES]]
    parts = yield from graph.gather(dispute=np.array(rows))
    found: dict[tuple[object, ...], tuple[float, str, list[str]]] = {}
    for region, part in parts.items():
        for mva, a, b in zip(*(part["dispute"][k::3].tolist() for k in range(3)), strict=False):
            if boundary.named:
                pair = sorted((region, names[int(a)]))
                mine = own[pair[pair[0] == graph.me]][int(b)] if graph.me in pair else None
                found.setdefault((*pair, b), (mva, f"tie {mine.name}" if mine else "a tie", pair))
            else:
                regions = found.setdefault(
                    (a, b), (mva, f"the tie from bus {node_text(int(a))} to bus {node_text(int(b))}", [])
                )[2]
                regions += [region] * (region not in regions)
    worst = sorted(found.values(), key=lambda item: -item[0])[:_MOST_TIES]
    ties = [
        f"{mva:.3g} MVA on {tie} ({_named(regions)})"
        for mva, tie, regions in worst
        if mva >= worst[0][0] / 100
    ]
    return f"; the regions disagree by {', '.join(ties)}" if ties else ""
