"""Gives a centre's folder the data of its next run."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import tomlkit

from tieline._core.clock import timestamp
from tieline._core.errors import InputError
from tieline._core.text import read_bytes
from tieline._io.load import CaseSource, load_part
from tieline._io.matpower import case as c
from tieline._io.matpower.case import Case
from tieline._io.matpower.islands import dead_notes
from tieline._io.options.chosen import Chosen
from tieline._io.ties.boundary import numbered_as
from tieline._io.ties.reader import read_ties
from tieline._network.region import Region
from tieline._operations.site.config import CONFIG_FILE, AgentConfig, read_config
from tieline._operations.site.costs import with_given, without_given
from tieline._operations.site.data import prune, read_data
from tieline._operations.site.filed import read_index
from tieline._operations.site.files import locked, replace_files
from tieline._operations.site.setup import data_files

_ALIKE = 2 / 3  # of the buses and branches, which two files of one grid have in common


# Keys of agent.toml, of which None is removed, and the files that they name.
Changes = tuple[Mapping[str, str | None], Mapping[str, bytes]]


class Updated(NamedTuple):
    region: Region
    config: AgentConfig
    notes: list[str]
    warnings: list[str]


def update_folder(
    folder: Path,
    case: CaseSource | None,
    ties: Path | None,
    costs: Path | None,
    chosen: Callable[[Region, AgentConfig], Changes] | None = None,
    periods: Mapping[str, object] = {},
    options: Mapping[str, object] = {},
) -> Updated:
    """Changes what is given, and keeps the rest. `chosen` gets the new region, and may refuse it.

    `periods` has any new `profile`, `final_energy` and `ramp_from_case`. `options` are those of
    `_io/options` as the user gave them, of which None is dropped.
    """
    with locked(folder):
        data, config = read_data(folder), read_config(folder / CONFIG_FILE)
        grid, earlier, outgoing = None, data.given_case(), data.region().digest
        filed = read_index(folder).digests
        notes, warnings = list[str](), list[str]()
        kept = {name: value for name, value in data.options.items() if name not in options}
        data = data.model_copy(update={"options": kept | Chosen.read(options).stored()})
        if case is not None:
            grid = numbered_as(load_part(case), earlier)
            warnings += another_grid(grid, earlier, data.name)
            data = data.model_copy(update={"updated": timestamp(time.time(), "milliseconds")})
        elif costs or "objective" in options:
            grid = without_given(earlier, data.costs)
        if grid:
            grid, given = with_given(grid, data.costs, costs, data.name, data.chosen.objective)
            data, notes = data.model_copy(update={"costs": given}), [*grid.notes]
        table = read_ties(ties, list(dict.fromkeys([data.name, *config.neighbours]))) if ties else None
        data = data.changed(grid, table.rows if table else None).model_copy(update=periods)
        try:
            region, files = data_files(folder, data)
        except InputError as error:
            if "profile" in periods or not data.profile:
                raise
            data_files(folder, data.model_copy(update={"profile": None}))  # The fault may be the case's own.
            advice = "give a new one too with --profile FILE, or drop it with --no-profile"
            raise InputError(*error.problems, f"the centre's profile no longer fits; {advice}") from None
        replace_files(folder, (_configured(folder, *chosen(region, config)) if chosen else {}) | files)
        config = read_config(folder / CONFIG_FILE)
        prune(folder, [outgoing], filed, config.keep_days)
    notes += [*dead_notes(data.own_case()), *(table.notes if table else ()), *data.option_notes()]
    if (case is not None or "profile" in periods) and (day := data.day()):
        notes += [note for note in day.notes if note not in notes]
    if table and not data.ties:
        notes.append(f"{ties} has no tie of region {data.name}, which will run alone")
    warnings += [
        f"{file} is missing, though {CONFIG_FILE} names it. The agent needs it to start or take new keys"
        for file in config.files
        if not file.exists()
    ]
    return Updated(region, config, notes, warnings)


def _configured(folder: Path, keys: Mapping[str, str | None], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Gives the files, and then agent.toml with its comments kept."""
    document = tomlkit.parse(read_bytes(folder / CONFIG_FILE).decode("utf-8-sig"))
    for key, value in keys.items():
        if value is None:
            document.pop(key, None)
        else:
            document[key] = value
    return {**files, CONFIG_FILE: tomlkit.dumps(document).encode()}


def another_grid(new: Case, old: Case, name: str) -> list[str]:
    unlike = unlike_grids(new, old)
    return [f"{unlike}. The next run solves it as region {name}; if that is wrong, update again"] * bool(
        unlike
    )


def unlike_grids(new: Case, old: Case) -> str:
    """Says so if two cases are probably not of one grid."""

    def elements(case: Case) -> set[tuple[object, ...]]:
        """Other centres may use the same bus numbers, so a branch is known by its reactance too."""
        branches = case.branch[:, [c.F_BUS, c.T_BUS, c.BR_X]].tolist()
        return {(bus,) for bus in case.bus[:, c.BUS_I].tolist()} | {
            (min(a, b), max(a, b), f"{x / case.base_mva:.3g}") for a, b, x in branches
        }

    ours, theirs = elements(old), elements(new)
    if (common := len(ours & theirs)) >= _ALIKE * (most := max(len(ours), len(theirs))):
        return ""
    return (
        f"{new.source} looks like a different grid: only {common} of {most} buses and branches are as in "
        f"{old.source}"
    )
