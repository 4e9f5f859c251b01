"""Prepares a run that assesses an earlier one's dispatch."""

from typing import Any

import numpy as np

from tieline._core.errors import InputError
from tieline._core.text import read_model
from tieline._network.dispatch import Dispatch
from tieline._network.equipment.registry import KINDS
from tieline._network.region import Region
from tieline._network.ties import outages_without
from tieline._protocol.wire.payload import Terms
from tieline._results.part import RegionResult
from tieline_agent.ledger import Prepared
from tieline_agent.state import State


def terms_of(state: State, asked: Terms) -> Terms:
    """An assessment leaves out the centres that its run did, and takes no other term."""
    if asked != Terms(assess=asked.assess):
        raise InputError("assess: goes with no other term, as it takes those of the run that it assesses")
    part = _solved(state, asked.assess)
    return Terms(assess=part.run, without=tuple(part.without), what_if=part.what_if)


def prepare(state: State, terms: Terms) -> Prepared:
    """As `Ledger.prepare`, for any run. It stores the dispatch that is to be assessed, if any."""
    store = state.store
    store.put("run_solved", None)
    if terms.assess:
        part = _solved(state, terms.assess)
        grid, notes = _with_todays_list(state, part)
        solved = part.dispatch.model_copy(update={"ties": part.ties, "options": grid.options})
        facts: dict[str, Any] = {"grid": part.grid, "used": part.data, "starts_from": part.starts_from}
        facts |= {"assesses": part.run, "notes": [f"assessment of run {part.run}", *notes]}
    elif file := state.config.assess_file:
        grid, solved, facts = state.ledger.instant, read_model(file, Dispatch), {"assesses": 1}
    else:
        return state.ledger.prepare(terms)
    store.put("run_solved", solved.model_dump_json())
    return Prepared(grid, facts, [])


def carried_over(state: State) -> dict[str, Any]:
    """What an assessment's result has of its run's."""
    text = state.store.result(state.run.terms.assess)
    part = RegionResult.model_validate_json(text) if text else None
    return {name: getattr(part, name) for name in ("interval", "stale", "set_points") if part}


def _solved(state: State, number: int) -> RegionResult:
    """Other regions hear these causes."""
    if (text := state.store.result(number)) is None:
        raise InputError(f"region {state.name} has no result of run {number}, so it cannot assess that")
    part = RegionResult.model_validate_json(text)
    if part.assesses:
        return _solved(state, part.assesses)
    if part.status != "converged":
        raise InputError(f"run {number} ended as {part.status}, so it has no dispatch to assess")
    return part


def _with_todays_list(state: State, part: RegionResult) -> tuple[Region, list[str]]:
    """The grid as that run had it, with the latest outages and emergency limits if they fit its rows."""
    if (text := state.store.grid(part.run)) is None:
        raise InputError(
            f"region {state.name} no longer has the grid of run {part.run}; assess one of the latest 20 runs"
        )
    grid, today, notes = Region.model_validate_json(text), state.ledger.grid, []
    today = today.horizon if today.horizon and len(grid.snapshots) > 1 else today
    if _numbered_alike(grid, today):
        outages, held = outages_without(today, part.without)
        options = {name: value for name, value in grid.options.items() if name != "move_percent"}
        options |= {name: value for name, value in today.options.items() if name == "move_percent"}
        grid = grid.model_copy(update={"outages": outages, "emergency": today.emergency, "options": options})
        notes += held
    else:
        notes.append(f"earlier outages: the case's rows have changed, so the list is that of run {part.run}")
    return grid.model_copy(update={"secure": False}), notes


def _numbered_alike(a: Region, b: Region) -> bool:
    """Whether the rows that have one index in both are at the same buses."""
    for kind in (kind for kind in KINDS if kind.terminals):
        first, second = getattr(a, kind.key), getattr(b, kind.key)
        _, here, there = np.intersect1d(first.numbers, second.numbers, return_indices=True)
        if not np.array_equal(kind.ends(first)[here], kind.ends(second)[there]):
            return False
    return True
