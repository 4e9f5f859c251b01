"""Decides whether a neighbour's body is a message that this region can use."""

from pydantic import ValidationError

from tieline._algorithms.registry import fields_of
from tieline._core.limits import MAX_PERIODS
from tieline._core.wording import problems_of
from tieline._operations.site.run import Phase
from tieline._protocol.wire.body import unpack
from tieline._protocol.wire.call import Call
from tieline._protocol.wire.check import payload_fault
from tieline._protocol.wire.message import Message, Over, Refusal
from tieline._protocol.wire.payload import PROTOCOL_VERSION
from tieline_agent.bounds import check_items
from tieline_agent.mailbox import ABORT
from tieline_agent.runs import FARTHEST_RUN
from tieline_agent.state import State
from tieline_agent.store import Letter

_SPARE_ITEMS, _ITEMS_PER_VARIABLE = 10_000 + MAX_PERIODS, 64  # A hello lists a horizon's times.


class Refused(Exception):
    def __init__(self, status: int, detail: str, over: Over | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.refusal = Refusal(detail=detail, over=over)


def read_message(body: bytes, *, signer: str, receiver: str, run: int, shared: int = 0) -> Message:
    """Parses a neighbour's body. `shared` counts the region's boundary variables, which bound a hello."""
    try:
        check_items(body, _SPARE_ITEMS + _ITEMS_PER_VARIABLE * shared)
        message = Message.decode(body)
    except ValidationError as error:
        raise Refused(422, _other_protocol(body, signer, receiver) or "; ".join(problems_of(error))) from None
    except ValueError as error:
        raise Refused(422, f"the body: {error}") from None
    _check_address(message, signer, receiver)
    if message.run != run:
        raise Refused(422, f"the body is of run {message.run}, the path of run {run}")
    return message


def read_call(body: bytes, *, signer: str, receiver: str) -> Call:
    try:
        check_items(body, _SPARE_ITEMS)
        call = Call.model_validate_json(body, strict=True)
    except ValidationError as error:
        raise Refused(422, "; ".join(problems_of(error))) from None
    except ValueError as error:
        raise Refused(422, f"the body: {error}") from None
    _check_address(call, signer, receiver)
    return call


def _check_address(message: Message | Call, signer: str, receiver: str) -> None:
    if message.sender != signer:
        raise Refused(403, f"region {signer} signed a message that names another sender")
    if message.receiver != receiver:
        raise Refused(403, f"the message is for another region; this is region {receiver}")


def _other_protocol(body: bytes, sender: str, receiver: str) -> str | None:
    """Names the protocol version of a hello that does not parse, if that is what differs."""
    try:
        theirs = unpack(body)["hello"]["protocol"]
    except (ValueError, TypeError, LookupError):
        return None
    if type(theirs) is not int or theirs == PROTOCOL_VERSION:
        return None
    return f"protocol is {theirs} in region {sender} but {PROTOCOL_VERSION} in region {receiver}"


def admit(state: State, message: Message, body: bytes) -> bool:
    """Puts a message into the mailbox, or raises `Refused`. Returns False for a duplicate."""
    _check(state, message)
    letter = Letter(message.run, ABORT if message.abort else message.round, message.sender, body)
    if new := not _is_duplicate(state, letter):
        state.mailbox.drop(lambda old: old.peer == letter.peer and state.run.number < old.run < letter.run)
        state.mailbox.add(letter)
    return new


def _check(state: State, message: Message) -> None:
    run, sender, current = state.run, message.sender, message.run == state.run.number
    if message.run < run.number or (current and not run.active):
        how = f"{run.verdict.status} {run.verdict.message}".strip() if run.verdict else "under way"
        undelivered = any((old.run, old.peer) == (message.run, sender) for old in state.outbox.letters)
        detail = f"run {message.run} is over in region {state.name}, whose latest is run {run.number}: {how}"
        raise Refused(409, detail, Over(open_run=run.number + (not run.active), undelivered=undelivered))
    if current and sender in run.terms.without:
        over = Over(open_run=run.number + 1, undelivered=False)
        raise Refused(409, f"run {run.number} is being solved without region {sender}", over)
    if sender not in (state.contacts if current else state.ledger.grid.contacts):
        raise Refused(409, f"region {state.name} has no tie to region {sender} in its table")
    if any(old.peer == sender and old.run > message.run for old in state.mailbox.letters):
        if not current:
            raise Refused(409, f"region {sender} has opened a later run than run {message.run}")
    elif message.run > run.number + FARTHEST_RUN:
        raise Refused(409, f"run {message.run} is too far ahead of run {run.number}")
    farthest = run.round + 1 if current and run.phase is not Phase.BUILDING else 0
    if not message.abort and message.round > farthest:
        raise Refused(409, f"round {message.round} is too far ahead: the farthest possible is {farthest}")
    method = (run.settings if current else state.config.settings).method
    size = state.extents[sender].link if sender in state.extents else 0
    fields = fields_of(method)
    if current and state.grid.secure:  # The links grow with the outages, so the machine checks their lengths.
        fields = {kind: f._replace(length=None) if f.length == "link" else f for kind, f in fields.items()}
    if fault := payload_fault(method, fields, size, message.round, message):
        raise Refused(422, fault)


def _is_duplicate(state: State, letter: Letter) -> bool:
    used = letter.run == state.run.number and 0 <= letter.round < state.run.round
    return used or letter.peer in state.mailbox.of(letter.run, letter.round)
