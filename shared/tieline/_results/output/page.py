"""Fills the templates of the self-contained pages. Every value is escaped."""

from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

if TYPE_CHECKING:
    from jinja2 import Environment

_MOST_ROWS = 2000


class Grid(NamedTuple):
    """A table as text. Each header comes with whether its column holds numbers."""

    headers: list[tuple[str, bool]]
    rows: list[list[str]]
    left_out: int = 0


def grid(columns: dict[str, str], rows: Sequence[Sequence[Any]]) -> Grid:
    """`columns` gives each header's format, "" for text. A column with no value at all is dropped."""
    shown = rows[:_MOST_ROWS]
    used = [(k, *column) for k, column in enumerate(columns.items()) if any(_has(row[k]) for row in shown)]
    return Grid(
        [(header, bool(form)) for _, header, form in used],
        [[format(row[k], form) if _has(row[k]) else "" for k, _, form in used] for row in shown],
        len(rows) - len(shown),
    )


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values, version=version("tieline"))


def macro(template: str, name: str, *values: object) -> Markup:
    made: Markup = getattr(_environment().get_template(template).module, name)(*values)
    return made


@cache
def _environment() -> "Environment":
    # The summary needs `grid`, and should not wait for this.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("tieline._results.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _has(value: object) -> bool:
    return value is not None and value != ""
