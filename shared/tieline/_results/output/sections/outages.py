"""The outages, ranked, and each branch's worst loading."""

from tieline._results.output.page import grid
from tieline._results.output.sections.section import Section, Subject, drawn, folded, hint, note, table
from tieline._results.output.security import Security

_FIRST, _BARS = 10, 25


def outages(of: Subject) -> Section | None:
    if of.whole.secure is None:
        return None
    security = Security(of.whole, of.case)
    parts = [note(f"{security.headline} {security.cost}".strip(), bad=not of.whole.secure)]
    parts += [note(f"Warning: {security.warning}.")] if security.warning else []
    if ranked := security.ranked:
        how = "The gravest first. A loading is of the emergency rating. An outage that binds raises the cost."
        parts += hint(how), table(security.outages(ranked[:_FIRST]))
        parts.append(folded("The other outages", security.outages(ranked[_FIRST:]), 0))
        parts.append(folded("Moves to make after an outage", security.moves()))
    return Section("outages", "Outages" + ", each in its worst period" * of.several, parts)


def worst_loadings(of: Subject) -> Section | None:
    if not (rows := list(Security(of.whole, of.case).loadings()) if of.whole.worst_loadings else []):
        return None
    columns = {"Branch": "", "Worst loading %": ".1f", "After": ""}
    parts = [
        hint("In per cent of the emergency rating, after the outage that loads it most and any moves."),
        drawn("loadings", rows[:_BARS], max(110.0, rows[0][1])),
        folded("All rated branches", grid(columns, rows), 0),
    ]
    return Section("worst-loadings", "Worst loading after any outage", parts)
