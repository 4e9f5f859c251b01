"""Reads UCTE-DEF. pypowsybl drops the tap tables and the couplers' limits, so they are put into its text."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tieline._core.errors import InputError
from tieline._core.text import decode, read_bytes
from tieline._core.wording import printable
from tieline._io.extras import library
from tieline._io.powsybl.changers import Changer, Step
from tieline._io.powsybl.network import Element, Limit, NetworkReader, new_sketch, number, refuse
from tieline._io.sketch import Sketch

# Every block of the format, and what to tell the user if it is not modelled. Any other is refused.
BLOCKS = {
    "C": "",  # comments
    "N": "",  # nodes
    "Z": "",  # the nodes of one country
    "L": "",  # lines and couplers
    "T": "",  # transformers
    "R": "",  # their regulation
    "TT": "",  # their tap tables
    "E": "the scheduled exchanges between countries are not held, as the optimum sets them",
}
_ID, _STATUS, _X, _CURRENT = slice(19), slice(20, 21), slice(29, 35), slice(45, 51)
_T_X = slice(47, 53)
_RATIO_STEP, _RATIO_TAP, _ANGLE_TAP = slice(20, 25), slice(29, 32), slice(54, 57)
_TABLE = slice(22, 25), slice(26, 32), slice(33, 39), slice(40, 45), slice(46, 51)  # tap, R, X, ΔU, α
_NODE_POWERS = slice(33, 40), slice(41, 48), slice(49, 56), slice(57, 64)  # P and Q of load and generation


class _Record(NamedTuple):
    line: int
    text: str

    def number(self, columns: slice, grid: Sketch) -> float:
        """NaN if it is blank."""
        field = self.text[columns].strip()
        try:
            return float(field or "nan")
        except ValueError:
            place = f":{self.line}: columns {columns.start + 1} to {columns.stop}"
            grid.problems.append(f"{place} hold {printable(field)!r}, and must hold a number")
            return math.nan


class _Step(NamedTuple):
    """What a tap table says of one tap."""

    r: float
    x: float
    percent: float
    degrees: float
    regulated_percent: float  # what ##R makes of it, or NaN if the table is of an angle regulation

    def corrected(self, rho: float, alpha: float) -> tuple[float, float]:
        """Those of ##R stand where the two agree, since the table's figures are rounded."""
        if abs(self.percent - self.regulated_percent) > 0.051:
            rho *= (100 + self.regulated_percent) / (100 + self.percent)
        if self.degrees and abs(abs(self.degrees) - abs(alpha)) > 0.051:
            alpha = math.copysign(self.degrees, alpha or -self.degrees)
        return rho, alpha


class _Table(NamedTuple):
    kind: str  # taps or shifters
    present: _Step
    steps: dict[int, _Step]  # at each tap that it reaches


def read_ucte(path: Path) -> Sketch:
    lines, grid = decode(read_bytes(path), path)[0].replace("\r\n", "\n").split("\n"), new_sketch()
    blocks = _blocks(lines, grid)
    couplers = [
        one
        for one in blocks["L"]
        if one.text[_STATUS] == "2" and one.number(_CURRENT, grid) > 0 and one.text[:8] != one.text[9:17]
    ]
    steps = _tap_tables(blocks, grid)
    for one in couplers:
        lines[one.line - 1] = f"{one.text[:20]}0 0.0000 0.0500{one.text[_X.stop :]}"
    for one in (*blocks["TT"], *blocks["E"]):
        lines[one.line - 1] = ""
    draws = {}
    for node in blocks["Z"]:
        if node.text.startswith("X"):  # generation is negative
            p, q, made_p, made_q = (number(node.number(columns, grid), 0.0) for columns in _NODE_POWERS)
            draws[node.text[:8]] = complex(p + made_p, q + made_q)
    refuse(grid, path)
    powsybl = library("pypowsybl", "'tieline[cgmes]'", path)
    try:
        options = {"ucte.import.combine-phase-angle-regulation": "true"}
        text = "".join(f"{line}\n" for line in lines if line.strip())
        network = powsybl.network.load_from_string("grid.uct", text, options)
    except powsybl.PyPowsyblError as error:
        raise InputError(f"{path}: is not a valid UCTE-DEF file: {printable(str(error), 200)}") from None
    reader = _Reader(network, grid, steps, draws)
    reader.couplers = {one.text[_ID] for one in couplers}
    return reader.sketch(path)


def _blocks(lines: list[str], grid: Sketch) -> dict[str, list[_Record]]:
    blocks, block = defaultdict[str, list[_Record]](list), "C"
    for k, line in enumerate(lines, 1):
        if line.startswith("##"):
            block = (line[2:].split() or [""])[0]
            block = block[0] if block.startswith(("Z", "C")) else block
            if block not in BLOCKS:
                known = ", ".join(f"##{name}" for name in BLOCKS)
                grid.problems.append(
                    f":{k}: block ##{printable(block, 20)} is none of UCTE-DEF's ({known}); delete it"
                )
        elif line.strip():
            blocks[block].append(_Record(k, line))
    for block, note in BLOCKS.items():
        if note and blocks[block]:
            grid.remark("block", f"##{block}", note)
    for block, width in (("L", _X.stop), ("T", _T_X.stop), ("R", 0)):
        first: dict[str, int] = {}
        for one in blocks[block]:
            if first.setdefault(id := one.text[_ID], one.line) != one.line:
                grid.problems.append(
                    f":{one.line}: {printable(id)} is at line {first[id]} too; give each its own order code"
                )
            if len(one.text) < width and one.text[_STATUS] not in ("2", "7"):
                grid.problems.append(f":{one.line}: the record ends before its X; fill it to column {width}")
    return blocks


def _tap_tables(blocks: dict[str, list[_Record]], grid: Sketch) -> dict[str, _Table]:
    """By transformer. A tap between two of its table's is interpolated."""
    tables = defaultdict(list)
    for one in blocks["TT"]:
        tables[one.text[_ID]].append(one)
    transformers, regulations = ({one.text[_ID]: one for one in blocks[block]} for block in "TR")
    steps = {}
    for id, records in tables.items():
        place = f":{records[0].line}: the tap table of {printable(id)}"
        if id not in transformers:
            grid.problems.append(f"{place} has no transformer in ##T; correct its nodes and order code")
            continue
        regulation = regulations.get(id, _Record(0, ""))
        tap, per_tap = regulation.number(_ANGLE_TAP, grid), math.nan
        if math.isnan(tap):
            tap = number(regulation.number(_RATIO_TAP, grid), 0.0)
            per_tap = number(regulation.number(_RATIO_STEP, grid), 0.0)
        taps, *columns = np.array(sorted([one.number(at, grid) for at in _TABLE] for one in records)).T
        if taps.min() <= tap <= taps.max():
            reached = range(math.ceil(taps.min()), math.floor(taps.max()) + 1)
            present, *each = (
                _Step._make([*(float(np.interp(k, taps, column)) for column in columns), k * per_tap])
                for k in (tap, *reached)
            )
            kind = "shifters" if math.isnan(per_tap) else "taps"
            steps[id] = _Table(kind, present, dict(zip(reached, each, strict=True)))
        elif transformers[id].text[_STATUS] in "01":
            grid.problems.append(f"{place} does not reach its present tap, {tap:g}; add that row to ##TT")
    return steps


def _tabled(changer: Changer, table: _Table | None) -> Changer:
    """Its steps as far as its tap table reaches, and as that gives them."""
    if table is None or table.kind != changer.kind:
        return changer
    now, steps = table.present, {}
    for tap in sorted(table.steps.keys() & changer.steps.keys()):
        row, step = table.steps[tap], changer.steps[tap]
        rises = (
            100 * (own / present - 1) if present else 0.0 for own, present in ((row.r, now.r), (row.x, now.x))
        )
        steps[tap] = Step(*row.corrected(step.rho, step.alpha), *rises)
    return changer._replace(steps=steps)


class _Reader(NetworkReader):
    def __init__(
        self, network: Any, grid: Sketch, steps: dict[str, _Table], draws: dict[str, complex]
    ) -> None:
        super().__init__(network, grid)
        self._steps, self._draws = steps, draws

    def read(self) -> None:
        for limit in self.network.get_loading_limits().reset_index().to_dict("records"):
            side = {"ONE": 1, "TWO": 2}.get(limit["side"], 0)
            self.limits[limit["element_id"]].append(Limit(limit["type"], limit["value"], side))
        for one in self.each("2_windings_transformers"):
            if table := self._steps.get(one["id"]):
                self._apply(table.present, one)
            # The format does not say which tap changers move on load.
            own = self.changers[one["id"], 0]
            own[:] = [_tabled(changer, table)._replace(on_load=True) for changer in own]
        super().read()

    def _apply(self, step: _Step, one: Element) -> None:
        one["r_at_current_tap"] = number(step.r, one["r_at_current_tap"])
        one["x_at_current_tap"] = number(step.x, one["x_at_current_tap"])
        given = step.corrected(one["rho"], one["alpha"])
        for field, what, value in zip(("rho", "alpha"), ("ratio", "angle"), given, strict=True):
            if value != one[field]:
                one[field] = value
                self.grid.remark(
                    "transformer", one["name"], f"its {what} is that of ##TT, which differs from ##R"
                )

    def schedule(self, halves: list[Element]) -> complex:
        return self._draws[halves[0]["pairing_key"]]
