"""The quantities that `sadmm` makes the regions agree on, computed from the values that cross the wire.

A price is a price of power, and power is not linear in the voltages. A multiplier on them alone therefore
bends each region's problem out of convexity, and only a stiff, slow penalty hides that. So the penalty acts
on each tie's power and on the polar form of each voltage. Agreement on these is agreement on the voltages.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tieline._core.arrays import Floats, Indices
from tieline._model.keys import Coordinate
from tieline._model.program import Program
from tieline._network.links import Link
from tieline._network.region import Region
from tieline._protocol.rounds.boundary import Boundary

# Starting penalties for a scaled price of 1, on a tie or at a bus whose admittance is `_TYPICAL` per unit.
_PENALTY = {"power": 0.6, "reactive power": 0.1, "magnitude": 15.0, "angle": 15.0, "DC voltage": 4.0}
_TYPICAL = 10.0


class Coordinates:
    def __init__(
        self, region: Region, links: dict[str, Link], boundary: Boundary, program: Program, stiffest: float
    ) -> None:
        self._stiffest = stiffest
        self._base_mva = region.base_mva
        own = region.nodes
        sections = [section for link in links.values() for section in link.sections]
        listed = [
            (section.neighbour, c._replace(key=section.key(c.key)), penalty, sign)
            for section in sections
            for c, penalty, sign in self._list(section, own)
        ]
        self._sections = [(section, [shared.key for shared in section.shared]) for section in sections]
        self.neighbours = [neighbour for neighbour, *_ in listed]
        self.listed = [c for _, c, _, _ in listed]
        self.names = [(n, c.key) for n, c, _, _ in listed]
        self._program = program
        self.penalty = np.array([penalty for _, _, penalty, _ in listed])
        ends = {
            (n, bus)
            for n, link in links.items()
            for kind, tie in link.ties
            if not kind.direct and kind.coupling(tie, region.base_mva).admittance > self._stiffest
            for bus in kind.across(tie)
        }
        self.at_coupler = np.array(
            [c.nature in ("magnitude", "angle") and (n, c.key.id) in ends for n, c, _, _ in listed], bool
        )
        self.flat = np.array([c.flat for _, c, _, _ in listed])
        # The weight of its snapshot for an active power that leaves this region, and minus that if it enters.
        self.export = np.array(
            [sign * (c.nature == "power") * program.weights[c.key.snapshot] for _, c, _, sign in listed],
            float,
        )
        self.after_outage = np.array([not program.weights[c.key.snapshot] for c in self.listed], bool)
        self.is_power = np.array([c.nature.endswith("power") for _, c, _, _ in listed], bool)
        self.counted = np.array([region.name < neighbour for neighbour in self.neighbours], bool)

    @cached_property
    def columns(self) -> Indices:
        """Only a program that was compiled with tie coordinates has them."""
        return self._program.columns(key for _, key in self.names)

    def _list(self, link: Link, own: set[int]) -> Iterator[tuple[Coordinate, float, int]]:
        """Each with its penalty, and 1 or −1 as its tie starts or ends here."""
        ties = [
            (kind, tie, min(kind.coupling(tie, self._base_mva).admittance, self._stiffest) / _TYPICAL)
            for kind, tie in link.ties
        ]
        for bus in link.voltages:
            stiffer = math.sqrt(
                math.fsum(
                    y
                    for kind, tie, y in ties
                    if not kind.direct and bus in {*kind.buses(tie), *kind.across(tie)}
                )
            )
            yield from ((c, _PENALTY[c.nature] * stiffer, 0) for c in link.formulation.coordinates(bus))
        for kind, tie, y in ties:
            # A strong tie carries more, so a given price should move its flow further.
            softer, sign = (
                1.0 if kind.direct else math.sqrt(math.sqrt(y)),
                1 if kind.buses(tie)[0] in own else -1,
            )
            yield from ((c, _PENALTY[c.nature] / softer, sign) for c in kind.coordinates(tie))

    def of(self, values: Floats) -> Floats:
        """The coordinates of boundary values."""
        found: list[float] = []
        numbers = iter(values.tolist())
        for section, keys in self._sections:
            shared = dict(zip(keys, numbers, strict=False))
            for bus in section.voltages:
                found += section.formulation.evaluate(shared, bus)
            for kind, tie in section.ties:
                found += kind.evaluate(tie, shared, self._base_mva, section.formulation)
        return np.array(found)
