"""Loads a case from a file, a name or a dictionary."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tieline._core.errors import InputError
from tieline._core.text import decode, read_bytes
from tieline._core.wording import first_of, listed, printable
from tieline._io.cost_file import with_costs
from tieline._io.locate import locate
from tieline._io.matlab.interpreter import run
from tieline._io.matlab.mat_file import is_mat, read_mat
from tieline._io.matlab.syntax import Refusal
from tieline._io.matpower.case import Case
from tieline._io.matpower.checks import case_problems
from tieline._io.matpower.dc_grid import SPELLINGS, column_names
from tieline._io.matpower.dc_units import with_dc_units
from tieline._io.matpower.fields import TABLES, from_fields, to_fields
from tieline._io.matpower.islands import without_dead
from tieline._io.matpower.notes import case_notes, costs_aside
from tieline._io.matpower.stored import stored_notes
from tieline._io.pandapower.net import is_net, net_fields, read_net

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case
CostSource = str | os.PathLike[str] | None
Lines = Mapping[str, Sequence[int]]

_OF_A_WHOLE = ("has no reference bus (type 3)", "any feasible point is optimal")
_OTHER_FORMATS = {
    ".py": "is Python, which is never run; pass its dictionary to tieline.load_case",
    ".csv": "is a CSV file, not a case; a partition goes after --regions, and costs after --costs",
    ".mat": "is not a MAT-file of version 5 to 7; save it again with save('case.mat', 'mpc', '-v7')",
}
_UCTE, _CGMES = (".uct", ".ucte"), (".zip", ".xml")
_NO_COSTS = (
    "the case has no costs (mpc.gencost), so there is nothing to minimise; give them with --costs, or "
    "choose --objective redispatch or losses, which need none"
)


def load_case(source: CaseSource, costs: CostSource = None) -> Case:
    """A format that has no costs loads without them."""
    case = load_grid(source, costs)
    return case if "gen_id" in case.names else priced(case)


def load_priced(source: CaseSource, costs: CostSource = None, objective: object = "cost") -> Case:
    return priced(load_grid(source, costs), objective)


def load_grid(source: CaseSource, costs: CostSource = None) -> Case:
    """With or without costs."""
    case = _load(source, part=False)
    if not isinstance(source, Case):  # whoever edits a case knows that its state no longer balances
        case = replace(case, notes=(*case.notes, *stored_notes(case)))
    return _finished(case, costs)


def load_part(source: CaseSource, costs: CostSource = None, region: str | None = None) -> Case:
    """One centre's own grid, which may have no generator, no reference bus and no costs."""
    case = _finished(_load(source, part=True), costs, region)
    return replace(case, notes=tuple(note for note in case.notes if not note.endswith(_OF_A_WHOLE)))


def priced(case: Case, objective: object = "cost") -> Case:
    """Refuses a case that lacks what the objective needs."""
    if objective != "cost":
        return replace(case, notes=costs_aside(case.notes))
    if len(case.gen) and not len(case.gencost):
        raise InputError(f"{case.source}: {_NO_COSTS}")
    return case


def _finished(case: Case, costs: CostSource, region: str | None = None) -> Case:
    case = case if costs is None else with_costs(case, Path(costs).expanduser(), region)
    return replace(case, notes=tuple(dict.fromkeys((*case.notes, *case_notes(case)))))


def _load(source: CaseSource, part: bool) -> Case:
    if isinstance(source, Case):
        return _checked(to_fields(source), source.name, source.source, {}, part, notes=source.notes)
    if is_net(source):
        fields, notes = net_fields(source, "the pandapower net")
        return _checked(fields, "net", "the pandapower net", {}, part, notes=notes)
    if isinstance(source, Mapping):
        if "bus" not in source and isinstance(source.get("mpc"), Mapping):  # as pandapower's to_mpc gives it
            source = source["mpc"]
        return _checked(source, "case", "the case dictionary", {}, part)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a case is a path, a name or a dictionary, not {type(source).__name__}")
    path = Path(source) if _holds_cgmes(source) else locate(source, ".m")
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    # These readers are imported when needed, since they take a tenth of a second.
    if suffix == ".raw" and not path.is_dir():
        from tieline._io.psse.reader import read_raw

        raw = read_raw(path)
        return _checked(raw.fields(), path.stem, str(path), raw.lines, part, notes=raw.notes)
    if path.is_dir() or suffix in (*_UCTE, *_CGMES):
        from tieline._io.powsybl.cgmes import read_cgmes
        from tieline._io.powsybl.ucte import read_ucte

        grid = read_ucte(path) if suffix in _UCTE else read_cgmes(path)
        return _checked(grid.fields(), path.stem, str(path), {}, part, notes=grid.notes)
    data = read_bytes(path)
    if suffix == ".json":
        fields, notes = net_fields(read_net(path, data), path)
        return _checked(fields, path.stem, str(path), {}, part, notes=notes)
    if not is_mat(data):
        return _from_code(path, data, part)
    try:
        return _checked(_choose(read_mat(data), [])[1], path.stem, str(path), {}, part)
    except Refusal as refusal:
        raise InputError(f"{path}: {refusal}") from None


def _holds_cgmes(source: str | os.PathLike[str]) -> bool:
    return os.path.isdir(source) and any(path.suffix.lower() in _CGMES for path in Path(source).glob("*"))


def _from_code(path: Path, data: bytes, part: bool) -> Case:
    if cause := _OTHER_FORMATS.get(path.suffix.lower()):
        raise InputError(f"{path}: {cause}")
    text, code_page = decode(data, path)
    try:
        workspace = run(text)
        prefix, fields = _choose(workspace.variables, workspace.outputs)
    except Refusal as refusal:
        if not refusal.line:
            raise InputError(f"{path}: {refusal}") from None
        code = " ".join(text.split("\n", refusal.line)[refusal.line - 1][:200].split())
        quoted = f": {printable(code, 70)}" if code else ""
        raise InputError(f"{path}:{refusal.line}: {printable(str(refusal), 300)}{quoted}") from None
    lines = {table: workspace.lines.get(prefix + table, ()) for table in TABLES}
    lines |= {
        table: found for key, table in SPELLINGS.items() if (found := workspace.lines.get(prefix + key))
    }
    case = _checked(fields, path.stem, str(path), lines, part, column_names(text))
    if code_page and not all(name.isascii() for names in case.names.values() for name in names):
        note = f"the file is not Unicode, and its names were read as {code_page}; if wrong, save it as UTF-8"
        return replace(case, notes=(*case.notes, note))
    return case


def _choose(variables: dict[str, Any], outputs: list[str]) -> tuple[str, dict[str, Any]]:
    """The case among a file's variables, and what its fields' names begin with."""
    if unset := [name for name in outputs if name not in variables]:
        raise Refusal(f"the function returns {listed(unset)}, which it never sets")
    if len(outputs) > 1:  # MATPOWER's version 1 returns each table by itself
        keys = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
        return "", {"version": "1"} | {key: variables[name] for key, name in zip(keys, outputs, strict=False)}
    names = outputs or [key for key, value in variables.items() if isinstance(value, dict) and "bus" in value]
    names = ["mpc"] if "mpc" in names else names
    if len(names) > 1:
        raise Refusal(f"holds several cases ({printable(listed(names), 200)}); name the one to use mpc")
    if names and isinstance(variables[names[0]], dict):
        return names[0] + ".", variables[names[0]]
    if "bus" not in variables or outputs:
        raise Refusal("holds no MATPOWER case: a struct with baseMVA, bus, gen, branch and gencost")
    return "", variables


def _checked(
    fields: Mapping[str, Any],
    name: str,
    source: str,
    lines: Lines,
    part: bool,
    headers: Mapping[str, list[str]] = {},
    notes: Sequence[str] = (),
) -> Case:
    case, problems = from_fields(fields, name, source, headers)
    if problems := first_of([*problems, *case_problems(case, lines, part)], source):
        raise InputError(*problems)
    case = with_dc_units(case, fields.get("gendc"), headers.get("gendc"))
    case = case if part else without_dead(case)  # only its ties tell what is dead in a part
    return replace(case, notes=(*notes, *case.notes))
