"""Keeps the schedule: opens the roll call at each gate, begins the run, and ends it at its deadline.

Like the rest of a node it has no I/O. Each interval gets one run, which is a failed one if the centres could
not agree. The roll is in the store, so an agent that restarts keeps its word.
"""

import logging
from itertools import takewhile

from tieline._core.clock import timestamp
from tieline._core.wording import listed, printable
from tieline._io.intervals import interval_label, interval_time
from tieline._network.agreement import in_words, unlike
from tieline._operations.site.schedule import Schedule
from tieline._operations.status.agent import NextRun
from tieline._protocol.rounds.roll import Roll
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.call import Call
from tieline._protocol.wire.payload import Terms
from tieline_agent import runs, standing
from tieline_agent.admission import Refused
from tieline_agent.state import State

_STANDS = "The last plan stands"
_CALLS_PER_WAIT, _MOST_ABSENT, _MOST_MISSED = 10, 100, 96
log = logging.getLogger("tieline")


class Timekeeper:
    def __init__(self, state: State) -> None:
        self._state = state
        self.problems: dict[str, str] = {}  # why a neighbour is not present, as far as this gate shows
        self._refusals: dict[str, str] = {}  # why a neighbour's latest call was refused
        self._sent: dict[str, tuple[Call, float]] = {}  # the latest call to each neighbour, and when

    @property
    def _schedule(self) -> Schedule | None:
        return self._state.config.schedule

    def _keep(self, roll: Roll) -> None:
        if roll != self._state.roll:
            self._state.roll = roll
            self._state.store.put("roll", roll.model_dump_json())

    def advance(self) -> None:
        """Does all that is due. It follows every event of the node, in the same transaction."""
        state = self._state
        if (schedule := self._schedule) is None:
            if state.run.active:  # Runs are started by hand again.
                self._refusals.clear()
            return
        now = schedule.shown(state.clock())
        self._end_if_late(schedule, now)
        if state.roll and not state.roll.settled:
            self._call_roll(schedule, state.roll, now)
        if not state.calling:
            self._open(schedule, now)

    def _end_if_late(self, schedule: Schedule, now: float) -> None:
        state, run = self._state, self._state.run
        if not (run.active and run.terms.scheduled):
            return
        start = interval_time(run.terms.interval or "")
        # In its closing rounds others may have ended it already, so it gets time to end as they did.
        if start and now < schedule.due(start.timestamp()) + schedule.wait * run.decided:
            return
        missing = state.missing
        waiting = f", while region {state.name} waited for region {listed(missing)}" if missing else ""
        runs.abort(state, Verdict("time_limit", f"the run was ended at its deadline{waiting}. {_STANDS}"))

    def _open(self, schedule: Schedule, now: float) -> None:
        """Opens the roll of the latest gate. The last plan stands for the intervals that were missed."""
        state, last, start = self._state, self._state.roll, schedule.latest(now)
        if last and 0 <= last.start - start <= schedule.every:
            return  # A clock that is set back a little does not repeat an interval.
        over = now >= schedule.due(start)
        earlier = (start - k * schedule.every for k in range(not over, _MOST_MISSED))
        missed = sorted(takewhile(lambda own: own > last.start, earlier)) if last else []
        if missed and state.run.terms.scheduled and not state.run.at_rest:
            return  # The outbox is to get that earlier interval first.
        for own in missed:
            standing.stand(state, interval_label(own), f"the agent of region {state.name} missed the gate")
        neighbours = () if over else tuple(state.ledger.grid.contacts)
        roll = Roll(
            me=state.name, interval=interval_label(start), start=start, opened=now, neighbours=neighbours
        )
        self._keep(roll.model_copy(update={"settled": over}))
        self.problems.clear()
        if not over:
            self._call_roll(schedule, roll, now)

    def _call_roll(self, schedule: Schedule, roll: Roll, now: float) -> None:
        state, run = self._state, self._state.run
        if run.terms.scheduled and run.terms.interval == roll.interval:
            self._settle(roll)  # A neighbour was quicker, and its run has spread here.
            return
        late = now >= schedule.due(roll.start)
        over = late or not roll.opened - schedule.every < now < roll.opened + schedule.wait
        if over and not run.terms.scheduled:
            cause = f"cancelled in region {state.name}, to make way for the run of interval {roll.interval}"
            runs.abort(state, Verdict("cancelled", cause))
        if not state.run.at_rest:
            return
        if late or schedule.latest(now) < roll.start - schedule.every:
            awaited = listed(roll.awaited if state.name in roll.entries else roll.unanswered or [state.name])
            cause = f"who is in was not agreed by the deadline, for want of word from region {awaited}"
            self._begin(schedule, roll, Verdict("time_limit", cause))
        else:
            if state.name not in roll.entries and (over or not roll.unanswered):
                self._keep(roll := roll.entered(state.open_run))
            if found := roll.decision():
                fault = found.fault or "too many centres are silent" * (len(found.without) > _MOST_ABSENT)
                lost = Verdict("failed", fault) if fault else None
                self._begin(schedule, roll, lost, found.number, () if lost else found.without)

    def _begin(
        self,
        schedule: Schedule,
        roll: Roll,
        lost: Verdict | None,
        number: int = 0,
        without: tuple[str, ...] = (),
    ) -> None:
        state, ahead = self._state, schedule.periods > 1
        terms = Terms(
            interval=roll.interval,
            without=without,
            horizon=ahead,
            periods=schedule.periods * ahead,
            hours=schedule.every / 3600 * ahead,
            secure=schedule.secure,
            scheduled=True,
        )
        lost = lost and lost._replace(message=f"{lost.message}. {_STANDS}")
        runs.begin(state, max(number, state.open_run), True, terms, attempt=1, lost=lost)
        self._settle(roll)

    def _settle(self, roll: Roll) -> None:
        state, run = self._state, self._state.run
        if state.name not in roll.entries:
            # It has run nothing with anyone, and a neighbour that waits for its entry can go on without it.
            roll = roll.model_copy(update={"present": frozenset()}).entered(state.open_run)
        self._keep(roll.model_copy(update={"settled": True}))
        notes = [
            f"region {name} was silent at the gate: {self.problems.get(name, 'it does not answer')}"
            for name in roll.neighbours
            if name in run.terms.without
        ]
        for note in notes:
            log.warning("%s", note)
        if notes and run.active:
            state.save(run.model_copy(update={"notes": [*run.notes, *notes]}))

    def hear(self, call: Call) -> None:
        """Takes a neighbour's call. One of another interval is dropped, as its sender repeats it."""
        state, roll = self._state, self._state.roll
        if call.sender not in state.ledger.grid.contacts:
            raise Refused(403, f"region {state.name} has no tie to region {call.sender} in its table")
        if fault := self._unlike(call):
            if self._refusals.get(call.sender) != fault:
                log.warning("%s", fault)
            self._refusals[call.sender] = fault
            raise Refused(409, fault)
        self._refusals.pop(call.sender, None)
        if any(entry.open_run > state.run.number + runs.FARTHEST_RUN for entry in call.entries.values()):
            raise Refused(422, f"an open_run is too far ahead of run {state.run.number}")
        if roll and roll.interval == call.interval:
            self._keep(roll.after(call))
            if roll.settled and not call.settled:
                self._sent.pop(call.sender, None)  # so it is answered

    @property
    def complaint(self) -> str:
        """Tells a centre with no schedule that its neighbours call. One with a schedule has a failed run."""
        return "" if self._schedule else min(self._refusals.values(), default="")

    def _unlike(self, call: Call) -> str | None:
        me = self._state.name
        if self._schedule is None:
            return f"region {me} has no [schedule] in its agent.toml, but region {call.sender} has one"
        (first, a), (second, b) = sorted({me: self._schedule.on_wire(), call.sender: call.schedule}.items())
        found = in_words(unlike("", a, b, "not set"), first, second)
        return printable(f"the schedules differ: {'; '.join(found)}", 2000) if found else None

    def refused(self, call: Call, objection: str) -> None:
        """Takes a neighbour's word that it cannot keep this schedule."""
        if (roll := self._state.roll) and roll.interval == call.interval:
            self._keep(roll.model_copy(update={"objections": roll.objections | {call.receiver: objection}}))

    def call_for(self, name: str) -> Call | None:
        """Gives a call to send now: one with news, an answer, or a repeat while the roll is open."""
        state, roll, schedule = self._state, self._state.roll, self._schedule
        if not (state.loaded and roll and schedule and name in roll.neighbours):
            return None
        call = Call(
            sender=state.name,
            receiver=name,
            interval=roll.interval,
            schedule=schedule.on_wire(),
            hears=name in roll.heard,
            entries=roll.entries,
            settled=roll.settled,
        )
        last, when = self._sent.get(name, (None, 0.0))
        if call == last and (roll.settled or state.steady() < when + self.pause):
            return None
        self._sent[name] = call, state.steady()
        return call

    @property
    def pause(self) -> float:
        """Real seconds before a call is repeated."""
        return self.patience / _CALLS_PER_WAIT

    @property
    def patience(self) -> float:
        """Real seconds for which a call's answer is worth waiting."""
        schedule = self._schedule
        return min(schedule.wait / schedule.speed, 10.0) if schedule else 10.0

    def next_run(self) -> NextRun | None:
        if (schedule := self._schedule) is None:
            return None
        start = schedule.latest(schedule.shown(self._state.clock())) + schedule.every
        return NextRun(interval=interval_label(start), at=timestamp(schedule.real(start - schedule.gate)))
