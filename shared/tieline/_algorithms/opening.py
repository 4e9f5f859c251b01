"""Takes a region from the handshake, or from a checkpoint, to a method that is ready to iterate."""

import pkgutil
from typing import Any

import numpy as np

from tieline._algorithms.checkpoint import Checkpoint, checkpoint_in, links_digest, model_digest, ties_digest
from tieline._algorithms.legacy import in_protocol_1
from tieline._algorithms.legacy.states import fitting
from tieline._algorithms.method import Context, Method, Problem
from tieline._algorithms.moving import Places, moved
from tieline._algorithms.registry import spec_of
from tieline._algorithms.settings import Private, Settings
from tieline._algorithms.stages import Stages, limits_for
from tieline._algorithms.tuning import TUNINGS
from tieline._core.arrays import Indices
from tieline._network.groups import groups_of, ungrouped
from tieline._network.opf.price import price_level, rounded, shedding_offer
from tieline._network.opf.statement import Compiler
from tieline._network.region import Region
from tieline._protocol.rounds.agreement import agree, far_limits
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph, discover
from tieline._protocol.rounds.handshake import greet
from tieline._protocol.rounds.islands import Islands
from tieline._protocol.rounds.legacy import RelayedGraph, negotiate
from tieline._protocol.rounds.opening import Offer, Offers, pool
from tieline._protocol.rounds.step import Brief, StateOutdated
from tieline._protocol.wire.payload import SPEAKS_PROTOCOL_2

OUTDATED = "the run was begun by a release that modelled this grid otherwise"


class Opening:
    """Writes what the regions settle into `run`."""

    def __init__(
        self, region: Region, settings: Settings, compiler: Compiler, run: Checkpoint, private: Private
    ) -> None:
        self._private = private
        self._region, self._settings, self._compiler, self._run = region, settings, compiler, run
        self._spec = spec_of(settings.method)
        self.graph: Graph | None = None  # until it is discovered
        self.protocol: int | None = None  # until it is chosen
        self._earlier: dict[str, Any] | None = None  # what it can use of the warm start
        self._move: tuple[Places, Indices] | None = None  # if that is of a horizon which has moved on
        self.began_warm = False
        self.stale: tuple[str, ...] = ()
        self.stages = Stages(region, run.stages)
        run.stages = self.stages.states

    def resume(self) -> Method[Any]:
        run, begun_with = self._run, (self._run.links, self._run.model)
        self._compile()
        if begun_with != (run.links, run.model) or run.tuning not in TUNINGS:
            raise StateOutdated(OUTDATED)
        method = self._method(self._join(dict(run.graph), run.protocol))
        method.state = method.restored(run.method)
        return method

    def open(self) -> Coroutine[Method[Any]]:
        run, newer = self._run, self._region.named or RelayedGraph.protocol not in self._spec.protocols
        graph, offers = yield from (self._meet() if newer or self.stages else self._negotiate())
        offers = offers or (yield from pool(graph, self._offer()))
        run.tuning, self.stale = min(offers.tuning, run.tuning), offers.stale
        if offers.spreading:
            self.stages = Stages(self._region, joining=True)
            run.stages = self.stages.states
        if offers.grouped:
            # Left in, the shifts would have regions start half a turn apart, and wind the wrong way.
            run.groups = yield from Islands(self._problem.region, graph).group_angles()
            self._compile()
            if (yield from graph.all_reduce(unsettled=self._earlier is None))["unsettled"][0]:
                self._earlier = None
        method, previous, program = self._method(graph), None, self._problem.program
        if self._earlier and method.context.starts_warm(offers, self._earlier["scale"]):
            previous, self.began_warm = method.restored(self._earlier), True
            if self._move:
                previous = moved(method, previous, *self._move)
            elif len(x := previous.point.x):
                previous.point = previous.point._replace(x=np.clip(x, program.x_low, program.x_high))
        run.warm = run.brief = self._earlier = self._move = None
        yield from method.begin(offers, previous)
        return method

    def again(self, last: Method[Any], *, warm: bool) -> Coroutine[Method[Any]]:
        """Opens the next solve of a run that has stages."""
        places = Places.of(last, 0) if warm else None
        self._compile()
        offers = yield from pool(last.graph, self._offer())
        method = self._method(last.graph)
        previous = places and moved(method, last.state, places, places.within_run(self._problem.region))
        yield from method.begin(offers, previous)
        return method

    def _meet(self) -> Coroutine[tuple[Graph, None]]:
        """Opens a run that release 0.1 cannot be in."""
        region, brief = self._region, self._run.brief or Brief()
        hellos = yield from greet(
            region, self._settings.on_wire() | dict.fromkeys(self._run.stages, True), brief
        )
        limits, self.protocol = far_limits(region, hellos) if region.named else [], Graph.protocol
        known, _ = yield from discover(region.name, region.neighbours, {})
        graph = self._join(known, Graph.protocol)
        if region.named:
            self._run.agreement = yield from agree(region, graph, limits, brief)
        self._compile()
        return graph, None

    def _negotiate(self) -> Coroutine[tuple[Graph, Offers | None]]:
        """Opens a run as release 0.1 does. If it is there, its protocol has brought the offers too."""
        region, speaks = self._region, self._run.protocol == Graph.protocol
        self._compile()
        settings = self._settings.on_wire() | ({SPEAKS_PROTOCOL_2: None} if speaks else {})
        hellos = yield from greet(region, settings, self._run.brief or Brief())
        willing = speaks and all(SPEAKS_PROTOCOL_2 in hello.settings for hello in hellos.values())
        known, offers = yield from negotiate(region.name, region.neighbours, self._offer(), willing=willing)
        return self._join(known, (RelayedGraph if offers else Graph).protocol), offers

    def _join(self, known: dict[str, list[str]], protocol: int) -> Graph:
        kind = Graph
        if protocol == RelayedGraph.protocol:
            kind, self._spec = RelayedGraph, in_protocol_1(self._spec)
        self.graph = kind(self._region.name, known, self._spec.fields)
        self._run.graph = list(self.graph.neighbours.items())
        self._run.protocol = self.protocol = protocol
        return self.graph

    def _compile(self) -> None:
        run = self._run
        region = run.agreement.applied(self._region) if run.agreement else self._region
        region = ungrouped(region, dict(run.groups)) if run.groups else region
        region, additions = self.stages.posed(region), self._private.additions
        program = self._compiler.compile(region, additions, tie_coordinates=self._spec.tie_coordinates)
        self._problem = Problem(region, program)
        run.links, run.model = links_digest(self._settings, self._problem.links), model_digest(program)
        if additions:  # a saved point does not fit another extension, even one of the same shape
            run.model ^= additions.digest
        self._earlier = self._fitting_state()

    def _fitting_state(self) -> dict[str, Any] | None:
        """What this run can use of the warm start. An ADMM needs only the links to be the same."""
        run = self._run
        try:
            earlier = checkpoint_in(run.warm.state) if run.warm else Checkpoint()
        except ValueError:
            return None
        if earlier.layout is not None:
            # Such a state does not name its options, so it must not override any that the user has set.
            known = dict(earlier.graph)
            changed = self._settings.model_extra or self._private.additions
            if changed or known.get(self._region.name) != self._region.neighbours:
                return None
            return fitting(earlier.method, self._context(Graph(self._region.name, known)))
        state: dict[str, Any] | None = earlier.method
        if (places := earlier.places) and (sources := places.sources(self._region)) is not None:
            self._move = places, sources
            return state if places.links == ties_digest(self._settings, self._problem.links) else None
        state = state if earlier.links == run.links else None
        if state and earlier.model != run.model:
            del state["point"]
            return state if self._spec.consensus else None
        return state

    def _offer(self) -> Offer:
        run, count = self._run, len(self._problem.region.hours)
        snapshots = (
            [shared.key.snapshot for shared in link.variables] for link in self._problem.links.values()
        )
        sizes = np.array([np.bincount(own, minlength=count) for own in snapshots], float).reshape(-1, count)
        price = price_level(self._problem.region, [self._private.additions], admm=bool(self._spec.consensus))
        return Offer(
            price=rounded(price or 0.0),
            steep=rounded(shedding_offer(self._problem.region, price)) if self._spec.consensus else 0.0,
            warm_from=run.warm.run if run.warm and self._earlier else 0,
            link_sizes=sizes if "total.link_sizes" in self._spec.fields else None,
            grouped=bool(groups_of(self._region.branches).any()),
            tuning=run.tuning,
            spreading=self.stages.spreading,
            stale=bool(run.brief and run.brief.stale),
        )

    def _context(self, graph: Graph) -> Context:
        settings, tuning = limits_for(self._problem.region, self._settings), TUNINGS[self._run.tuning]
        return Context(
            self._problem, graph, tuning, self._spec, settings, settings.options, self._private.solver
        )

    def _method(self, graph: Graph) -> Method[Any]:
        method: Method[Any] = pkgutil.resolve_name(self._spec.implementation)(self._context(graph))
        method.earlier_iterations = self._run.iterations
        if self._settings.max_iterations:  # The user's limit is on the whole run.
            method.max_iterations = max(method.max_iterations - self._run.iterations, 1)
        return method
