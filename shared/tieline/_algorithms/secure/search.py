"""Finds the outages to drop. It knows only which snapshots broke a limit, so all regions search alike.

Limits give way at a price, so a broken one may only mean that the price was too low. Trials settle that: they
are solves in which the cost hardly counts.

1. The suspects are tried with units that move freely. No dispatch survives one that still fails.
2. The next suspect is tried with those before it in the list, and is dropped if they fail together.
3. If all can be survived together, the price is raised.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from tieline._network.outages import Outage, Pricing

# Of an overload, against the price of energy. An ADMM is slow to find a price that is far above that.
_FIRST_PRICE, _RISE, _HIGHEST_PRICE = 30.0, 300.0, 1e6
_PRECEDENCE = 10.0  # In a trial, so much dearer is a violation after an earlier outage.

Key = tuple[str, int, int]  # owner, number and period


@dataclass
class Contingency:
    """An outage in one period."""

    record: str  # its `Outage`, as this region has it
    key: Key
    price: float = _FIRST_PRICE
    tried_alone: bool = False
    rivals: list[Key] = field(default_factory=list)  # once dropped: those with which it failed
    least: str = ""  # once dropped: the `OutageResult` of its least violation

    @property
    def outage(self) -> Outage:
        return Outage.model_validate_json(self.record)

    @property
    def period(self) -> int:
        return self.key[2]


@dataclass
class Search:
    kept: list[Contingency] = field(default_factory=list)  # in the order of the list
    dropped: list[Contingency] = field(default_factory=list)
    solve: Literal["cost", "alone", "together"] = "cost"
    suspects: list[Key] = field(default_factory=list)
    proven: int = 0  # So many of the first can be survived together.
    singly: bool = True
    too_low: float = 0.0  # the least price at which a limit gave way in the last solve for the cost
    changed: bool = False  # One was dropped since the last solve for the cost.

    @property
    def posed(self) -> list[Contingency]:
        """The snapshots of the next solve."""
        if self.solve == "alone":
            return [own for own in self.kept if own.key in self.suspects and not own.tried_alone]
        return self.kept if self.solve == "cost" else self.kept[: self._place(self.suspects[0]) + 1]

    def pricing(self, scale: float) -> Pricing:
        prices = [own.price if self.solve == "cost" else 1.0 for own in self.posed]
        if self.solve == "together":
            prices[:-1] = [_PRECEDENCE] * (len(prices) - 1)
        return Pricing(scale=scale, prices=prices, trial=self.solve != "cost", free=self.solve == "alone")

    def arrange(self, kept: Iterable[Contingency]) -> None:
        """Takes the same and further ones, in the order of the list."""
        before, self.kept = self.kept[: self.proven], list(kept)
        self.proven = next((k for k, own in enumerate(before) if own is not self.kept[k]), len(before))

    def suspect(self, keys: Collection[Key], *, singly: bool = True) -> None:
        """Begins the trials, after a solve for the cost. With no sign against each, one trial takes all."""
        self.singly = singly
        self.suspects, self.changed = [own.key for own in self.kept if own.key in keys], False
        self.solve, self.too_low = "alone", min(own.price for own in self.kept if own.key in keys)
        if not self.posed:
            self._go_on()

    def judge(self, broken: Collection[Key], least: Mapping[Key, str]) -> bool:
        """Takes what a converged solve has shown. Says whether it has the dispatch that survives `kept`."""
        posed = self.posed
        failed = [k for k, own in enumerate(posed) if own.key in broken]
        if self.solve == "cost":
            if not failed:
                self.proven = len(posed)
            elif (last := posed[failed[-1]]).price > _HIGHEST_PRICE and self.proven == len(posed):
                self._drop(last, least, posed)
            else:
                self.proven = max(self.proven, failed[0])
                self.suspect(broken)
            return not failed
        if self.solve == "alone":
            for own in posed:
                own.tried_alone = True
                if own.key in broken:
                    self._drop(own, least, [])
            if failed or not self.singly:  # Those that failed may have driven the others beyond their limits.
                self.suspects = []
        else:
            self.proven = max(self.proven, failed[0] if failed else len(posed))
            if failed and self.proven < len(posed) - 1:
                # If the last failed too, it has likely driven the earlier ones beyond their limits.
                self.suspects.insert(0, posed[-2 if posed[-1].key in broken else self.proven].key)
            elif failed:
                self._drop(posed[-1], least, posed)
            else:  # The price was too low, likely for the others too. But one more trial settles the next.
                self.suspects = [own.key for own in self.kept[self.proven :][:1] if own.key in self.suspects]
        self._go_on()
        return False

    def _go_on(self) -> None:
        self.suspects = [own.key for own in self.kept[self.proven :] if own.key in self.suspects]
        # A solve for the cost that has once failed is not risked again on outages that may conflict.
        if not (self.suspects or (self.changed and self.singly)) and self.proven < len(self.kept):
            self.suspects = [self.kept[-1].key]
        self.solve = "together" if self.suspects else "cost"
        if not (self.suspects or self.changed):
            for own in self.kept:
                own.price = max(own.price, self.too_low * _RISE)

    def _drop(self, lost: Contingency, least: Mapping[Key, str], beside: Iterable[Contingency]) -> None:
        """Those that were dropped for its sake get another chance."""
        self.proven -= self._place(lost.key) < self.proven
        lost.least, lost.rivals = least[lost.key], [own.key for own in beside if own is not lost]
        self.kept = [own for own in self.kept if own is not lost]
        self.dropped = [*(own for own in self.dropped if lost.key not in own.rivals), lost]
        self.changed = True

    def _place(self, key: Key) -> int:
        return [own.key for own in self.kept].index(key)
