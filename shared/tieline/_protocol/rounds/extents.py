"""What a region's ties say of the lengths in its messages."""

from tieline._network.links import links_of
from tieline._network.region import Region
from tieline._protocol.wire.fields import Extent


def extents_of(region: Region) -> dict[str, Extent]:
    """By contact."""
    links = links_of(region)
    whole = sum(len(link.variables) for link in links.values()), len(links), len(region.hours)
    return dict.fromkeys(region.contacts, Extent(0, 0, *whole)) | {
        name: Extent(len(link.variables), len(link.ties) - len(link.direct), *whole)
        for name, link in links.items()
    }
