"""The limits that bind, and what an extension added."""

from collections import defaultdict
from collections.abc import Sequence

from tieline._network.equipment.kind import PRICE
from tieline._network.equipment.line import Line
from tieline._network.equipment.registry import NAMED
from tieline._results.output.binding import Limit, binding_limits
from tieline._results.output.page import Grid, grid
from tieline._results.output.sections.section import Section, Subject, folded, hint
from tieline._results.periods import Moment
from tieline._results.result import ResultFile


def extension(of: Subject) -> Section | None:
    if not (of.whole.converged and of.whole.extension):
        return None
    how = hint(
        "In the extension's own units. A shadow price is what raising the limit that binds by one would "
        "save, so it is negative at a lower limit. The costs are part of the regions' costs."
    )
    title = "Added by the extension" + ", over all periods" * of.several
    return Section(
        "extension", title, [how, folded("Constraints, variables and costs", _extension(of.whole))]
    )


def limits(of: Subject) -> Section | None:
    if not (of.regions and of.whole.converged):
        return None
    parts = []
    if of.peak.case is None:
        lacking, known = (" or the profile", " and ramps") if of.several else ("", "")
        parts.append(
            hint(
                f"This report was written without the case{lacking}, so only branch ratings{known} are known."
            )
        )
    parts.append(
        hint(
            "A shadow price is what easing the limit by one of its units would save per hour; "
            "for a rating, by one MVA."
        )
    )
    parts += [folded(group, rows, 8) for group, rows in _limits(of.day).items()] or [hint("None binds.")]
    return Section("limits", "Binding limits" + ", in all periods" * of.several, parts)


def _extension(result: ResultFile) -> Grid:
    columns = {"Name": "", "Region": "", "Kind": ""}
    columns |= dict.fromkeys(("Value", "Lower limit", "Upper limit", "Shadow price"), "z,.6g")
    rows = [(r.name, r.region, r.kind, r.value, r.lower, r.upper, r.shadow_price) for r in result.extension]
    return grid(columns, rows)


def _limits(day: Sequence[Moment]) -> dict[str, Grid]:
    """A limit that binds in several periods is listed once, as it is where its price is highest."""
    places: dict[tuple[str, int | str], str] = {}
    found: dict[object, list[tuple[str, Limit]]] = defaultdict(list)
    for label, _, result, case in day:
        places |= {("branch", b.index): f", {b.from_bus}–{b.to_bus}" for b in result.branches}
        places |= {("generator", unit.index): f", bus {unit.bus}" for unit in result.generators}
        for limit in binding_limits(result, case):
            found[limit[:5]].append((label, limit))
    groups = defaultdict(list)
    for own in found.values():
        label, limit = max(own, key=lambda pair: pair[1].shadow_price or 0.0)
        element = kind.title if (kind := NAMED.get(limit.element)) else limit.element.title()
        group = "DC links" if isinstance(kind, Line) and kind.direct else f"{element} {limit.quantity}"
        amount = f"{limit.limit:z,.6g} {limit.unit}".strip()
        name = f"{element} {limit.number}{places.get((limit.element, limit.number), '')}"
        when = (len(own), label) if len(day) > 1 else (None, None)
        groups[group].append(
            (name, limit.region, limit.quantity, limit.side, amount, limit.shadow_price, *when)
        )
    columns = {"Element": "", "Region": "", "Quantity": "", "Side": "", "Limit": "s", "Shadow price": PRICE}
    columns |= {"Periods": ",d", "Dearest in": ""}
    return {group: grid(columns, rows) for group, rows in groups.items()}
