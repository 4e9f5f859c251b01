"""A run that solves nothing, and assesses the dispatch of an earlier one."""

from tieline._algorithms.assess.listing import all_outages
from tieline._algorithms.checkpoint import Checkpoint, Saved
from tieline._algorithms.machine import Machine
from tieline._algorithms.method import Latest
from tieline._algorithms.settings import Private
from tieline._algorithms.verdicts import FLOWS_CUT
from tieline._core.deadline import OutOfTime
from tieline._network.dispatch import Dispatch
from tieline._protocol.rounds.closing import linger
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph, discover
from tieline._protocol.rounds.handshake import greet
from tieline._protocol.rounds.step import Brief, Verdict

_NOTHING_LISTED = (
    "no centre lists an outage, so there is nothing to assess. Give a list with "
    "`tieline site update DIR --outages FILE`"
)


class Assessor(Machine):
    """Assesses `private.solved`. Its saved state is all its inboxes, on which it runs again after a crash."""

    _assessed: Dispatch | None = None

    def dispatch(self, at: Latest | None = None) -> Dispatch:
        return self._assessed or Dispatch()

    def _rounds(self, run: Checkpoint) -> Coroutine[Verdict]:
        from tieline._algorithms.assess.engine import assess  # A plain run starts sooner without it.

        region, solved = self._region, self._private.solved
        assert solved
        yield from greet(region, {"method": self._settings.method, "assess": True}, run.brief or Brief())
        self._opening.protocol = Graph.protocol
        graph = Graph(region.name, (yield from discover(region.name, region.neighbours, {}))[0])
        if not (outages := (yield from all_outages(region, graph))) and region.named:
            run.verdict = Verdict("failed", _NOTHING_LISTED)
        else:
            try:
                found = yield from assess(region, solved.snapshots, outages, graph)
                self._assessed = found.added_to(solved).model_copy(update={"security_cost": None})
                run.verdict = Verdict("converged")
            except OutOfTime:
                run.verdict = FLOWS_CUT
        yield from linger(graph, 0)
        self._saved = Saved(self._saved.checkpoint, [])  # No later run starts from it.
        return run.verdict


def machine_for(private: Private | None) -> type[Machine]:
    return Assessor if private and private.solved else Machine
