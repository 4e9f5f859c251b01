"""All regions in one process, passing the same messages as over HTTP."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module

from threadpoolctl import threadpool_limits

from tieline._algorithms.assessor import machine_for
from tieline._algorithms.method import Latest
from tieline._algorithms.settings import Private, Settings
from tieline._api.run.study import Kept, LinkValue, Study
from tieline._core.clock import cpu_seconds
from tieline._core.deadline import time_is_up, within
from tieline._network.opf.statement import Compiler
from tieline._network.region import Region
from tieline._network.ties import tie_results
from tieline._protocol.rounds.step import RunAborted, Verdict, WarmStart
from tieline._protocol.wire.message import Message
from tieline._protocol.wire.payload import Payload
from tieline._protocol.wire.progress import Iteration, Traffic
from tieline._results.assemble import histories_by_group, residuals_at
from tieline._results.part import RegionResult


class _Seat:
    """A machine, with the records that its agent would keep."""

    def __init__(
        self,
        region: Region,
        settings: Settings,
        warm: WarmStart | None,
        compiler: Compiler,
        private: Private | None,
    ) -> None:
        self.name, self.region = region.name, region
        self.machine = machine_for(private)(region, settings, warm, compiler=compiler, private=private)
        self.history: list[Iteration] = []
        self.seconds: list[float] = []
        self.traffic = Traffic()
        self.verdict: Verdict | None = None
        self.decided: Verdict | None = None
        self.round = 0
        self.unseen: list[Latest] = []  # the last of `history` that the study has yet to see
        self.stopped_at: Latest | None = None

    def turn(self, inbox: Mapping[str, Payload] | None, out_of_time: bool) -> dict[str, Payload]:
        cpu = cpu_seconds()
        step = self.machine.start() if inbox is None else self.machine.advance(inbox, out_of_time=out_of_time)
        self.seconds.append(cpu_seconds() - cpu)
        self.verdict, self.decided, self.round = step.verdict, step.decided, step.round
        if step.iteration:
            self.history.append(step.iteration)
            self.unseen += [self.machine.latest] if self.machine.latest else []
        for receiver, payload in step.outbox.items():
            body = Message.wrap(payload, run=1, round=step.round, sender=self.name, receiver=receiver).encode(
                step.protocol
            )
            self.traffic += Traffic(messages=1, values=payload.count_values(), bytes=len(body))
        return step.outbox


class Simulation:
    """After `run`, `warm_starts` lets another simulation start from where this one ended."""

    def __init__(
        self,
        regions: Sequence[Region],
        settings: Settings,
        warm: Mapping[str, WarmStart] | None = None,
        compilers: Mapping[str, Compiler] | None = None,
        private: Mapping[str, Private] | None = None,
    ) -> None:
        self._settings, self._private = settings, private or {}
        self._links: list[LinkValue] | None = None
        self._compilers = {r.name: (compilers or {}).get(r.name) or Compiler() for r in regions}
        self._seats = [
            _Seat(r, settings, (warm or {}).get(r.name), self._compilers[r.name], self._private.get(r.name))
            for r in regions
        ]

    def followed_by(self, regions: Sequence[Region]) -> "Simulation":
        """The next interval, with all that agents would keep of this one."""
        return Simulation(regions, self._settings, self.warm_starts(), self._compilers, self._private)

    def run(
        self, on_progress: Callable[[int, float], None] | None = None, study: Study | None = None
    ) -> list[RegionResult]:
        started, study = time.monotonic(), study or Study()
        cut_short, self._links = Verdict("failed"), [] if study.trace else None
        if len(self._seats) > 1:
            import_module("scipy.sparse.linalg")  # the limit on threads holds only for what is loaded
        try:
            with threadpool_limits(1), within(self._settings.time_limit):
                self._follow(self._iterations(), on_progress, study)
        except RunAborted as error:
            cut_short = Verdict("failed", str(error))
        return [
            RegionResult(
                region=seat.name,
                method=self._settings.method,
                status=(seat.verdict or cut_short).status,
                message=(seat.verdict or cut_short).message,
                dispatch=(dispatch := seat.machine.dispatch(seat.stopped_at)),
                ties=tie_results(seat.region, dispatch),
                history=seat.history,
                exchanges=seat.round,
                traffic=seat.traffic,
                round_seconds=seat.seconds,
                wall_seconds=time.monotonic() - started,
            )
            for seat in self._seats
        ]

    def warm_starts(self) -> dict[str, WarmStart]:
        return {seat.name: WarmStart(1, seat.machine.save()) for seat in self._seats}

    def kept(self) -> Kept:
        began_warm = all(seat.machine.began_warm for seat in self._seats)
        return Kept(self.warm_starts(), self._links, began_warm=began_warm)

    def _iterations(self) -> Iterator[int]:
        """Each number as soon as all regions have ended that iteration, or their run."""
        done = 0
        sent = {seat.name: seat.turn(None, False) for seat in self._seats}
        while True:
            active = [seat for seat in self._seats if seat.verdict is None]
            ended = (min if active else max)(len(seat.history) for seat in active or self._seats)
            yield from range(done + 1, ended + 1)
            if not active:
                return
            done, late = ended, time_is_up()
            sent = {
                seat.name: seat.turn({n: sent[n][seat.name] for n in sent[seat.name]}, late)
                for seat in active
            }

    def _follow(
        self, iterations: Iterator[int], on_progress: Callable[[int, float], None] | None, study: Study
    ) -> None:
        for iteration in iterations:
            seen = {seat: seat.unseen.pop(0) for seat in self._seats if seat.unseen}
            if self._links is not None:
                self._links += [
                    LinkValue(iteration, seat.name, neighbour, key.quantity, key.id, value, multiplier)
                    for seat, (_, names, values, multipliers, scale, _) in seen.items()
                    for (neighbour, key), value, multiplier in zip(
                        names, values.tolist(), (multipliers * scale).tolist(), strict=True
                    )
                ]
            if not (on_progress or study.on_iteration):
                continue
            entry = residuals_at(iteration, histories_by_group({s.name: s.history for s in self._seats}))
            if on_progress:
                on_progress(iteration, entry.residual)
            if stop := study.verdict(entry):
                for seat, latest in seen.items():
                    seat.verdict = seat.verdict or seat.decided
                    if seat.unseen or seat.verdict is None:
                        seat.verdict, seat.stopped_at, seat.history = stop, latest, seat.history[:iteration]
                return


def run_in_memory(regions: Sequence[Region], settings: Settings) -> list[RegionResult]:
    return Simulation(regions, settings).run()
