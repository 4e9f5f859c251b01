"""What a study option declares."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from tieline._io.matpower.case import Case
from tieline._io.scope import Scope
from tieline._io.ties.split import Split
from tieline._network.region import Region

T = TypeVar("T")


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
