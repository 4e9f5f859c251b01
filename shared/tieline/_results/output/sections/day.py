"""The curves and the sums of a result with several periods."""

from tieline._results.output.charts import day_charts
from tieline._results.output.day import day_curves
from tieline._results.output.page import grid
from tieline._results.output.sections.section import Section, Subject, drawn, folded, hint, table
from tieline._results.output.trade import (
    PERIOD_HEADERS,
    SETTLEMENT_HEADERS,
    settlements,
    totals,
)


def curves(of: Subject) -> Section | None:
    if not (of.whole.converged and of.several):
        return None
    day = day_charts(day_curves(of.day, of.case))
    below = "Stores that charge, and exports," if of.whole.region else "Stores that charge"
    periods = grid(PERIOD_HEADERS, [(moment.time, *totals(moment)) for moment in of.day])
    parts = [hint(f"{day.x_title}. {below} hang below the axis."), drawn("day", day)]
    return Section("day", "The day", [*parts, folded("Periods", periods, 0)])


def settlement(of: Subject) -> Section | None:
    if not (of.whole.converged and of.several):
        return None
    how = hint(
        "Summed over the periods, tie by tie at the region's own end, and valued at the price of that bus. "
        "What a region would pay alone is not worked out for a day."
    )
    sums = grid(SETTLEMENT_HEADERS, settlements(of.day))
    return Section("settlement", "The day's trade and settlement", [how, table(sums)])
