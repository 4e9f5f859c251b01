"""Checks a centre's ends of its ties against the tie table. A held tie is in no model that would."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tieline._core.wording import printable
from tieline._results.verify.physics import Violation
from tieline._results.verify.ratios import SHIFT, TAP
from tieline._results.verify.reported import Point, Reported

_RANGES = (TAP, "tap", "tap_min", "tap_max"), (SHIFT, "shift_degree", "shift_min_degree", "shift_max_degree")


class TieEnd(NamedTuple):
    """A row of the tie table, by column, and which of its ends is the centre's."""

    kind: str
    end: int
    in_service: bool
    given: Mapping[str, float]


def tie_violations(ties: Sequence[Mapping[str, TieEnd]], result: Mapping[str, Any]) -> list[Violation]:
    """The worst excess of each kind. Without each period's table, only the result's own loadings tell."""
    reported, found = Reported.model_validate(result), []
    points = reported.periods or [reported]
    for k, point in enumerate(points):
        own = _of_one(ties[k] if k < len(ties) else {}, point)
        found += [v._replace(where=v.where + f" in period {k + 1}" * (len(points) > 1)) for v in own]
    return list({v.kind: v for v in sorted(found, key=lambda violation: violation.amount)}.values())


def _of_one(rows: Mapping[str, TieEnd], point: Point) -> list[Violation]:
    found = []
    for tie in point.ties:
        power, excess = math.hypot(tie.p_mw, tie.q_mvar), 0.0
        if row := rows.get(tie.name):
            excess = _excess(row, tie.p_mw, tie.q_mvar) if row.in_service else power
        elif (tie.loading_percent or 0) > 100:
            excess = power * (1 - 100 / (tie.loading_percent or 100))
        amount = math.inf if math.isnan(power) else max(excess, 0.0)
        found.append(Violation("tie limit (MVA)", amount, f"tie {printable(tie.name, 40)}"))
        for check, name, low, high in _RANGES if row and row.kind == "ac" else ():
            if row and (value := tie.settings.get(name)) is not None:
                beyond = max(row.given[low] - value, value - row.given[high], 0.0)
                found.append(Violation(check, min(beyond, abs(value - row.given[name])), found[-1].where))
    return found


def _excess(tie: TieEnd, p: float, q: float) -> float:
    given, end = tie.given, tie.end
    if tie.kind == "ac":
        return max(
            math.hypot(p, q) - (given["rate_mva"] or math.inf), abs(p) - (given["rate_mw"] or math.inf)
        )
    if tie.kind == "dc":
        return abs(p) - given["p_max_mw"]
    if tie.kind == "lcc":
        kv = given["poles"] * given["rated_kv"]
        least, most = (kv * given[f"u_{limit}_pu"] * given[f"i_{limit}_ka"] for limit in ("min", "max"))
        return max(least - abs(p), abs(p) - most)
    side, loss = ("from", "to")[end], given["loss_mw"]
    forwards = p <= loss or given["p_min_mw"] >= 0  # An idle line draws its loss, give or take rounding.
    sent = p if not end else (loss - p) / (1 - given["loss_per_mw"]) if forwards else -p
    reactive = given[f"q_{side}_min_mvar"] + q, -q - given[f"q_{side}_max_mvar"]
    return max(given["p_min_mw"] - sent, sent - given["p_max_mw"], *reactive)
