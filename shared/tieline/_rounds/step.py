"""What passes between a machine and whatever drives it. Importing this loads no solver."""

from dataclasses import dataclass
from typing import NamedTuple

from tieline._wire.payload import Payload
from tieline._wire.progress import Iteration, Status


class Verdict(NamedTuple):
    status: Status
    message: str = ""


@dataclass(frozen=True)
class Step:
    """One payload for each neighbour; or, with a verdict, none, and `round` counts the exchanges."""

    round: int
    outbox: dict[str, Payload]
    iteration: Iteration | None = None
    verdict: Verdict | None = None


class WarmStart(NamedTuple):
    """The last saved state of a converged run."""

    run: int
    state: bytes


class RunAborted(Exception):
    """This region alone finds that the run cannot go on, so its driver must tell the others."""
