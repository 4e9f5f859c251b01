"""The study options that change what a region solves.

Each is a line of `FLAGS`, and a file here of the same name whose `OPTION` is an `Option`. That makes it a
keyword in Python, a flag of the commands, and something that a centre's folder remembers.
"""

from typing import NamedTuple


class Flag(NamedTuple):
    """`verify` takes a file again. Any other value is in the result's `options`."""

    metavar: str
    help: str
    is_file: bool = False
    element: str = ""  # a profile's columns of this element choose it too, with an empty tuple


# They are applied in this order. The commands read this at every start, so this file imports little.
FLAGS: dict[str, Flag] = {
    "shed_price": Flag("P", "Load may be shed, and must-run output spilled, for this much per MWh."),
    "borders": Flag(
        "FILE",
        "Transfer limits and net positions: a CSV file of from_region,to_region,min_mw,max_mw.",
        is_file=True,
        element="border",
    ),
    "objective": Flag(
        "cost|redispatch|losses", "What to minimise: the cost, the priced moves from Pg, or the losses."
    ),
    "controls": Flag(
        "taps,shifters",
        "Move these within the file's ranges. Add ,steps for the result at the nearest steps.",
    ),
    "outages": Flag(
        "FILE|all",
        "Outages to survive: a CSV file of element,id, a .con file or a change table. all: each branch.",
        is_file=True,
    ),
    "move_percent": Flag("P", "After an outage, a unit with no RAMP_10 may move by this % of Pmax (2)."),
}


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"
