"""Decides each interval's set-points: those of its run, or else the last plan's, which then stands.

They are queued in the store's open transaction, and `handover` writes them to the outbox.
"""

from datetime import timedelta
from typing import Literal

from pydantic import TypeAdapter

from tieline._core.limits import MAX_PERIODS
from tieline._core.records import Row
from tieline._io.intervals import covering, interval_time, same_interval
from tieline._operations.site.run import Run
from tieline._results.part import RegionResult
from tieline._results.set_points import SetPoints
from tieline_agent.state import State

_RECENT = 8  # intervals that are kept, so that a run out of order finds the one before it
_UNWRITTEN = 100  # the most that wait for an outbox that cannot be written
LIST = TypeAdapter(list[SetPoints])


class _Plan(Row):
    """The periods of the converged horizons. Each one's `interval` is its time."""

    format_version: Literal[1] = 1
    periods: list[SetPoints] = []
    hours: list[float] = []

    def at(self, interval: str) -> SetPoints | None:
        found = covering(interval, [period.interval or "" for period in self.periods], self.hours)
        return self.periods[found[-1]] if found else None

    def then(self, later: "_Plan", given_out: str | None) -> "_Plan":
        """Keeps the periods that `later` does not cover, unless they were over by `given_out`."""
        first, last = (interval_time(later.periods[k].interval) for k in (0, -1))
        if not (first and last):
            return later
        now, end = interval_time(given_out) or first, last + timedelta(hours=later.hours[-1])
        kept = [
            (period, hours)
            for period, hours in zip(self.periods, self.hours, strict=True)
            if (start := interval_time(period.interval)) and (over := start + timedelta(hours=hours)) > now
            if start < first or over > end
        ][-MAX_PERIODS:]
        return _Plan(
            periods=[*(period for period, _ in kept), *later.periods],
            hours=[*(hours for _, hours in kept), *later.hours],
        )


def _plan(state: State) -> _Plan:
    return _Plan.model_validate_json(state.store.get("planned_set_points") or "{}")


def _recent(state: State) -> list[SetPoints]:
    return LIST.validate_json(state.store.get("set_points") or "[]")


def _previous(state: State, interval: str | None) -> SetPoints | None:
    """Finds the latest interval before this one; or where dates do not tell, the one last given out."""
    others = [old for old in _recent(state) if not same_interval(old.interval, interval)]
    if (now := interval_time(interval)) and others and interval_time(others[-1].interval):
        earlier = {time: old for old in others if (time := interval_time(old.interval)) and time < now}
        if earlier:
            return earlier[max(earlier)]
    return others[-1] if others else None


def solved(state: State, run: Run, part: RegionResult) -> SetPoints:
    """Gives a converged run's set-points, and unless it is a study, keeps them and gives them out."""
    # An agent starts without the readers of cases.
    from tieline._io.matpower.rows import KIND_OF
    from tieline._operations.site.set_points import following, set_points_of, stored_outputs
    from tieline._results.assemble import centre_result

    data = state.ledger.sources.solved(run.grid, run.terms.interval, run.used)
    stored = stored_outputs(state.name, data.own_case() if data else None)
    result = centre_result(part, {KIND_OF[t].key: rows for t, rows in data.indices.items()} if data else {})
    interval, due = run.terms.interval, True
    if run.terms.horizon:
        plan = _Plan(
            periods=[
                set_points_of(result.in_period(k), stored).model_copy(update={"interval": period.time})
                for k, period in enumerate(result.periods)
            ],
            hours=[period.hours for period in result.periods],
        )
        if run.real:
            given_out = next((old.interval for old in reversed(_recent(state)) if old.time), None)
            state.store.put("planned_set_points", _plan(state).then(plan, given_out).model_dump_json())
        covered = plan.at(interval) if interval else None
        points = covered.model_copy(update={"interval": interval}) if covered else plan.periods[0]
        due = covered is not None
    else:
        points = set_points_of(result, stored)
    points = following(points, _previous(state, points.interval) or stored)
    if run.real and due:
        _give_out(state, points)
    return points


def stand(state: State, interval: str, cause: str, run: Run | None = None) -> None:
    """Gives out the last plan for an interval that `run`, or no run, has failed to solve."""
    from tieline._operations.site.set_points import following, stored_outputs

    sources = state.ledger.sources
    dated = interval_time(interval) is not None  # Any other label may have come round again.
    own = [old for old in _recent(state) if dated and same_interval(old.interval, interval)]
    if own and (own[0].status == "solved" or not run):
        return
    if (previous := _previous(state, interval if dated else None)) is None:
        data = sources.solved(run.grid, interval, run.used) if run else None
        data = data or sources.solved(state.ledger.grid.digest)
        previous = stored_outputs(state.name, data.own_case() if data else None)
    planned = _plan(state).at(interval)
    facts = {
        "interval": interval,
        "status": "standing",
        "basis": "plan" if planned else "case" if previous.basis == "case" else "last",
        "failed_run": run and run.number,
        "late": bool(run and run.late),
        "message": cause,
        "secure": planned and planned.secure,  # Those of another interval are not known to be.
    }
    _give_out(state, following((planned or previous).model_copy(update=facts), previous))


def _give_out(state: State, points: SetPoints) -> None:
    store = state.store
    others = [old for old in _recent(state) if not same_interval(old.interval, points.interval)]
    store.put("set_points", LIST.dump_json([*others, points][-_RECENT:]))
    unwritten = LIST.validate_json(store.get("unwritten") or "[]")
    store.put("unwritten", LIST.dump_json([*unwritten, points][-_UNWRITTEN:]))
