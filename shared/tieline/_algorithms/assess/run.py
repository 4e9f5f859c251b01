"""A run that solves nothing, and assesses the dispatch of an earlier one."""

from tieline._algorithms.assess.engine import assess
from tieline._algorithms.assess.listing import all_outages
from tieline._network.dispatch import Dispatch
from tieline._network.region import Region
from tieline._protocol.rounds.coroutine import Coroutine
from tieline._protocol.rounds.gather import Graph
from tieline._protocol.rounds.step import RunAborted


def assessed(region: Region, solved: Dispatch, graph: Graph) -> Coroutine[Dispatch]:
    """Gives the dispatch with the power flow's findings, in place of any that it had."""
    if not (outages := (yield from all_outages(region, graph))) and region.named:
        raise RunAborted(
            "no centre lists an outage, so there is nothing to assess. Give a list with "
            "`tieline site update DIR --outages FILE`"
        )
    found = yield from assess(region, solved.snapshots, outages, graph)
    return found.added_to(solved).model_copy(update={"security_cost": None})
