"""What neighbours of releases 0.1 and 0.2 need."""

from tieline._protocol.wire.call import Call
from tieline_agent.state import State
from tieline_agent.store import Letter


def open_run_after_upgrade(state: State) -> int | None:
    """Gives the `open_run` that makes an operator who waits at an agent of 0.2 follow to the next run.

    Release 0.1 refuses an abort with that field. It cannot be in a run with protocol 2 or own numberings.
    """
    understood = state.grid.named or any(record.protocol == 2 for record in state.sent.values())
    return state.run.number + 1 if understood else None


def lacks_feature(state: State, letter: Letter, refusal: str) -> str | None:
    """Explains the refusal of a hello with periods or newer terms, which are unknown fields to them."""
    if not letter.round and state.run.terms.assess and "assess" in refusal:
        return (
            f"region {letter.peer} has an older release, which cannot assess outages. "
            f"Upgrade region {letter.peer}"
        )
    if not letter.round and state.run.terms.what_if and "what_if" in refusal:
        return (
            f"region {letter.peer} has an older release, which has no --what-if, and would take the run for "
            f"a real one. Upgrade region {letter.peer}"
        )
    if not letter.round and state.run.terms.secure and "secure" in refusal:
        return (
            f"region {letter.peer} has an older release, which cannot secure a dispatch against outages. "
            f"Upgrade region {letter.peer}, or run without --secure"
        )
    if letter.round or not state.grid.snapshots or "horizon" not in refusal:
        return None
    return (
        f"region {letter.peer} has a release before 0.3, which cannot solve the horizon of a profile with "
        f"region {state.name}. Upgrade region {letter.peer}, or solve one instant"
    )


def lacks_schedules(call: Call) -> str:
    """Explains why a neighbour has no route for the roll call."""
    return (
        f"region {call.receiver} has an older release, which cannot keep a schedule with region "
        f"{call.sender}. Upgrade region {call.receiver}, or start the runs with `tieline site run`"
    )
