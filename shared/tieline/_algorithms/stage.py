"""What a study declares if it needs more than one solve. stages.py runs them."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, TypeVar

from tieline._model.grid import Solution
from tieline._network.dispatch import Dispatch
from tieline._network.region import Region
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.step import Verdict

S = TypeVar("S")


class Solved(NamedTuple):
    """A solve that has ended, as one region has it. For `central`, the graph has that region alone."""

    graph: Graph
    region: Region  # as it was posed
    dispatch: Dispatch  # of all its snapshots, with the angles as they were solved
    verdict: Verdict
    scale: float  # what the cost was divided by, which all regions have alike
    solution: Solution | None = None  # the same point, by the model's names
    iterations: int = 0  # of the run so far


class Stage(ABC, Generic[S]):
    """Looks at each solve, and may ask for another of a changed problem.

    As in a method, all that changes lives in `state`, a dataclass, and decisions come from all-reduces alone.
    """

    name: ClassVar[str]  # in the handshake, which fails unless all regions want the stage
    spreads: ClassVar[bool] = False  # If so, it is enough that one region wants it: the others join.
    state_type: type[S]  # its defaults are those before the first solve

    def __init__(self, state: S) -> None:
        self.state = state

    @staticmethod
    @abstractmethod
    def wanted(region: Region) -> bool: ...

    @abstractmethod
    def posed(self, region: Region) -> Region:
        """The region as the next solve takes it. Snapshots may be added after those that it has."""

    @abstractmethod
    def after(self, solved: Solved) -> Coroutine[bool]:
        """Says whether to solve again. It hears of solves that did not converge too."""

    def kept(self) -> Dispatch | None:
        """An earlier solve's dispatch, if that is the result. The other stages hear of no later solve."""
        return None

    def reported(self, dispatch: Dispatch) -> Dispatch:
        """The last solve's dispatch as the run's result. The run may have been cut short."""
        return dispatch

    def verdict(self, last: Verdict) -> Verdict:
        """The last solve's verdict as the run's."""
        return last
