"""What passes between a machine and whatever drives it. Importing this loads no solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tieline._protocol.wire.fields import Extent
from tieline._protocol.wire.payload import Payload, Terms
from tieline._protocol.wire.progress import Iteration, Status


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
    protocol: int | None = None  # until the regions have chosen it, which all do in the same round
    # By neighbour and kind, the length that the receiver will insist on in this round's all-reduce.
    lengths: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    decided: Verdict | None = None  # with which the run will end, after its closing rounds
    stale: Sequence[str] = ()  # the regions that have said so, from when the run has opened
    extents: Mapping[str, Extent] = field(default_factory=dict)  # once it has added snapshots after outages


class Brief(NamedTuple):
    """What an agent knows of a run beyond its grid and settings."""

    interval: str | None = None
    without: Sequence[str] = ()
    contacts: Sequence[str] = ()  # of the region, the absent included
    publish_flows: bool = False
    asked: bool = False  # its own operator started the run
    horizon: bool = False
    further: str = "{}"  # its other terms, in JSON
    stale: bool = False  # The region has no data for the run's interval.

    @classmethod
    def of(cls, terms: Terms, contacts: Sequence[str], *, publish_flows: bool, asked: bool) -> "Brief":
        further = terms.model_dump_json(exclude=set(cls._fields), exclude_defaults=True)
        return cls(terms.interval, terms.without, contacts, publish_flows, asked, terms.horizon, further)

    @property
    def terms(self) -> Terms:
        own = {"interval": self.interval, "without": tuple(self.without), "horizon": self.horizon}
        return Terms.model_validate_json(self.further).model_copy(update=own)


class WarmStart(NamedTuple):
    """The last saved state of a converged run."""

    run: int
    state: bytes


class RunAborted(Exception):
    """This region alone finds that the run cannot go on, so its driver must tell the others."""


class StateOutdated(RunAborted):
    """The saved state is of a release that modelled the grid otherwise, so the run must start again."""
