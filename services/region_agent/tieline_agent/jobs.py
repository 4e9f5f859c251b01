"""What the agent asks of the method's machine, and what comes back."""

import logging
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from tieline._algorithms.settings import Private, Settings
from tieline._core.clock import cpu_seconds
from tieline._core.deadline import time_is_up, within
from tieline._core.errors import InputError
from tieline._network.dispatch import Dispatch
from tieline._network.opf.extension import Extension
from tieline._network.region import Region
from tieline._protocol.rounds.step import Brief, RunAborted, StateOutdated, Verdict, WarmStart
from tieline._protocol.wire.check import Due
from tieline._protocol.wire.message import Message
from tieline._protocol.wire.progress import Iteration

if TYPE_CHECKING:
    from tieline._algorithms.machine import Machine


class Choices(NamedTuple):
    extension: Extension | None = None
    solver: str | None = None
    solved: Dispatch | None = None  # to be assessed

    def private(self, region: Region) -> Private:
        """Runs the centre's code, which only the solver process may do."""
        try:
            if self.solver is not None:
                from tieline._solvers.by_pyomo import check_solver

                check_solver(self.solver)
            added = self.extension.additions([region], bool(self.solver)) if self.extension else {}
        except InputError as error:
            logging.getLogger("tieline").error("%s", error)
            raise RunAborted(unusable_choices(region.name)) from None
        return Private(added.get(region.name), self.solver, self.solved)


def unusable_choices(region: str) -> str:
    """The neighbours hear this, so it leaves out the cause, which may quote the file."""
    return f"region {region} cannot use its extend file or its solver; its agent's log says why"


@dataclass(frozen=True)
class Setup:
    """Makes a machine: a new one, or with `state` the one that was saved."""

    region: Region
    settings: Settings
    warm: WarmStart | None = None
    state: bytes | None = None
    brief: Brief | None = None
    choices: Choices = field(default_factory=Choices)


@dataclass(frozen=True)
class Job:
    action: Literal["start", "advance", "report"]
    run: int
    region: str
    setup: Setup | None = None  # None if the worker holds this run's machine
    inbox: dict[str, bytes] = field(default_factory=dict)
    seconds_left: float | None = None  # of the run's time limit
    save: bool = False


@dataclass(frozen=True)
class Outcome:
    round: int = 0
    bodies: dict[str, bytes] = field(default_factory=dict)
    iteration: Iteration | None = None
    verdict: Verdict | None = None
    decided: bool = False
    stale: Sequence[str] = ()
    seconds: float = 0.0
    state: bytes | None = None
    dispatch: Dispatch | None = None
    error: str | None = None
    outdated: bool = False  # The error is that an older release saved the state.
    due: dict[str, Due] = field(default_factory=dict)  # of each body


def frame(content: Job | Outcome | None) -> bytes:
    data = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    return len(data).to_bytes(8) + data


class Stepper:
    """Holds a machine from one job to the next, and its model from one run to the next."""

    def __init__(self, machine_type: "type[Machine] | None" = None) -> None:
        # Only the solver process makes a stepper, and the service should not load the solvers.
        from tieline._algorithms.assessor import machine_for
        from tieline._network.opf.statement import Compiler

        self._type_for = (lambda _: machine_type) if machine_type else machine_for
        self._compiler = Compiler()
        self._machine: Machine | None = None

    def do(self, job: Job) -> Outcome:
        try:
            return self._do(job)
        except RunAborted as error:
            return Outcome(error=str(error), outdated=isinstance(error, StateOutdated))
        except Exception as error:
            # The error's own text may hold grid data, so it stays at home.
            logging.getLogger("tieline").exception("the solver failed in run %d", job.run)
            return Outcome(error=f"the solver of region {job.region} failed with {type(error).__name__}")

    def _do(self, job: Job) -> Outcome:
        if setup := job.setup:
            self._machine = None  # should the new one fail, the old one must not report for it
            private = setup.choices.private(setup.region)
            if setup.state is None:
                self._machine = self._type_for(private)(
                    setup.region,
                    setup.settings,
                    setup.warm,
                    setup.brief,
                    compiler=self._compiler,
                    private=private,
                )
            else:
                self._machine = self._type_for(private).restore(
                    setup.region, setup.settings, setup.state, self._compiler, private
                )
        if (machine := self._machine) is None:
            return Outcome(error=f"region {job.region} has lost its method's state")
        if job.action == "report":
            return Outcome(dispatch=machine.dispatch())
        inbox = {sender: Message.decode(body) for sender, body in job.inbox.items()}
        cpu = cpu_seconds()
        with within(job.seconds_left):  # Not around `restore`, which must do again just what was done.
            step = (
                machine.start() if job.action == "start" else machine.advance(inbox, out_of_time=time_is_up())
            )
            seconds = cpu_seconds() - cpu
            state = machine.save() if job.save or step.verdict else None
            dispatch = _last_dispatch(machine) if step.verdict else None
        messages = {
            name: Message.wrap(payload, run=job.run, round=step.round, sender=job.region, receiver=name)
            for name, payload in step.outbox.items()
        }
        return Outcome(
            round=step.round,
            bodies={name: message.encode(step.protocol) for name, message in messages.items()},
            due={
                name: Due.of(m, step.protocol, step.lengths.get(name, {}), step.extents.get(name))
                for name, m in messages.items()
            },
            iteration=step.iteration,
            verdict=step.verdict,
            decided=step.decided is not None,
            stale=step.stale,
            seconds=seconds,
            state=state,
            dispatch=dispatch,
        )


def _last_dispatch(machine: "Machine") -> Dispatch:
    dispatch = machine.dispatch()
    try:
        return dispatch.model_copy(update={"lack": machine.lack()})
    except Exception:  # The verdict stands without it.
        logging.getLogger("tieline").exception("what the region lacks could not be worked out")
    return dispatch
