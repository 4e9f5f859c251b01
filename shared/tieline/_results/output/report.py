"""The report: one page that needs no other file, no script and no network."""

import time
from collections.abc import Callable, Sequence

from tieline._core.clock import readable, timestamp
from tieline._io.matpower.case import Case
from tieline._io.profile.record import Profile
from tieline._results.output.page import render
from tieline._results.output.sections import centre, day, exchange, limits, outages, state, transfers
from tieline._results.output.sections.controls import controls
from tieline._results.output.sections.convergence import convergence
from tieline._results.output.sections.section import Section, Subject
from tieline._results.output.sections.shedding import shedding
from tieline._results.output.trade import Worth
from tieline._results.periods import cost_basis, moments, objective_name
from tieline._results.result import ResultFile

# In the order of the page. One that has nothing to say of a result returns None.
_SECTIONS: tuple[Callable[[Subject], Section | None], ...] = (
    # What to do, and what to watch.
    centre.set_points,
    shedding,
    centre.loaded_branches,
    centre.own_ties,
    outages.outages,
    outages.worst_loadings,
    transfers.moves,
    transfers.borders,
    # The rest of the solution.
    day.curves,
    day.settlement,
    exchange.tie_flows,
    exchange.trade,
    exchange.cooperation,
    state.dispatch,
    state.prices,
    state.voltages,
    state.converters,
    controls,
    limits.extension,
    limits.limits,
)


def report(
    whole: ResultFile, case: Case | None, worth: Sequence[Worth] = (), given: Profile | None = None
) -> str:
    """Of a run that did not converge it shows the last iterate, without costs, prices or limits.

    Convergence comes last in a centre's report and in that of a day, and otherwise first.
    """
    subject = Subject(whole, case, moments(whole, case, given), worth)
    sections = [section for make in _SECTIONS if (section := make(subject))]
    last = whole.region or (whole.converged and subject.several)
    if not whole.assessed:
        sections.insert(len(sections) if last else 0, convergence(subject))
    return render(
        "report.html",
        title=case.name if case else whole.region or "Optimal power flow",
        of=subject,
        result=whole,
        basis=f"{objective_name(whole)} {cost_basis(whole)}",
        date=readable(whole.started_at or timestamp(time.time())),
        sections=sections,
    )
