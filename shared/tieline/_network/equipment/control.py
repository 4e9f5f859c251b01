"""Tap changers and phase shifters: how far a transformer's ratio may move from the stored one.

A `regulated` branch begins at an inner voltage U, behind an ideal transformer at its from bus: V = t·U. The
branch keeps its stored ratio, so t is 1 while nothing moves. With t = m·(1 + ja)/(1 − ja), m is the tap
against the stored one and a the tangent of half the added shift, and every equation is quadratic.

Only the region at the from bus has the control. On a tie, the neighbour agrees on U and knows no range.
"""

from collections.abc import Container, Iterable, Iterator
from typing import Any

import numpy as np
from pydantic import Field

from tieline._core.arrays import Floats, Indices, Mask
from tieline._core.limits import MAX_STEPS, WIDEST_SHIFT
from tieline._core.records import Record, Row, if_used
from tieline._core.rules import Rules
from tieline._core.table import At, Table
from tieline._model.formulation import Ratio
from tieline._model.grid import GridModel, Solution
from tieline._model.keys import ABSENT
from tieline._network.equipment.kind import Column, Columns, Equipment, Range, prices_of, sides

TAP, SHIFT = "transformer tap", "shift tangent"


class Steps(Record):
    """The positions of a tap changer, numbered from `first`."""

    first: int = 1
    number: int = Field(ge=2, le=MAX_STEPS)
    values: tuple[float, ...] = Field(
        min_length=2, description="At each position; or, if they are evenly spaced, at the first and the last"
    )

    def nearest(self, value: float) -> tuple[int, float]:
        """The position that comes nearest, and its value."""
        given = np.array(self.values)
        values = given if len(given) == self.number else np.linspace(given[0], given[-1], self.number)
        k = int(np.abs(values - value).argmin())
        return self.first + k, float(values[k])


class Control(Record):
    """What does not move has both its limits at the stored value."""

    index: int = Field(description="The branch's")
    bus: int = Field(description="Its from bus")
    tie: str = if_used("", "The branch's name, if it is a centre's tie")
    tap: float = Field(description="As stored in the branch")
    tap_min: float
    tap_max: float
    shift_degree: float = Field(description="As stored in the branch")
    shift_min: float
    shift_max: float
    tap_steps: Steps | None = None
    shift_steps: Steps | None = None


class ControlResult(Row):
    """While its branch is out of service, a control has the stored values."""

    index: int
    bus: int
    tie: str = if_used("", "In a centre's own result, a tie has a name and the index 0")
    tap: float
    tap_min: float
    tap_max: float
    shift_degree: float
    shift_min: float
    shift_max: float
    tap_step: int | None = Field(None, description="The nearest position, if the tap changer has steps")
    tap_at_step: float | None = None
    shift_step: int | None = None
    shift_at_step: float | None = None
    mu_tap_max: float | None = None
    mu_tap_min: float | None = None
    mu_shift_max: float | None = None
    mu_shift_min: float | None = None


def inner(branches: At) -> At:
    """An inner voltage goes by minus its branch's index, which no bus has."""
    return At(branches.snapshot, -branches.number)


class Controls(Equipment[Control, ControlResult]):
    name, key, label, title, rank = "control", "controls", "control of branch", "Transformer", 20
    row, out, if_used = Control, ControlResult, True
    variables = {TAP: ("tap", "tap")}
    held = (TAP, SHIFT)
    columns = (
        Column("index", "Branch"),
        Column("name", "Name"),
        Column("bus", "Bus"),
        Column("region", "Region"),
        Column("tap", "Tap", ".4f"),
        Column("tap_min", "Least tap", ".4f"),
        Column("tap_max", "Most tap", ".4f"),
        Column("tap_step", "Nearest tap step", "d"),
        Column("tap_at_step", "Tap there", ".4f"),
        Column("shift_degree", "Shift °", "z.2f"),
        Column("shift_min", "Least shift °", "z.2f"),
        Column("shift_max", "Most shift °", "z.2f"),
        Column("shift_step", "Nearest shift step", "d"),
        Column("shift_at_step", "Shift there °", "z.2f"),
    )

    def check(self, rows: Rules) -> None:
        rows.positive("tap", "tap_min")
        rows.ordered("tap_{}", "shift_{}")
        for limit in ("shift_min", "shift_max"):
            far = np.abs(rows[limit] - rows["shift_degree"]) > WIDEST_SHIFT + 1e-9
            rows.refuse(limit, far, f"within {WIDEST_SHIFT:g}° of the stored shift")

    def problems(self, row: Control, own: Container[int]) -> Iterator[str]:
        for name, steps in (("tap_steps", row.tap_steps), ("shift_steps", row.shift_steps)):
            if steps and len(steps.values) not in (2, steps.number):
                yield f"{name} needs 2 values or {steps.number}"

    def build(self, model: GridModel, rows: Table[Control]) -> None:
        rows = rows[_has_inner(model, rows.at())]
        at, tangents = rows.at(), np.tan(np.radians(_added_shifts(rows)) / 2)
        start = np.clip(1.0, rows.tap_min / rows.tap, rows.tap_max / rows.tap), np.clip(0.0, *tangents)
        size = model.variables(TAP, at, rows.tap_min, rows.tap_max, unit=rows.tap, start=start[0])
        tangent = model.variables(SHIFT, at, *tangents, start=start[1])
        product = model.flow("tap by shift", at, size * tangent, unit=1.0)
        model.formulation.transform(
            model, "ratio", at, (rows.at("bus"), inner(at)), Ratio(size, tangent, product)
        )

    def read(self, solution: Solution, rows: Table[Control]) -> Columns:
        at = rows.at()
        size, degrees = moves(solution, at)
        tap = np.clip(rows.tap * size, rows.tap_min, rows.tap_max)
        shift = np.clip(rows.shift_degree + degrees, rows.shift_min, rows.shift_max)
        on = solution.columns.find(TAP, at) != ABSENT
        found: Columns = {"tap": np.where(on, tap, rows.tap)}
        found["shift_degree"] = np.where(on, shift, rows.shift_degree)
        for name, values, all_steps in (("tap", tap, rows.tap_steps), ("shift", shift, rows.shift_steps)):
            nearest = [
                steps.nearest(value) if steps and live else (None, np.nan)
                for steps, value, live in zip(all_steps, values.tolist(), on, strict=True)
            ]
            found[f"{name}_step"], found[f"{name}_at_step"] = map(list, zip(*nearest, strict=True))
            found[f"{name}_at_step"] = np.array(found[f"{name}_at_step"])
        per_degree = np.radians(1 + solution.value(SHIFT, at) ** 2) / 2
        found |= sides("tap", solution.shadow(TAP, at) / rows.tap)
        return found | sides("shift", solution.shadow(SHIFT, at) * per_degree)

    def limits(self, out: ControlResult) -> Iterable[Range]:
        """The limits that may bind. A result has them, so this needs no case."""
        yield Range(out.bus, "tap", out.tap, out.tap_min, out.tap_max, "", prices_of(out, "tap"))
        limits = out.shift_min, out.shift_max
        yield Range(out.bus, "shift", out.shift_degree, *limits, "degrees", prices_of(out, "shift"))

    def records(self, out: ControlResult) -> Iterable[dict[str, Any]]:
        yield dict(out, name=out.tie) if out.tie else dict(out)

    def summary(self, out: ControlResult) -> Iterable[dict[str, str]]:
        row = {"Transformer": out.tie or f"Branch {out.index}", "Bus": str(out.bus)}
        for name, value, step, there, form in (
            ("Tap", out.tap, out.tap_step, out.tap_at_step, ".4f"),
            ("Shift °", out.shift_degree, out.shift_step, out.shift_at_step, "z.2f"),
        ):
            row[name] = format(value, form) + ("" if step is None else f" (step {step}: {there:{form}})")
        yield row

    def settings(self, out: ControlResult) -> dict[str, float]:
        """What a centre must set at its own end of a tie."""
        names = ("tap", "tap_step", "tap_at_step", "shift_degree", "shift_step", "shift_at_step")
        return {name: value for name in names if (value := getattr(out, name)) is not None}


KIND = CONTROL = Controls()


def _has_inner(model: GridModel, branches: At) -> Mask:
    columns: Indices = model.formulation.voltage_columns(model.columns, inner(branches))
    return np.asarray((columns != ABSENT).all(axis=1))


def _added_shifts(rows: Table[Any]) -> Floats:
    return np.asarray([rows.shift_min, rows.shift_max] - rows.shift_degree)


def moves(solution: Solution, branches: At) -> tuple[Floats, Floats]:
    """Of regulated branches: the factor on the tap, and the degrees added to the shift. 0 with no control."""
    return solution.value(TAP, branches), np.degrees(2 * np.arctan(solution.value(SHIFT, branches)))
