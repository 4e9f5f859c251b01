"""The fields that a method may send. Agents refuse all others, and the audit fails on them.

| kind       | goes to                                                        |
|------------|----------------------------------------------------------------|
| `link.*`   | one neighbour                                                  |
| `total.*`  | a neighbour in the spanning tree, as part of an all-reduce     |
| `gather.*` | every region, relayed under the name of the one it comes from  |
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_type_hints

PRICE_EXPONENTS = range(-40, 40)
_Entries = TypeVar("_Entries", bound=tuple[float, ...])


class Rule(NamedTuple):
    """How an all-reduce combines the regions' parts of one entry.

    A region first rounds a candidate for a maximum up to `unit` times a power of two, so a comparison with
    `unit` itself stays exact. A minimum is a share of `unit`, and is rounded down. With no unit nothing is.
    """

    by: Literal["sum", "max", "min"]
    unit: float = 0.0


class Extent(NamedTuple):
    """What a sender's own ties say of the lengths in a message to one neighbour."""

    link: int  # the variables that the two share
    ac_ties: int  # between the two
    boundary: int  # the variables on all its links
    links: int
    periods: int = 1


SUM, MOST, LEAST = Rule("sum"), Rule("max", 1.0), Rule("min", 1.0)
# A number of values; "link" for one per shared variable; the numbers that it can have; a function of the
# sender's ties; or None where the run's graph fixes it. A field's receiver checks its exact length.
Length = int | Literal["link"] | frozenset[int] | Callable[[Extent], int] | None


class Declared(NamedTuple):
    meaning: str
    length: Length = None
    rules: Sequence[Rule] = ()  # of an all-reduce, entry by entry; with none, all are sums
    protocols: Sequence[int] = (2,)

    def length_fault(self, kind: str, found: int, link_size: int, due: int | None = None) -> str | None:
        length = link_size if self.length == "link" else self.length
        if isinstance(length, frozenset) and found not in length:
            return f"{kind} has {found} values, a number that it never has"
        exact = length if isinstance(length, int) else due
        return None if exact in (None, found) else f"{kind} has {found} values, not {exact}"


def reduced(name: str, meaning: str, entries: type | Length = None) -> dict[str, Declared]:
    """Declares an all-reduce. A named tuple lists its entries; one without a `Rule` is a sum."""
    if not isinstance(entries, type):
        return {f"total.{name}": Declared(meaning, entries)}
    hints = get_type_hints(entries, include_extras=True).values()
    rules = [getattr(hint, "__metadata__", [SUM])[0] for hint in hints]
    return {f"total.{name}": Declared(meaning, len(rules), rules)}


def named(entries: type[_Entries], vector: Any) -> _Entries:
    """Reads the result of an all-reduce by the names that were declared for it."""
    return entries(*vector.tolist())


class Flags(NamedTuple):
    outcome: Annotated[float, MOST]  # of the local solve: 0, or how it failed
    late: Annotated[float, MOST]  # the time limit has passed


class WarmFrom(NamedTuple):
    latest: Annotated[float, Rule("max")]
    earliest: Annotated[float, Rule("min")]


class Level(NamedTuple):
    highest: Annotated[float, MOST]


# Of the power flow after outages, which a run of any method may hold.
_AFTER_OUTAGES = {
    **reduced("outage_counts", "the highest number that each region gives one of its outages"),
    **reduced("outage_numbers", "which of those numbers are in use"),
    "link.lost_ties": Declared("which of the shared ties each of the sender's outages takes out"),
    **reduced("flow_sizes", "each region's tie ends and separate pieces, and the buses to a power of two"),
    "link.pieces": Declared("for each AC tie and outage, a label of the island at the sender's end"),
    **reduced(
        "islands", "whether those labels still spread, which have won, and the islands after each outage"
    ),
    **reduced("room", "after each outage, the MW by which an island's units can rise and fall"),
    **reduced("sensitivity", "how a subtree's tie-end voltages follow those at the far ends"),
    **reduced("equivalent", "the answer to it: how the rest of the grid responds at that subtree's ties"),
    **reduced(
        "voltage_response", "after each outage, how a subtree's tie-end voltages would move by themselves"
    ),
    **reduced(
        "voltage_change", "the answer to it: how the far ends' voltages and the islands' imbalances move"
    ),
    **reduced("mismatch", "after each outage, the sum of the squares of the power flow's mismatches"),
    **reduced("violated", "after each outage, which regions have a limit broken"),
    **reduced("outage_order", "in a secure run: the order in which their lists have the outages that fail"),
    **reduced("binding", "in a secure run: which of those outages raise the cost"),
    "link.countdown": Declared("once a region's time limit has passed, the rounds until all stop"),
    "link.parts": Declared("how long each outage's or batch's part of this message's fields is"),
}


class Rounded(NamedTuple):
    anywhere: Annotated[float, MOST]  # a tap or a shift has steps
    as_result: Annotated[float, MOST]  # the solve at the steps is asked for as the result


EVERY_METHOD = {
    "hello": Declared(
        "protocol version, base MVA, settings, the objective, the run's label, any periods' times, and the "
        "shared data of the ties and their border"
    ),
    "graph": Declared("the names of each region's neighbours"),
    **reduced(
        "prices",
        "how many regions have a merit-order price near each power of two, each newer tuning, and taps with "
        "steps; and which have stale data",
        len(PRICE_EXPONENTS),
    ),
    **reduced("warm_from", "the last and the first run that a region can start warm from", WarmFrom),
    "link.boundary": Declared("the sender's values of the shared variables: voltages and DC flows", "link"),
    **reduced("cost_magnitude", "the sum of the costs, each rounded down to a power of two", 1),
    **reduced("flags", "whether a local solve failed, and whether time is up", Flags),
    "gather.flags": Declared("whether the region's solve failed, and whether its time is up", 2),
    "gather.dispute": Declared(
        "if a run does not converge: the ties most in dispute, and by how much", frozenset({0, 3, 6, 9})
    ),
    "link.reference": Declared(
        "for each AC tie, which region has its island's reference, and that angle",
        lambda own: 2 * own.ac_ties,
    ),
    "link.references": Declared(
        "the same in each period, once a horizon has converged", lambda own: 2 * own.ac_ties * own.periods
    ),
    **reduced("grouped", "whether any transformer has a vector-group shift", Level),
    "link.group": Declared(
        "if so, for each AC tie, the multiple of 30° by which the sender's end is turned, and from where",
        lambda own: 2 * own.ac_ties,
    ),
    **reduced("unsettled", "whether word of the references or of the vector groups is still spreading", 1),
    **reduced("absent", "whether the run began in one of the regions, and which absent centres they adjoin"),
    **reduced(
        "steps", "whether any tap or shifter has steps, and whether the result is to be at them", Rounded
    ),
    "link.shadow_prices": Declared(
        "once converged: the sender's part of the prices of the ties' limits, and of the receiver's "
        "voltage limits at their ends"
    ),
    **_AFTER_OUTAGES,
    "abort": Declared("why a run was cancelled or failed"),
}
