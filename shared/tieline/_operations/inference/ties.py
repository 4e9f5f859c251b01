"""A link's variables as one end's exports and prices, tie by tie. Only the ties' shared data is used."""

from typing import NamedTuple

import numpy as np

from tieline._core.arrays import Floats
from tieline._core.table import Table
from tieline._network.equipment.branch import Branch, end_admittances
from tieline._network.links import links_of
from tieline._network.region import Region
from tieline._operations.inference.replay import Answer

_STEP = 1e-7


class Reading(NamedTuple):
    """By tie: the power that leaves the region in MVA, and its price at that end per MWh and MVArh."""

    power: Floats  # complex
    price: Floats  # complex


class End:
    """The ties of a link, from the side of `region`."""

    def __init__(self, ties: Region, region: str) -> None:
        (self._link,), self._base = links_of(ties).values(), ties.base_mva
        own = ties.nodes if region == ties.name else set(ties.far)
        self._at = {shared.key: k for k, shared in enumerate(self._link.variables)}
        self._ends = [int(kind.buses(row)[1] in own) for kind, row in self._link.ties]
        self.ac = np.array([not kind.direct for kind, _ in self._link.ties])
        rows = [
            (*tie, end) for tie, end in zip(self._link.ties, self._ends, strict=True) if not tie[0].direct
        ]
        place = self._link.voltages.index
        self.near = np.array([place(kind.across(row)[end]) for kind, row, end in rows], np.intp)
        self._far = np.array([place(kind.across(row)[1 - end]) for kind, row, end in rows], np.intp)
        both = np.array(end_admittances(Table.of(Branch, [row for _, row, _ in rows])))
        self._own, self._mutual = both[[end for *_, end in rows], :, range(len(rows))].T

    def _complex(self, values: Floats) -> Floats:
        count = len(self._link.voltages)
        return np.asarray(values[:count] + 1j * values[count : 2 * count])

    def power(self, values: Floats) -> Floats:
        """A DC tie's has no reactive part. If its ends share no voltages, its loss is left out."""
        v, power = self._complex(values), np.zeros(len(self.ac), complex)
        power[self.ac] = v[self.near] * np.conj(self._own * v[self.near] + self._mutual * v[self._far])
        shared = dict(zip(self._at, values.tolist(), strict=True))
        for k in np.flatnonzero(~self.ac):
            kind, row = self._link.ties[k]
            admittance, ends = kind.coupling(row, self._base)
            if len(ends) == 2:
                near, far = (shared[ends[end][0]] for end in (self._ends[k], 1 - self._ends[k]))
                power[k] = admittance * near * (near - far)
                continue
            found = zip(
                kind.coordinates(row),
                kind.evaluate(row, shared, self._base, self._link.formulation),
                strict=True,
            )
            power[k] = (1 - 2 * self._ends[k]) * next(value for c, value in found if c.nature == "power")
        return np.asarray(power * self._base)

    def read(self, answer: Answer) -> Reading:
        """A far end's voltage enters the region's cost only through the ties' powers."""
        values, gradient = answer
        power, price = self.power(values), np.zeros(len(self.ac), complex)
        if self.ac.any():
            buses, which = np.unique(self.near, return_inverse=True)
            effect = np.zeros((len(self._link.voltages), len(buses)), complex)
            np.add.at(effect, (self._far, which), self._complex(values)[self.near] * np.conj(self._mutual))
            wanted = self._complex(gradient) / self._base
            # Where several buses reach one far bus, their prices are taken to be as alike as can be.
            mean = np.linalg.lstsq(effect.sum(axis=1, keepdims=True), wanted)[0]
            rest = np.linalg.lstsq(effect, wanted - effect.sum(axis=1) * mean, rcond=1e-3)[0]
            price[self.ac] = np.conj(mean + rest)[which]
        for k in np.flatnonzero(~self.ac):
            kind, row = self._link.ties[k]
            ends = kind.coupling(row, self._base).ends
            far, moved = self._at[ends[(1 - self._ends[k]) % len(ends)][0]], values.copy()
            moved[far] += _STEP
            price[k] = gradient[far] * _STEP / (self.power(moved)[k] - power[k]).real
        return Reading(power, price)
