"""What a study option declares."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from tieline._io.matpower.case import Case
from tieline._io.profile.day import Day
from tieline._io.ties.split import Split
from tieline._io.ties.table import TieRow
from tieline._network.region import Region

T = TypeVar("T")


class Scope(NamedTuple):
    """What a region is made from: a whole case, or a centre's own."""

    case: Case
    day: Day | None = None  # if the region has its periods
    homes: Mapping[int, str] = {}  # of a whole case, each node's region
    centre: str | None = None
    ties: Sequence[TieRow] = ()  # a centre's
    tie_indices: Mapping[str, int] = {}  # by name, a tie's index in the region
    indices: Mapping[str, Sequence[int]] = {}  # in a deployment, by table, each row's index in the region


class Option(ABC, Generic[T]):
    """Its value is kept as JSON of the type `stored`. Each step may refuse it with an `InputError`."""

    stored: ClassVar[Any]

    @abstractmethod
    def read(self, given: Any) -> T:
        """Checks what the user gave, as a flag's text or from Python, and reads any file."""

    def case(self, value: T, case: Case) -> Case:
        """Changes the case, before it is known what is dead in it."""
        return case

    def in_period(self, value: T, region: Region, scope: Scope) -> Region:
        """Changes the region of one period, whose case and ties `scope` has. A day's are then joined."""
        return region

    def applied(self, value: T, region: Region, scope: Scope) -> Region:
        """Changes the finished region, with its snapshots. A centre's instant and horizon each pass here."""
        return region

    def split(self, value: T, split: Split, scope: Scope) -> Mapping[str, T]:
        """What each centre of a deployment gets, in the terms of its own case. It may get nothing."""
        return dict.fromkeys(split.parts, value)

    def notes(self, value: T, scope: Scope) -> Iterable[str]:
        """What to tell the user."""
        return ()
