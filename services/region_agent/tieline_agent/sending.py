"""Puts a message into the outbox, and into the records that the audit reads."""

from tieline._algorithms.registry import fields_of
from tieline._operations.site.transcript import most_bytes
from tieline._protocol.wire.body import unpack
from tieline._protocol.wire.check import Due
from tieline._protocol.wire.sent import SentRecord
from tieline_agent.post import head_of
from tieline_agent.state import State
from tieline_agent.store import Letter


def send(state: State, round: int, receiver: str, body: bytes, due: Due) -> None:
    """Queues a body. It is checked now, while the run's ties and contacts are known."""
    run, method, message = state.run.number, state.run.settings.method, unpack(body)
    letter, neighbour = Letter(run, round, receiver, body), state.config.neighbours.get(receiver)
    state.outbox.add(letter)
    state.sent[receiver] = SentRecord.of(
        body,
        message,
        earlier=state.sent.get(receiver),
        run=run,
        method=method,
        receiver=receiver,
        faults=due.faults(
            message, receiver, method, fields_of(method), due.ties or state.extents.get(receiver)
        ),
        protocol=due.protocol,
        headers=head_of(neighbour.url if neighbour else "", state.name, run, body),
    )
    state.store.put_sent(state.sent[receiver])
    transcribe(state, letter, sent=True)


def transcribe(state: State, letter: Letter, *, sent: bool) -> None:
    if state.transcribed < most_bytes(state.grid):
        state.transcribed += len(letter.body)
        state.store.transcribe(letter, sent)
