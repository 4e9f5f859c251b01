"""Files a centre's data under an interval."""

import time
from pathlib import Path

from tieline._core.errors import InputError
from tieline._core.wording import first_of, name_problem
from tieline._io.border_file import read_borders
from tieline._io.intervals import interval_key, interval_time
from tieline._io.load import CaseSource, load_part
from tieline._io.matpower.islands import dead_notes
from tieline._io.ties.boundary import numbered_as
from tieline._io.ties.reader import read_ties
from tieline._network.checks import region_problems
from tieline._operations.site.config import CONFIG_FILE, INDEX_FILE, read_config
from tieline._operations.site.costs import with_given
from tieline._operations.site.data import archive_file, archived, case_fields, prune, read_data
from tieline._operations.site.filed import Entry, Filed, read_index
from tieline._operations.site.files import locked, replace_files
from tieline._operations.site.update import Updated, another_grid


def file_under(
    folder: Path,
    label: str,
    case: CaseSource | None,
    ties: Path | None,
    costs: Path | None,
    borders: str | None = None,
) -> Updated:
    """Files what is given, and keeps the rest of what that interval has. No other interval sees it."""
    if problem := name_problem(label, "interval"):
        raise InputError(f"--interval: {problem}")
    if costs and case is None:
        raise InputError("--costs with --interval needs that interval's CASE too")
    with locked(folder):
        data, config, index = read_data(folder), read_config(folder / CONFIG_FILE), read_index(folder)
        old = index.find(label, now := time.time())
        filed = (old and archived(folder, old.digest, Filed)) or Filed()
        notes, warnings = list[str](), list[str]()
        if case is not None:
            grid = numbered_as(load_part(case), earlier := data.given_case())
            warnings += another_grid(grid, earlier, data.name)
            priced, given = with_given(
                grid, data.costs | filed.costs, costs, data.name, data.chosen.objective
            )
            own = {unit: cost for unit, cost in given.items() if cost != data.costs.get(unit)}
            filed = filed.model_copy(update={"source": grid.source, "case": case_fields(grid), "costs": own})
            notes += priced.notes
        if ties:
            table = read_ties(ties, list(dict.fromkeys([data.name, *config.neighbours])))
            filed = filed.model_copy(update={"ties": tuple(table.rows)})
            notes += table.notes
        if borders is not None:
            filed = filed.model_copy(update={"borders": read_borders(borders)})
        made = filed.applied(data.model_copy(update={"profile": None}))
        if problems := region_problems(region := made.region()):
            raise InputError(*first_of((f"{made.source}: {problem}" for problem in problems), made.source))
        after = index.after(label, Entry(digest=filed.digest, given=now), config.keep_days)
        files = archive_file(filed.digest, filed.model_dump_json().encode())
        replace_files(folder, files | {INDEX_FILE: after.model_dump_json().encode()})
        prune(folder, index.digests - after.digests, after.digests, config.keep_days)
    return Updated(region, config, [*notes, *dead_notes(made.own_case()), *made.option_notes()], warnings)


def filed_text(label: str) -> str:
    """Says how a label was read."""
    if interval_time(label):
        return f"Filed under {interval_key(label)}."
    return f"Filed under the label {label!r}. It has no clear date, so the data lapses after 12 hours."
