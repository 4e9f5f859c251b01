"""What a study option is matched against."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tieline._io.matpower.case import Case
from tieline._io.profile.day import Day
from tieline._io.ties.table import TieRow


class Scope(NamedTuple):
    """What a region is made from: a whole case, or a centre's own."""

    case: Case
    day: Day | None = None  # if the region has its periods
    homes: Mapping[int, str] = {}  # of a whole case, each node's region
    centre: str | None = None
    ties: Sequence[TieRow] = ()  # a centre's
    tie_indices: Mapping[str, int] = {}  # by name, a tie's index in the region
    indices: Mapping[str, Sequence[int]] = {}  # in a deployment, by table, each row's index in the region
