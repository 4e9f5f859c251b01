"""What a run says of the centres that had no data for its interval. It says nothing of their data."""

from tieline._core.wording import listed
from tieline._operations.site.run import Run
from tieline_agent.state import State


def _named(run: Run) -> str:
    names = listed(run.stale, len(run.stale))
    return f"stale data: region {names} has not refreshed its loads since a run of another interval"


def notes(run: Run) -> list[str]:
    return [_named(run)] * bool(run.stale)


def refusal(state: State) -> str | None:
    """Says why this centre will not have the run, if so."""
    if not (state.run.stale and state.config.fail_on_stale):
        return None
    return f"{_named(state.run)}, and region {state.name} has fail_on_stale set"
