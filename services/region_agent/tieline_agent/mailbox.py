"""The mailbox and the outbox: letters held in memory, and mirrored in the store's open transaction."""

from collections.abc import Callable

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
    """Each neighbour gets its letters in order, the next only when the last is acknowledged."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.letters = store.letters("outbox")
        self._done: list[Letter] = []

    def add(self, letter: Letter) -> None:
        self._store.add_letter("outbox", letter)
        self.letters.append(letter)

    def next_for(self, neighbour: str) -> Letter | None:
        return next((letter for letter in self.letters if letter.peer == neighbour), None)

    def drop(self, unwanted: Callable[[Letter], bool]) -> None:
        """The store hears of it at `flush`. A crash before that only sends a duplicate."""
        self._done += filter(unwanted, self.letters)
        self.letters = [letter for letter in self.letters if not unwanted(letter)]

    def flush(self) -> None:
        self._store.drop_letters("outbox", self._done)
        self._done = []
