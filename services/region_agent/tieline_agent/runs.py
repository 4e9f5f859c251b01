"""When a run begins, when it is given up, and when it starts again."""

import logging
import math
from collections.abc import Collection

from tieline._core.errors import InputError
from tieline._operations.site.run import Phase, Run
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.check import Due
from tieline._protocol.wire.message import LONGEST_CAUSE, Abort, Message, Refusal
from tieline._protocol.wire.payload import Terms
from tieline_agent import assessing, choices, legacy, sending, stale
from tieline_agent.mailbox import ABORT
from tieline_agent.result import HELD, close
from tieline_agent.state import State
from tieline_agent.store import Letter

FARTHEST_RUN = 10**9  # so that no neighbour can use up the run numbers
# Every region that reads this at the end of an abort's cause begins the next run on the same terms. It
# travels in the cause because that is what every release passes on. So these words must never change.
STARTS_AGAIN = "so the run starts again by itself"
_ATTEMPTS = 3


def begin(
    state: State, number: int, warm: bool, terms: Terms, attempt: int = 0, lost: Verdict | None = None
) -> None:
    """Begins a run. One that is `lost` from the start is only recorded, and no neighbour hears of it."""
    store, config, previous = state.store, state.config, state.run
    store.make_room(config.keep_runs, state.clock() - config.keep_days * 86400)
    try:
        (grid, facts, held), obstacle = assessing.prepare(state, terms), None
    except InputError as error:
        grid, facts, held, obstacle = state.ledger.instant, {"assesses": terms.assess}, [], str(error)
    if state.unusable:  # The cause may quote the file, so it stays at home.
        obstacle = f"region {state.name} cannot use its region file; its agent's log says why"
    obstacle = choices.keep(state) or obstacle
    store.put("run_grid", grid.model_dump_json())
    store.put("run_held", HELD.dump_json(held) if len(held) > 1 or terms.horizon else None)
    store.begin_transcript(number, warm and not (terms.horizon or terms.assess))
    if (terms.horizon and not obstacle) or len(grid.snapshots) > 1:
        facts |= {"periods": len(grid.hours), "hours": math.fsum(grid.hours)}
    state.use(grid)
    state.outbox.drop(lambda old: old.run < previous.number or old.peer not in state.contacts)
    state.mailbox.drop(lambda old: old.run < number or (old.run == number and old.peer in terms.without))
    state.seconds, state.history, state.sent, state.left = [], [], {}, {}
    state.transcribed, state.waiting_since = 0, state.steady()
    run = Run(phase=previous.phase, settings=config.settings, warm=warm, terms=terms, **facts)
    state.save(run.after("begin", number=number, attempt=attempt, begun=state.clock()))
    state.ledger.begun(state.run)
    if not state.neighbours:  # Otherwise all stale centres are named together, once the run has opened.
        obstacle = obstacle or stale.refusal(state)
    logging.getLogger("tieline").info("run %d begins%s", number, "".join(f"; {note}" for note in run.notes))
    if lost:
        state.save(state.run.after("stop", verdict=lost))
        close(state, None)
    elif obstacle:
        abort(state, Verdict("failed", obstacle))


def settle(state: State) -> None:
    """Draws the consequences of an event: gives up a hopeless run, begins the next, and starts its clock."""
    while True:
        later = {old.peer: old.run for old in state.mailbox.letters if old.run > state.run.number}
        _end_if_hopeless(state, later)
        run, newest = state.run, max(later.values(), default=0)
        if run.at_rest and run.next_run and run.next_run > newest:
            begin(state, run.next_run, run.warm, run.terms, run.attempt and run.attempt + 1)
        # An abort alone has no terms. It may be of the run that the roll call is about to begin.
        elif run.at_rest and later and (not state.calling or state.mailbox.of(newest, 0)):
            asked = [theirs.terms for theirs in state.mailbox.introductions(newest).values()]
            begin(state, newest, True, asked[0] if asked and state.ledger.grid.named else Terms())
        else:
            break
    if run.phase is Phase.GREETING and run.started is None and not state.missing:
        state.started = state.steady() - state.seconds[0]
        state.save(run.model_copy(update={"started": state.clock() - state.seconds[0]}))


def _end_if_hopeless(state: State, moved_on: Collection[str]) -> None:
    for sender, body in state.mailbox.of(state.run.number, ABORT).items():
        if theirs := Message.decode(body).abort:
            abort(state, Verdict(theirs.status, theirs.message), told_by=sender, open_run=theirs.open_run)
    for name in state.missing if moved_on or state.left else ():
        if name in state.neighbours and (name in moved_on or name in state.left):
            abort(
                state, Verdict("failed", state.left.get(name, f"region {name} has moved on to a later run"))
            )


def refused(state: State, letter: Letter, refusal: Refusal) -> None:
    """Acts on a neighbour's final refusal of a letter."""
    run, over = state.run, refusal.over
    if over and 1 < over.open_run - run.number <= FARTHEST_RUN:
        # This region was absent, or is new, or has lost its store.
        state.store.put("open_run", max(over.open_run, state.store.get("open_run") or 0))
    if letter.run != run.number:
        return
    opening = state.grid.named and run.phase is Phase.GREETING
    if letter.peer not in state.neighbours:
        state.left[letter.peer] = refusal.detail
    elif over is None:
        cause = f"region {letter.peer} refused a message from region {state.name}: {refusal.detail}"
        cause = legacy.lacks_feature(state, letter, refusal.detail) or cause
        abort(state, Verdict("failed", cause))
    elif opening and over.undelivered < over.open_run - run.number <= FARTHEST_RUN:
        abort(state, Verdict("failed", refusal.detail), open_run=over.open_run)
    elif not over.undelivered:
        state.left[letter.peer] = refusal.detail


def start_again(state: State) -> None:
    """Ends a run whose saved state an upgrade has made useless. `settle` then begins the next."""
    cause = f"region {state.name} was upgraded and cannot resume run {state.run.number}, {STARTS_AGAIN}"
    abort(state, Verdict("failed", cause), open_run=legacy.open_run_after_upgrade(state))
    close(state, None)


def abort(state: State, verdict: Verdict, told_by: str | None = None, open_run: int | None = None) -> None:
    """Stops the run and tells the neighbours. It closes when the solver has reported where it stood."""
    run = state.run
    if not run.active:
        return
    # A neighbour may have written the cause, and it goes into logs and terminals.
    cause = "".join(c if c.isprintable() else " " for c in verdict.message[:LONGEST_CAUSE])
    behind = open_run and 0 < run.attempt < _ATTEMPTS and 0 < open_run - run.number <= FARTHEST_RUN
    next_run = open_run if behind else run.number + 1 if cause.endswith(STARTS_AGAIN) else None
    state.save(run.after("stop", verdict=Verdict(verdict.status, cause), next_run=next_run))
    word = Abort.model_validate({"status": verdict.status, "message": cause, "open_run": open_run})
    for name in state.neighbours:
        if name != told_by and name not in run.terms.without:
            message = Message(run=run.number, round=run.round, sender=state.name, receiver=name, abort=word)
            sending.send(state, ABORT, name, message.encode(), Due.of(message))
    if run.phase is Phase.BUILDING:
        close(state, None)
