"""The mailbox and the outbox: letters held in memory, and mirrored in the store's open transaction."""

from collections.abc import Callable
from itertools import takewhile

from tieline_agent.store import Letter, Store

ABORT = -1  # an abort comes out of turn; this is the round that it is filed under


class Mailbox:
    """For each neighbour at most two rounds and an abort of this run, and the opening of one later run."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.letters = store.letters("mailbox")

    def of(self, run: int, round: int) -> dict[str, bytes]:
        return {letter.peer: letter.body for letter in self.letters if letter[:2] == (run, round)}

    def add(self, letter: Letter) -> None:
        self._store.add_letter("mailbox", letter)
        self.letters.append(letter)

    def drop(self, unwanted: Callable[[Letter], bool]) -> None:
        self._store.drop_letters("mailbox", filter(unwanted, self.letters))
        self.letters = [letter for letter in self.letters if not unwanted(letter)]


class Outbox:
    """Holds each letter until it is acknowledged."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.letters = store.letters("outbox")
        self._done: list[Letter] = []

    def add(self, letter: Letter) -> None:
        self._store.add_letter("outbox", letter)
        self.letters.append(letter)

    def ready_for(self, neighbour: str) -> list[Letter]:
        """The rounds of one run may travel together. An abort or a later run waits for all before it."""
        queue = [letter for letter in self.letters if letter.peer == neighbour]
        if not queue or queue[0].round == ABORT:
            return queue[:1]
        return list(takewhile(lambda letter: letter.run == queue[0].run and letter.round != ABORT, queue))

    def drop(self, unwanted: Callable[[Letter], bool]) -> None:
        """The store hears of it at `flush`. A crash before that only sends a duplicate."""
        self._done += filter(unwanted, self.letters)
        self.letters = [letter for letter in self.letters if not unwanted(letter)]

    def flush(self) -> None:
        self._store.drop_letters("outbox", self._done)
        self._done = []
