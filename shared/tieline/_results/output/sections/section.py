"""What a section of the report is given, and the parts that it is made of. Every part escapes its text."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from markupsafe import Markup

from tieline._io.intervals import covering
from tieline._io.matpower.case import Case
from tieline._results.output.page import Grid, macro
from tieline._results.output.trade import Balance, Tie, Worth, balances, ties, totals
from tieline._results.periods import Moment
from tieline._results.result import ResultFile

MONEY = "z,.0f"


@dataclass(frozen=True)
class Subject:
    """What the report is about. `day` has every period, or the one moment of a result with none."""

    whole: ResultFile
    case: Case | None
    day: Sequence[Moment]
    worth: Sequence[Worth] = ()

    @cached_property
    def peak(self) -> Moment:
        """What a section with room for one period shows: the run's interval, or else the most generation."""
        return self.due or max(self.day, key=lambda moment: totals(moment).generation_mw)

    @cached_property
    def due(self) -> Moment | None:
        """The period in which the run's interval falls, if it has one."""
        times, hours = [moment.time for moment in self.day], [moment.hours for moment in self.day]
        found = covering(self.whole.interval, times, hours) if self.whole.interval else []
        return self.day[found[-1]] if found else None

    @property
    def now(self) -> Moment:
        """The period of a centre's set-points."""
        return self.due or self.day[0]

    @property
    def result(self) -> ResultFile:
        return self.peak.result

    @property
    def several(self) -> bool:
        return len(self.day) > 1

    @property
    def when(self) -> str:
        """The end of the title of a section that shows the peak alone."""
        return f", in period {self.peak.time}" if self.several else ""

    @cached_property
    def regions(self) -> list[Balance]:
        return balances(self.result)

    @cached_property
    def lines(self) -> list[Tie]:
        return ties(self.result, self.case)


class Section(NamedTuple):
    """`id` is its anchor in the page. A part that is a plain string is shown as text."""

    id: str
    title: str
    parts: Sequence[str]


def hint(text: str) -> Markup:
    return Markup('<p class="hint">{}</p>').format(text)


def note(text: str, *, bad: bool = False) -> Markup:
    return Markup('<p class="note{}">{}</p>').format(" bad" * bad, text)


def table(rows: Grid) -> Markup:
    return drawn("table", rows)


def folded(title: str, rows: Grid, most: int = 12) -> Markup:
    """A table under its title, closed if it has more than `most` rows, and nothing if it has none."""
    return drawn("folded", title, rows, most)


def drawn(name: str, *values: object) -> Markup:
    """What a macro of `templates/parts.html` makes of the values."""
    return macro("parts.html", name, *values)
