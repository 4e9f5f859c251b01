"""Closes a run that has its verdict, and stores its result."""

import logging
from collections import defaultdict
from collections.abc import Iterator

from pydantic import TypeAdapter

from tieline._network.border_causes import hinted
from tieline._network.causes import causes, explained
from tieline._network.dispatch import Dispatch, TieResult
from tieline._network.equipment.storage import STORAGE
from tieline._network.outages import MOVE_PERCENT
from tieline._network.region import Region
from tieline._network.ties import with_ties
from tieline._results.part import RegionResult
from tieline_agent import assessing, stale, standing
from tieline_agent.publishing import publish_plan, published_ties
from tieline_agent.state import State
from tieline_agent.store import STORE_GONE

log = logging.getLogger("tieline")
HELD = TypeAdapter(list[list[TieResult]])  # by period


def _security_notes(grid: Region, dispatch: Dispatch) -> Iterator[str]:
    if grid.secure and dispatch.secure is None and dispatch.buses:
        yield "not secured: no centre lists an outage; `tieline site update --outages` gives a list"
    elif dispatch.secure is not None and grid.emergency is None:
        yield (
            "default limits: the region file has no emergency ratings and no RAMP_10, so the usual ratings "
            f"and moves of {MOVE_PERCENT:g} % held after an outage. If the case has them, give it again with "
            "`tieline site update`"
        )


def close(state: State, dispatch: Dispatch | None) -> None:
    verdict = state.run.verdict
    assert verdict
    dispatch, converged = dispatch or Dispatch(), verdict.status == "converged"
    periods, held = state.run.periods, state.store.get("run_held") if state.run.periods else None
    if not state.run.assesses:
        dispatch = with_ties(
            state.grid, dispatch, HELD.validate_json(held or "[]") if periods else [state.run.held]
        )
    ties, flows = dispatch.ties, defaultdict[str, float](float)
    for point in dispatch.snapshots if converged else ():
        for tie in (tie for tie in point.ties if tie.region in state.run.publishing):
            flows[tie.name] += tie.p_mw * (point.hours / state.run.hours if periods else 1)
    run = state.run = state.run.after(
        "close",
        wall_seconds=state.wall_seconds,
        cost=(dispatch.total_cost if periods else dispatch.cost) if converged else None,
        shed_mw=dispatch.shed_mw if converged else None,
        secure=dispatch.secure,
        notes=[
            *state.run.notes,
            *_security_notes(state.grid, dispatch),
            *stale.notes(state.run),
            *[STORE_GONE] * state.store.gone,
        ],
        flows=dict(flows),
        published=published_ties(state, dispatch) if converged else [],
    )
    if converged and run.real:
        state.ledger.converged(run, state.grid, dispatch)
        if run.terms.horizon:
            publish_plan(state, dispatch)
    found = causes([state.grid]) if verdict.status == "infeasible" else ()
    message = explained(verdict.message, found)
    if state.grid.named:  # Whoever cut a whole case knows all its borders, and says more.
        message = hinted([state.grid], verdict.status, message)
    result = RegionResult(
        **run.model_dump(
            include={"notes", "grid", "next_run", "starts_from", "assesses", "stale", "wall_seconds"}
        ),
        format_version=2 if periods or len(getattr(state.grid, STORAGE.key)) else 1,
        region=state.name,
        run=run.number,
        method=run.settings.method,
        status=verdict.status,
        message=" ".join(filter(None, [message, dispatch.lack])),
        interval=run.terms.interval,
        without=list(run.terms.without),
        what_if=run.terms.what_if,
        data=run.used,
        started_at=run.started_at,
        dispatch=dispatch if periods else dispatch.model_copy(update={"ties": []}),
        ties=ties,
        history=state.history,
        exchanges=run.round,
        traffic=state.traffic,
        round_seconds=state.seconds,
    )
    if run.assesses:
        result = result.model_copy(update=assessing.carried_over(state) if converged else {})
    elif converged and state.grid.named:
        result = result.model_copy(update={"set_points": standing.solved(state, run, result)})
    elif run.real and run.terms.interval and not run.next_run:
        standing.stand(state, run.terms.interval, ": ".join(filter(None, verdict)), run)
    state.store.put_run(run, len(state.history), result)
    state.store.put("state", None)
    state.mailbox.drop(lambda old: old.run <= run.number)
    ending = ": ".join(filter(None, verdict))
    log.info("run %d ends after %d iterations: %s", run.number, len(state.history), ending)
