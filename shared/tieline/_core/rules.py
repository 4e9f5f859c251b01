"""Checks a table a column at a time, so that one rule serves a large case and a region file alike."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from tieline._core.arrays import Floats, Mask

_SHOWN = 10  # rows for each kind of problem


@dataclass
class Rules:
    """`column` gives a field of every row, with NaN for no value. Only the rows that are `on` count."""

    column: Callable[[str], Floats]
    on: Mask
    place: Callable[[int], str]
    more: str  # follows the rows shown, with {} for the number of the others
    problems: list[str]
    spelling: Mapping[str, str] = field(default_factory=dict)  # the file's own names of the fields

    def __getitem__(self, field: str) -> Floats:
        return self.column(field)

    def name(self, field: str) -> str:
        return self.spelling.get(field, field)

    def report(self, wrong: Mask, cause: str, *fields: str, off_too: bool = False) -> None:
        """Each {} in `cause` shows one of `fields`."""
        rows = np.flatnonzero(wrong if off_too else wrong & self.on).tolist()
        columns = [self[field] for field in fields] if rows else []
        self.report_each((row, cause.format(*(f"{values[row]:.15g}" for values in columns))) for row in rows)

    def report_each(self, causes: Iterator[tuple[int, str]]) -> None:
        self.problems += [f"{self.place(row)}: {cause}" for row, cause in islice(causes, _SHOWN)]
        if others := sum(1 for _ in causes):
            self.problems.append(self.more.replace("{}", str(others)))

    def refuse(self, field: str, wrong: Mask, wanted: str, off_too: bool = False) -> None:
        self.report(wrong, f"{self.name(field)} is {{}}, and must be {wanted}", field, off_too=off_too)

    def positive(self, *fields: str, or_zero: bool = False) -> None:
        for name in fields:
            self.refuse(
                name, self[name] < 0 if or_zero else self[name] <= 0, "0 or more" if or_zero else "above 0"
            )

    def ordered(self, *patterns: str) -> None:
        """Pairs such as "p_{}", for p_min and p_max."""
        for pattern in patterns:
            low, high = pattern.format("min"), pattern.format("max")
            self.report(
                self[low] > self[high], f"{self.name(low)} {{}} is above {self.name(high)} {{}}", low, high
            )
