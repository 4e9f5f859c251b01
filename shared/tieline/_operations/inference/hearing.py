"""A transcript, split into what passed over one link and what every region came to know."""

from collections import defaultdict
from typing import NamedTuple

from tieline._algorithms.settings import Settings
from tieline._core.nodes import dc_node
from tieline._network.equipment.bus import Bus
from tieline._network.equipment.dc_bus import DcBus
from tieline._network.equipment.registry import LINES
from tieline._network.links import links_of
from tieline._network.region import Region
from tieline._operations.inference.common import Common
from tieline._operations.inference.legacy import RelayedCommon
from tieline._operations.site.transcript import Transcript
from tieline._protocol.wire.message import Message


class Hearing(NamedTuple):
    """All that both ends of a link know."""

    ties: Region  # one end's, with nothing behind the boundary
    settings: Settings
    said: dict[str, dict[int, Message]]  # on the link, by sender and round
    common: Common

    @property
    def ends(self) -> tuple[str, str]:
        return self.ties.name, self.ties.neighbours[0]

    def other_than(self, region: str) -> str:
        return next(name for name in self.ends if name != region)

    @property
    def first_round(self) -> int:
        """The first with boundary values."""
        return min(k for k, message in self.said[self.ties.name].items() if "boundary" in message.link)


def hearings(transcript: Transcript) -> dict[str, Hearing]:
    """Splits a transcript by neighbour. Raises ValueError or LookupError if it is not that of a run."""
    me, said = transcript.region, defaultdict[tuple[str, str], dict[int, Message]](dict)
    for body in transcript.bodies:
        message = Message.decode(body.content)
        if "outage_counts" in message.total:  # The estimator follows only the solve before the outages.
            break
        said[(me, body.peer) if body.sent else (body.peer, me)][body.round] = message
    if any("group" in message.link for messages in said.values() for message in messages.values()):
        raise ValueError("the estimator does not follow vector-group shifts")
    reduces = any(message.total for messages in said.values() for message in messages.values())
    common = (Common if reduces else RelayedCommon)(me, transcript.settings.method, said)
    return {
        n: Hearing(_ties(transcript.grid, n), transcript.settings, {me: said[me, n], n: said[n, me]}, common)
        for n in transcript.grid.neighbours
    }


def _ties(region: Region, neighbour: str) -> Region:
    ties = links_of(region)[neighbour].ties
    ends = {bus for kind, row in ties for bus in kind.buses(row)}
    return Region(
        format_version=region.format_version,
        name=region.name,
        base_mva=region.base_mva,
        buses=tuple(Bus(bus=bus.bus, vm_min=0, vm_max=None) for bus in region.buses if bus.bus in ends),
        far_buses=tuple(bus for bus in region.far_buses if bus.bus in ends and bus.region == neighbour),
        dc_buses=tuple(
            DcBus(bus=b.bus, u_min=0, u_max=None) for b in region.dc_buses if dc_node(b.bus) in ends
        ),
        far_dc_buses=tuple(
            b for b in region.far_dc_buses if dc_node(b.bus) in ends and b.region == neighbour
        ),
        ties=tuple(tie for tie in region.ties if tie.region == neighbour),
    ).model_copy(update={kind.key: tuple(row for its, row in ties if its is kind) for kind in LINES})
