"""Gives the solver its jobs, one at a time, and takes in what comes of them."""

from tieline._operations.site.run import Event, Phase, Run
from tieline._protocol.rounds.step import Brief, Verdict, WarmStart
from tieline_agent import choices, runs, sending, stale
from tieline_agent.jobs import Job, Outcome, Setup
from tieline_agent.publishing import hear_consents
from tieline_agent.result import close
from tieline_agent.state import State

_SOLVER_TRIES = 3


class Steps:
    def __init__(self, state: State) -> None:
        self._state = state
        self._inherited = state.run.number  # An upgrade can have cut only this run, so no restart loops.
        self._held: int | None = None  # the run whose machine the solver holds
        self.crashes: list[int] = []  # the run of each, since the solver last answered

    def next_job(self) -> Job | None:
        state, run, store = self._state, self._state.run, self._state.store
        if run.at_rest or not state.loaded or (run.phase is not Phase.BUILDING and state.missing):
            return None
        limit = run.settings.time_limit
        if run.phase is Phase.BUILDING:
            key, without = _warm_key(run), run.terms.without
            warm_run = store.get(f"{key}_run") if run.warm else None
            warm = WarmStart(warm_run, store.get(f"{key}_state")) if warm_run else None
            contacts = (*state.contacts, *(name for name in state.ledger.grid.contacts if name in without))
            brief = Brief.of(
                run.terms, contacts, publish_flows=state.config.publish_flows, asked=run.attempt > 0
            )
            brief = brief._replace(stale=state.name in run.stale)
            new = Setup(state.grid, run.settings, warm, brief=brief, choices=choices.kept(state))
            return Job("start", run.number, state.name, new, seconds_left=limit, save=store.durable)
        held = self._held == run.number
        setup = (
            None
            if held
            else Setup(state.grid, run.settings, state=store.get("state"), choices=choices.kept(state))
        )
        if run.phase is Phase.STOPPING:
            return Job("report", run.number, state.name, setup)
        inbox = dict(sorted(state.mailbox.of(run.number, run.round).items()))
        left = limit and limit - state.wall_seconds
        return Job("advance", run.number, state.name, setup, inbox, left, store.durable)

    def complete(self, job: Job, outcome: Outcome) -> None:
        state, self._held, self.crashes = self._state, job.run, []
        if job.run != state.run.number or state.run.at_rest:
            return
        if job.action == "report":
            close(state, outcome.dispatch)
        elif outcome.outdated and job.run == self._inherited:
            runs.start_again(state)
        elif outcome.error:
            runs.abort(state, Verdict("failed", outcome.error))
        elif state.run.active:
            take_step(state, outcome)
            if outcome.stale and (refusal := stale.refusal(state)):
                runs.abort(state, Verdict("failed", refusal))

    def lost(self, job: Job, cause: str, *, retry: bool) -> None:
        """Ends the run of a lost solver process, unless the job can be tried again from the saved state."""
        state, self._held, self.crashes = self._state, None, [*self.crashes, job.run]
        resumable = job.action != "report" and (state.store.durable or job.action == "start")
        if job.run != state.run.number or (
            retry and resumable and self.crashes.count(job.run) < _SOLVER_TRIES
        ):
            return
        runs.abort(state, Verdict("failed", f"the solver process of region {state.name} {cause}"))
        if state.run.phase is Phase.STOPPING and (retry or not resumable):
            close(state, None)


def _warm_key(run: Run) -> str:
    """Plain runs between two horizons leave the later one its warm start."""
    return "horizon" if run.terms.horizon else "warm"


def take_step(state: State, outcome: Outcome) -> None:
    """Stores the method's new state together with the messages that follow from it."""
    run, store, verdict = state.run, state.store, outcome.verdict
    if run.phase is Phase.GREETING:
        run = run.model_copy(update={"publishing": hear_consents(state)})
    if outcome.stale:
        run = run.model_copy(update={"stale": list(outcome.stale)})
    for letter in state.mailbox.drop(lambda old: old.run == run.number and 0 <= old.round < outcome.round):
        sending.transcribe(state, letter, sent=False)
    state.seconds.append(outcome.seconds)
    if outcome.iteration:
        state.history.append(outcome.iteration)
    store.add_step(outcome.seconds, outcome.iteration)
    event: Event = "stop" if verdict else "step"
    state.save(run.after(event, round=outcome.round, verdict=verdict, decided=outcome.decided))
    state.waiting_since = state.steady()
    for receiver, body in outcome.bodies.items():
        sending.send(state, outcome.round, receiver, body, outcome.due[receiver])
    if verdict is None:
        store.put("state", outcome.state)
        return
    if verdict.status == "converged" and outcome.state is not None and run.real:
        store.put(f"{_warm_key(run)}_run", run.number)
        store.put(f"{_warm_key(run)}_state", outcome.state)
    close(state, outcome.dispatch)
