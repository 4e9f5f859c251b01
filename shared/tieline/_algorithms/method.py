"""What a method must provide, and what it is given. docs/architecture.md walks through it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from tieline._algorithms.spec import Limits, MethodSpec
from tieline._algorithms.tuning import Tuning
from tieline._core.arrays import Floats
from tieline._model.grid import Solution
from tieline._model.keys import Key
from tieline._model.program import Program
from tieline._network.dispatch import Dispatch
from tieline._network.links import links_of
from tieline._network.objective import objective_in, yardstick
from tieline._network.opf.price import merit_order_price
from tieline._network.opf.reading import read_dispatch, solution_of
from tieline._network.region import Region
from tieline._protocol.rounds.boundary import Boundary
from tieline._protocol.rounds.coordinates import Coordinates
from tieline._protocol.rounds.coroutine import Coroutine, Fields
from tieline._protocol.rounds.extents import extents_of
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.opening import Offers
from tieline._protocol.rounds.packing import rebuilt
from tieline._protocol.rounds.step import Verdict
from tieline._protocol.wire.fields import Extent
from tieline._protocol.wire.progress import Iteration
from tieline._solvers.interior import Interior, Iterate


class Problem:
    """A region's own part of the whole problem, and its boundary."""

    def __init__(self, region: Region, program: Program) -> None:
        self.region, self.program, self.links = region, program, links_of(region)
        self.boundary = Boundary(region, self.links, program)
        self._price = merit_order_price(region) if objective_in(region.options) == "redispatch" else None

    @cached_property
    def extents(self) -> dict[str, Extent]:
        return extents_of(self.region)

    def coordinates(self, tuning: Tuning) -> Coordinates:
        return Coordinates(self.region, self.links, self.boundary, self.program, tuning.stiffest_tie)

    def cost_magnitude(self, x: Floats) -> float:
        """Rounds the cost down to a power of two, which is all that a region tells of it."""
        cost = yardstick(self.region, float(self.program.cost.values(x)[0]), self._price)
        return math.ldexp(0.5, math.frexp(cost)[1]) if cost else 0.0


def least_cost(totals: Fields, scale: float) -> float:
    """Estimates the whole scaled cost from below. A grid that costs nothing still needs a yardstick."""
    return max(float(totals["cost_magnitude"][0]), 1.0) / scale


class Context(NamedTuple):
    """All that stays fixed once a run has opened."""

    problem: Problem
    graph: Graph
    tuning: Tuning
    spec: MethodSpec
    limits: Limits
    options: Any
    solver: str | None = None  # a Pyomo solver, for the local solves

    def cost_scale(self, offers: Offers) -> float:
        """The median price offered, times the base power.

        It stays within reach of the dearest offer, since regions whose units cost next to nothing may be in
        the majority and yet not set the price.
        """
        prices = offers.prices if len(offers.prices) else np.ones(1)
        price = max(np.median(prices), prices.max() / self.tuning.price_span)
        return float(price) * self.problem.region.base_mva

    def starts_warm(self, offers: Offers, earlier_scale: float) -> bool:
        """Whether all regions have the earlier run's state, and the costs are still of its level."""
        return offers.warm and 1 / 8 < self.cost_scale(offers) / earlier_scale < 8


@dataclass(kw_only=True)
class State:
    """What a method saves. Its fields' names are part of the stored format, and a new one needs a default."""

    scale: float  # what the cost is divided by
    point: Iterate = field(default_factory=lambda: Iterate(*np.zeros((4, 0))))  # empty before the first solve
    penalties: Floats | None = None  # of the exclusive pairs


class Latest(NamedTuple):
    """The iterate that was last judged, and on it the quantities that the regions are to agree on."""

    point: Iterate
    names: Sequence[tuple[str, Key]]  # each with its neighbour
    values: Floats
    multipliers: Floats  # what a unit of each earns this region, divided by `scale`
    scale: float
    method: "Method[Any] | None" = None  # that it is of, since a run may go on to another solve


S = TypeVar("S", bound=State)


class Method(ABC, Generic[S]):
    """One region's side of a method.

    All that changes during a run lives in `state`, which the machine saves before each `iterate`.
    After a crash it runs that `iterate` again on the saved inboxes.
    """

    state_type: type[S]
    state: S  # set by `begin`
    latest: Latest  # set by `iterate`, which may then go on to the next solve
    dispute: tuple[Iterate, Floats] | None = None  # if no agreement can be had: the last point, and its gap
    interior: Interior  # of which `state.point` is a point

    def __init__(self, context: Context) -> None:
        self.context, self.problem, self.graph = context, context.problem, context.graph
        self.boundary, self.tol = context.problem.boundary, context.limits.tol
        self.max_iterations = context.limits.max_iterations or context.spec.default_iterations
        self.out_of_time, self.earlier_iterations = False, 0  # the latter in the run's other solves

    def restored(self, saved: dict[str, Any]) -> S:
        """Gives a saved state its types again."""
        return rebuilt(saved, self.state_type)

    @abstractmethod
    def begin(self, offers: Offers, previous: S | None) -> Coroutine[None]:
        """Sets `state` for the first iteration: cold, or from the last state of a converged run."""

    @abstractmethod
    def iterate(self) -> Coroutine[tuple[Iteration, Verdict | None]]:
        """Runs one iteration. Every region must reach the same verdict, from all-reduces alone."""

    def solution(self, point: Iterate | None = None) -> Solution:
        point, problem = point or self.state.point, self.problem
        multipliers = self.interior.multipliers(point)
        return solution_of(problem.region, problem.program, point.x, multipliers, self.state.scale)

    def dispatch(self, point: Iterate | None = None) -> Dispatch:
        return read_dispatch(self.problem.region, self.problem.program, self.solution(point))
