"""Why a run ended, where, and what to try. Each is worded from gathered numbers alone."""

import numpy as np

from tieline._core.arrays import Floats
from tieline._rounds.boundary import Boundary
from tieline._rounds.gather import Graph, Talk
from tieline._rounds.step import Verdict

_MOST_TIES = 3


def _named(regions: list[str]) -> str:
    return f"region{'s' * (len(regions) > 1)} {' and '.join(regions)}"


def infeasible_alone(regions: list[str]) -> Verdict:
    return Verdict(
        "infeasible",
        f"{_named(regions)} cannot serve the load within the limits, even with every tie in full use. "
        "Check the load there against its units and tie ratings, then its voltage and reactive limits.",
    )


def solve_failed(regions: list[str]) -> Verdict:
    return Verdict(
        "failed",
        f"the local solve failed in {_named(regions)}. Look there for extreme impedances, limits or costs; "
        "`--method central` tells whether the case can be solved at all.",
    )


def cannot_agree(dispute: str) -> Verdict:
    return Verdict(
        "infeasible",
        f"each region can be run alone, but no price brings agreement{dispute}. The grid as a whole cannot "
        "serve its load: add generation, or ease the limits of the lines that feed these ties.",
    )


def stalled(since: int, dispute: str) -> Verdict:
    return Verdict(
        "failed",
        f"the method stalled or diverged: no progress since iteration {since}{dispute}. "
        "Try another `--method`, or a partition that does not cut these ties.",
    )


def limit_reached(iterations: int, late: list[str], dispute: str) -> Verdict:
    if late:
        return Verdict(
            "time_limit",
            f"time ran out in {_named(late)} after {iterations} iterations{dispute}. Raise `--time-limit`.",
        )
    return Verdict(
        "iteration_limit",
        f"the limit of {iterations} iterations was reached{dispute}. Raise `--max-iterations`.",
    )


def gather_dispute(graph: Graph, boundary: Boundary, gap: Floats) -> Talk[str]:
    """The ties on which the regions are furthest apart, as a clause. Both ends of a tie report it."""
    rows = sorted(
        ((mva, *tie.buses) for mva, tie in zip(boundary.disputed_mva(gap), boundary.ties, strict=True)),
        reverse=True,
    )
    parts = yield from graph.gather(dispute=np.array(rows[:_MOST_TIES]))
    found: dict[tuple[int, int], tuple[float, list[str]]] = {}
    for region, part in parts.items():
        for mva, start, end in zip(*(part["dispute"][k::3] for k in range(3)), strict=False):
            regions = found.setdefault((int(start), int(end)), (float(mva), []))[1]
            regions += [region] * (region not in regions)
    worst = sorted(found.items(), key=lambda item: -item[1][0])[:_MOST_TIES]
    ties = [
        f"{mva:.3g} MVA on the tie from bus {start} to bus {end} ({_named(regions)})"
        for (start, end), (mva, regions) in worst
        if mva >= worst[0][1][0] / 100
    ]
    return f"; the regions disagree by {', '.join(ties)}" if ties else ""
