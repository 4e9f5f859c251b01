"""One region's run as a state machine: payloads in, payloads out, and a state that can be saved."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import repeat
from typing import Any

from tieline._algorithms.checkpoint import Checkpoint, Saved, ties_digest
from tieline._algorithms.method import Latest, Method
from tieline._algorithms.moving import Places
from tieline._algorithms.opening import OUTDATED, Opening
from tieline._algorithms.settings import Private, Settings
from tieline._algorithms.stage import Solved
from tieline._algorithms.tuning import TUNINGS
from tieline._algorithms.verdicts import unproven
from tieline._core.deadline import within
from tieline._network.border_causes import pushes_out
from tieline._network.dispatch import Dispatch
from tieline._network.opf.statement import Compiler
from tieline._network.region import Region
from tieline._protocol.rounds.closing import linger, swap_prices, with_parts
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.islands import Islands
from tieline._protocol.rounds.packing import pack, unpack
from tieline._protocol.rounds.step import Brief, StateOutdated, Step, Verdict, WarmStart
from tieline._protocol.wire.payload import Payload
from tieline._protocol.wire.progress import Iteration

# For tests and benchmarks: set to 1, a new run goes as with release 0.1.
FORCED_PROTOCOL = "_TIELINE_PROTOCOL"


class Machine:
    """Steps a method round by round. It saves a checkpoint before each iteration, and the inboxes since."""

    def __init__(
        self,
        region: Region,
        settings: Settings,
        warm: WarmStart | None = None,
        brief: Brief | None = None,
        *,
        newest_protocol: int | None = None,
        compiler: Compiler | None = None,
        private: Private | None = None,
    ) -> None:
        self._private = private or Private()
        self._region, self._settings, self._compiler = region, settings, compiler or Compiler()
        newest = newest_protocol or (1 if os.environ.get(FORCED_PROTOCOL) == "1" else 2)
        self._run = Checkpoint(warm=warm, brief=brief, protocol=newest, tuning=max(TUNINGS))
        self._saved = Saved(pack(self._run), [])
        self._method: Method[Any] | None = None  # until the run has opened
        self.latest: Latest | None = None
        self.began_warm = False

    @classmethod
    def restore(
        cls,
        region: Region,
        settings: Settings,
        state: bytes,
        compiler: Compiler | None = None,
        private: Private | None = None,
    ) -> "Machine":
        """Raises StateOutdated if the state is of another model."""
        saved, machine = unpack(state, Saved), cls(region, settings, compiler=compiler, private=private)
        machine._saved = Saved(saved.checkpoint, [])
        machine.start()
        for inbox, late in saved.inboxes():
            machine.advance(inbox, out_of_time=late)
        if machine._run.warm and saved.model != machine._run.model:
            # It may have offered a warm start that it can no longer make.
            raise StateOutdated(OUTDATED)
        return machine

    def save(self) -> bytes:
        return pack(replace(self._saved, model=self._run.model))

    def start(self) -> Step:
        self._run = unpack(self._saved.checkpoint, Checkpoint)
        self._opening = Opening(self._region, self._settings, self._compiler, self._run, self._private)
        self._coroutine = self._rounds(self._run)
        return self._step(None)

    def advance(self, inbox: Mapping[str, Payload], *, out_of_time: bool = False) -> Step:
        self._saved.note(inbox, out_of_time)
        self._run.round, self._run.out_of_time = self._run.round + 1, out_of_time
        if self._method:
            self._method.out_of_time = out_of_time
        with within(0 if out_of_time else None) as deadline:
            step = self._step(inbox)
        if deadline.noticed:
            self._saved.note_late()
        return step

    def dispatch(self, at: Latest | None = None) -> Dispatch:
        return self._opening.stages.reported(self._dispatch(at)) if self._method else Dispatch()

    def lack(self) -> str:
        """After a run with no agreement, what this region lacks, in words. It takes a solve of its own."""
        if not (
            self._method and (verdict := self._run.verdict) and verdict.status in ("infeasible", "failed")
        ):
            return ""
        from tieline._algorithms.lack import own_lack

        return own_lack(self._method, self._private, verdict.status)

    def _dispatch(self, at: Latest | None = None) -> Dispatch:
        if (method := self._method) is None:
            return Dispatch()
        kept, run = self._opening.stages.kept(), self._run
        if not (kept or at or len(method.state.point.x)):
            return Dispatch()  # It has yet to solve, as when the regions take turns.
        dispatch = kept or ((at and at.method) or method).dispatch(at.point if at else None)
        dispatch = dispatch.turned_each(repeat(dict(run.groups))) if run.groups else dispatch
        if run.heard and not at:
            dispatch = with_parts(dispatch, method.problem.links, run.heard)
        turns = run.agreement and run.agreement.turns
        return Islands(method.problem.region, method.graph).turned(dispatch, turns) if turns else dispatch

    def _step(self, inbox: Mapping[str, Payload] | None) -> Step:
        self._iteration: Iteration | None = None
        run, opening = self._run, self._opening
        try:
            outbox = next(self._coroutine) if inbox is None else self._coroutine.send(inbox)
        except StopIteration as end:
            return Step(run.round, {}, self._iteration, end.value, opening.protocol, stale=opening.stale)
        due = opening.graph.sweeper.due if opening.graph else {}
        lengths = {n: {f"total.{name}": size for name, size in sizes.items()} for n, sizes in due.items()}
        extents = self._method.problem.extents if self._method and self._method.problem.region.pricing else {}
        return Step(
            run.round,
            outbox,
            self._iteration,
            None,
            opening.protocol,
            lengths,
            run.verdict,
            opening.stale,
            extents,
        )

    def _rounds(self, run: Checkpoint) -> Coroutine[Verdict]:
        method = self._method = self._opening.resume() if run.method else (yield from self._opening.open())
        method.out_of_time, self.began_warm = run.out_of_time, self._opening.began_warm
        self._mark(method)
        while run.verdict is None:
            if run.ended:
                method = self._method = yield from self._next_stage(run, method, run.ended)
                method.out_of_time = run.out_of_time
                self._mark(method)
                continue
            before = run.round
            record, verdict = yield from method.iterate()
            if verdict and verdict.status == "infeasible" and method.dispute:
                verdict = unproven(verdict) if pushes_out(method.dispatch()) else verdict
            run.counted = run.iterations + record.iteration
            self._iteration = record.model_copy(update={"iteration": run.counted})
            run.ended, run.verdict = (verdict, None) if self._opening.stages else (None, verdict)
            self.latest = method.latest._replace(method=method)
            self._mark(method)
            if run.verdict is None and run.round == before:
                # A region with no neighbour has nothing to say, but its driver must hear of each iteration.
                yield {}
        if not run.closed:
            yield from self._close(run, method, run.verdict)
        return run.verdict

    def _next_stage(self, run: Checkpoint, method: Method[Any], ended: Verdict) -> Coroutine[Method[Any]]:
        """Returns the method of the next solve; or the same, and the run has its verdict."""
        opening, run.ended = self._opening, None
        dispatch, solution = (
            (method.dispatch(), method.solution()) if len(method.state.point.x) else (Dispatch(), None)
        )
        solved = Solved(
            method.graph, method.problem.region, dispatch, ended, method.state.scale, solution, run.counted
        )
        if not (yield from opening.stages.after(solved)):
            run.verdict = opening.stages.verdict(ended)
            return method
        run.iterations = run.counted
        return (yield from opening.again(method, warm=ended.status == "converged"))

    def _close(self, run: Checkpoint, method: Method[Any], verdict: Verdict) -> Coroutine[None]:
        graph, since, closing = method.graph, run.round, method.context.tuning.closing
        if verdict.status == "converged":
            if closing and graph.diameter:
                run.heard = yield from swap_prices(graph, method.problem.links, self._dispatch())
            if (agreement := run.agreement) and not agreement.turns:
                islands = Islands(method.problem.region, graph)
                agreement.turns = yield from islands.turns(self._dispatch(), agreement.rounds)
        if closing:
            yield from linger(graph, run.round - since)
        if len(method.problem.region.hours) > 1:
            run.places = Places.of(method, ties_digest(self._settings, method.problem.links))
        run.closed = True
        self._mark(method)

    def _mark(self, method: Method[Any]) -> None:
        self._run.method = method.state
        self._saved = Saved(pack(self._run), [])
