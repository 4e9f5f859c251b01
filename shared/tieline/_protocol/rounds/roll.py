"""The roll call, by which centres agree on who is in an interval's run. It has no I/O and no clock.

1. At its gate a centre calls its neighbours. One is present when each has heard the other.
2. When all are present, or the wait is over, the centre writes its entry. That is final.
3. Entries are relayed. Two centres are linked if each has the other as present, and a group is all that links
   join. Every member reads the same entries, so all find the same group, absentees and run number.

If one member found another silent, the group has no one view, and the interval fails. The handshake compares
the run's terms once more, so even a centre that has lost its entry cannot converge on another view.
"""

from typing import Literal, NamedTuple, Self

from tieline._core.records import Row
from tieline._core.wording import listed
from tieline._protocol.wire.call import Call, Entry


class Decision(NamedTuple):
    number: int
    without: tuple[str, ...]
    fault: str  # why there can be no run, if so


class Roll(Row):
    format_version: Literal[1] = 1
    me: str
    interval: str
    start: float
    opened: float
    neighbours: tuple[str, ...]
    heard: frozenset[str] = frozenset()
    present: frozenset[str] = frozenset()
    objections: dict[str, str] = {}  # by the neighbour that refused the call
    entries: dict[str, Entry] = {}
    settled: bool = False  # The interval has its run, even if only a failed one.

    def after(self, call: Call) -> Self:
        theirs = {name: entry for name, entry in call.entries.items() if name != self.me}
        return self.model_copy(
            update={
                "heard": self.heard | {call.sender},
                "present": self.present | {call.sender} if call.hears else self.present,
                "entries": theirs | self.entries,
            }
        )

    @property
    def unanswered(self) -> list[str]:
        return [name for name in self.neighbours if name not in self.present and name not in self.objections]

    def entered(self, open_run: int) -> Self:
        own = Entry(
            open_run=open_run,
            present=tuple(name for name in self.neighbours if name in self.present),
            silent=tuple(name for name in self.neighbours if name not in self.present),
            objection=min(self.objections.values(), default=""),
        )
        return self.model_copy(update={"entries": self.entries | {self.me: own}})

    def _group(self) -> tuple[list[str], list[str]]:
        """The members found so far, and the centres whose entries are needed to find the rest."""
        if self.me not in self.entries:
            return [], [self.me]
        members, awaited = [self.me], set()
        for member in members:
            for name in self.entries[member].present:
                if name not in self.entries:
                    awaited.add(name)
                elif name not in members and member in self.entries[name].present:
                    members.append(name)
        return sorted(members), sorted(awaited)

    @property
    def awaited(self) -> list[str]:
        return self._group()[1]

    def decision(self) -> Decision | None:
        members, awaited = self._group()
        if awaited:
            return None
        entries = {name: self.entries[name] for name in members}
        faults = [entry.objection for entry in entries.values() if entry.objection]
        faults += [
            f"the centres do not agree on who is in: region {listed(doubted)} answered others at the gate, "
            f"but not region {name}"
            for name, entry in entries.items()
            if (doubted := [other for other in entry.silent if other in entries])
        ]
        named = {name for entry in entries.values() for name in (*entry.present, *entry.silent)}
        number = max(entry.open_run for entry in entries.values())
        return Decision(number, tuple(sorted(named - entries.keys())), faults[0] if faults else "")
