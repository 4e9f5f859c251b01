"""What a result says of outages."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from tieline._core.records import Row, if_used
from tieline._network.equipment.branch import BranchResult
from tieline._network.equipment.bus import BusResult
from tieline._network.equipment.generator import GeneratorResult
from tieline._network.equipment.registry import with_every_kind

State = Literal["passes", "corrected", "splits", "violated", "diverges"]
MILDEST_FIRST: tuple[State, ...] = "passes", "corrected", "splits", "violated", "diverges"
UNSAFE: tuple[State, ...] = "violated", "diverges"
# A limit that binds before an outage may stay a hair beyond it. These are half of what `verify` allows.
LEEWAY_MVA, LEEWAY_PU = 0.05, 5e-6


class Violation(Row):
    """A limit that is exceeded after an outage. One in another centre has only `element` and `region`."""

    element: str = Field(description="As in a list, or `bus`, `island` (known by a bus) or `outside`")
    id: int | str | None = None
    region: str = ""
    tie: str = if_used("", "Its name, if it is a tie")
    quantity: str = Field("", description="`rating`, `voltage`, `balance`, or a converter's limit")
    value: float | None = None
    limit: float | None = None
    amount: float | None = Field(None, description="By how much; above 0")
    unit: str = ""


class Move(Row):
    """A set-point to change after an outage."""

    element: str
    id: int | str
    tie: str = if_used("", "Its name, if it is a tie")
    quantity: str = Field("p_mw", description="The field of its row in the result")
    before: float
    after: float


class TieFlow(Row):
    """What a tie draws from the centre's own bus after an outage, and the voltage there."""

    name: str
    p_mw: float
    q_mvar: float
    vm_pu: float = 1.0


@with_every_kind
class After(Row):
    """The operating point that is reached after an outage."""

    buses: list[BusResult] = []
    generators: list[GeneratorResult] = []
    branches: list[BranchResult] = []

    if TYPE_CHECKING:

        def __getattr__(self, kind: str) -> list[Any]: ...


class OutageResult(Row):
    """A region gives its own outages, and of the others those that touch or load its rows."""

    element: str
    id: int | str
    tie: str = if_used("", "Its name, if it is a tie")
    name: str = if_used("", "As the list gives it")
    region: str = Field("", description="Its owner")
    number: int = Field(0, description="By which all regions know it")
    time: str = if_used("", "Of several periods, the one in which it is gravest")
    state: State
    worst_loading_percent: float | None = Field(None, description="Of the emergency rating")
    violations: list[Violation] = []
    binds: bool = if_used(False, "Surviving it raises the cost")
    moves: list[Move] = if_used([], "To make after it, if it is `corrected`")
    ties: list[TieFlow] = if_used([], "In a centre's own result, for `verify`")
    after: After | None = if_used(None, "If it is `corrected`")


class WorstLoading(Row):
    """A rated branch's highest loading after any outage, and that outage."""

    index: int = Field(description="In a centre's own result, 0 for a tie")
    tie: str = if_used("", "Its name, if it is a tie")
    loading_percent: float
    region: str
    number: int
