"""The prices behind a link's messages.

An ADMM sends no price, but each end must compute the link's multipliers from the messages. So the method's
own consensus update is run again on the ties alone, with the recorded values. Each answer was the region's
best to a known proximal term, which gives the gradient of its cost there.
"""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tieline._algorithms.admm.consensus import Consensus, Ends, Reduced, consensus_of
from tieline._algorithms.admm.sadmm import SadmmState
from tieline._algorithms.admm.stopping import Residuals, Watch
from tieline._algorithms.checkpoint import checkpoint_in
from tieline._algorithms.lean import SAMPLES
from tieline._algorithms.lean.consensus import Lean
from tieline._algorithms.legacy.states import migrated
from tieline._algorithms.method import Context, Problem
from tieline._algorithms.registry import METHODS
from tieline._algorithms.tuning import TUNINGS
from tieline._core.arrays import Floats
from tieline._network.links import links_of
from tieline._network.opf.statement import compile_region
from tieline._operations.inference.hearing import Hearing
from tieline._operations.site.transcript import Transcript
from tieline._protocol.rounds.coordinates import Coordinates
from tieline._protocol.rounds.coroutine import Fields
from tieline._protocol.rounds.packing import rebuilt

REPLAYED = ("sadmm", "sadmm-lean", "newton")
_STEP = 1e-7


class Answer(NamedTuple):
    """A region's values of a link's variables, and the gradient of its cost in them, in money per hour."""

    values: Floats
    gradient: Floats


class Carried(NamedTuple):
    """What both ends of a link computed from the messages of earlier runs."""

    scale: float
    consensus: Any = None  # of an ADMM


def carried(transcript: Transcript, neighbour: str) -> Carried | None:
    """Cuts one link's part out of the state that earlier runs left."""
    try:
        earlier = checkpoint_in(transcript.start or b"")
        saved, update = earlier.method, METHODS[transcript.settings.method].consensus
        if not update:
            return Carried(saved["scale"])
        kind = pkgutil.resolve_name(update).state_type
        state: Any = rebuilt(saved["consensus"] if earlier.layout is None else migrated(saved, kind), kind)
    except (ValueError, LookupError, TypeError):  # none, or another method's
        return None
    owners = [
        name
        for name, link in links_of(transcript.grid).items()
        for part in (
            *map(link.formulation.coordinates, link.voltages),
            *(line.coordinates(row) for line, row in link.ties),
        )
        for _ in part
    ]
    if len(owners) != len(state.penalty):
        return None
    once = np.array(owners) == neighbour
    twice = np.tile(once, 2)
    state = replace(state, w=state.w[twice], penalty=state.penalty[once], shares=state.shares[twice])
    if isinstance(state, SadmmState):
        old = state.anderson
        state = replace(state, anderson=replace(old, dg=old.dg[:, twice], dr=old.dr[:, twice]))
    return Carried(saved["scale"], state)


class Replay:
    def __init__(self, hearing: Hearing, earlier: Carried | None) -> None:
        settings, spec, graph = hearing.settings, METHODS[hearing.settings.method], hearing.common.graph
        self._hearing, self.offers = hearing, hearing.common.offers(hearing.first_round - 1)
        self.problem = Problem(
            hearing.ties, compile_region(hearing.ties, tie_coordinates=spec.tie_coordinates)
        )
        context = Context(self.problem, graph, TUNINGS[self.offers.tuning], spec, settings, settings.options)
        self._earlier = earlier if earlier and context.starts_warm(self.offers, earlier.scale) else None
        self.scale = self._earlier.scale if self._earlier else context.cost_scale(self.offers)
        self.consensus = consensus_of(context) if spec.consensus else None
        self.tree = graph.tree  # of the latest all-reduce that `answers` has passed

    def answers(self, region: str) -> list[Answer]:
        """Lists those of either end, in order."""
        return list(self._replayed(self.consensus, region) if self.consensus else self._told(region))

    def _told(self, region: str) -> Iterator[Answer]:
        """Reads the multipliers, which `newton` sends."""
        sign = -1 if region == min(self._hearing.ends) else 1
        for _, message in sorted(self._hearing.said[region].items()):
            if "multipliers" in (link := message.link):
                yield Answer(
                    link["boundary"] + link.get("step", 0.0), sign * self.scale * link["multipliers"]
                )

    def _replayed(self, consensus: Consensus[Any], region: str) -> Iterator[Answer]:
        (me, other), said, space = self._hearing.ends, self._hearing.said, consensus.space
        assert isinstance(space, Coordinates)
        state = consensus.warm(self._earlier.consensus) if self._earlier else consensus.cold(self.scale)
        rounds = sorted(k for k, sent in said[me].items() if "boundary" in sent.link and k in said[other])
        watch = Watch()
        for iteration, round in enumerate(rounds, 1):
            x, z, values = (said[name][round].link["boundary"] for name in (me, other, region))
            (agreed, multipliers), at = np.split(state.w, 2), space.of(values)
            marginals = state.penalty * (agreed - at) + (multipliers if region == me else -multipliers)
            slopes = [(space.of(values + step) - at) / _STEP for step in _STEP * np.eye(len(values))]
            yield Answer(values, self.scale * np.array(slopes) @ marginals)
            state, _ = consensus.measure(state, Ends(x, z), iteration)
            if round != rounds[-1] and (totals := self._reduced(state, iteration, round)):
                residuals = Residuals.of(totals, self.scale)
                state = consensus.update(state, Ends(x, z), Reduced(iteration, totals, residuals, watch))
                watch = watch.after(iteration, residuals, x - z)

    def _reduced(self, state: Any, iteration: int, round: int) -> Fields | None:
        """Reads the all-reduce that ended in the iteration whose values were sent in `round`, if one did."""
        if not isinstance(self.consensus, Lean) or iteration == 1:
            return self._hearing.common.reduced_after(round)
        self.tree = self.consensus.tree
        return (
            self._hearing.common.totals(self.tree, round)
            if state.step == SAMPLES + self.tree.rounds
            else None
        )
