"""A centre's extension and solver. They come from its folder alone, and each run keeps its own copy."""

import logging

from tieline._core.errors import InputError
from tieline._core.text import read_bytes
from tieline._network.dispatch import Dispatch
from tieline._network.opf.extension import Extension
from tieline_agent.jobs import Choices, unusable_choices
from tieline_agent.state import State


def keep(state: State) -> str | None:
    """Stores them for a run that begins. Returns why that cannot be done, if so."""
    file, store = state.chosen.extend_file, state.store
    try:
        code = read_bytes(file) if file else None
    except InputError as error:
        logging.getLogger("tieline").error("%s", error)
        return unusable_choices(state.name)
    store.put("run_extend", code)
    store.put("run_extend_file", str(file) if file else None)
    store.put("run_solver", state.chosen.solver)
    return None


def kept(state: State) -> Choices:
    file, code, solver = map(state.store.get, ("run_extend_file", "run_extend", "run_solver"))
    if solved := state.store.get("run_solved"):
        return Choices(solved=Dispatch.model_validate_json(solved))
    return Choices(Extension(file, code) if file else None, solver)
