"""What the commands for one centre print."""

import math
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from tieline._api.cli.progress import live_progress
from tieline._api.cli.summary import exit_unless_solved, print_summary
from tieline._api.cli.tables import print_table
from tieline._api.run.save import save_result
from tieline._core.wording import listed, printable
from tieline._io.ties.boundary import schedules
from tieline._network.region import Region
from tieline._network.ties import named_ties
from tieline._operations.operator.centre import Centre
from tieline._operations.operator.day import await_run, cancel, own_result, start_run
from tieline._operations.site.card import CARD_FILE, Card
from tieline._operations.site.config import DATA_FILE, AgentConfig
from tieline._operations.site.data import read_data
from tieline._operations.status.agent import RunRequest
from tieline._results.output.overview import rating_text
from tieline._results.part import RegionResult


def print_notes(notes: Iterable[str], label: str = "note") -> None:
    for note in notes:
        print(printable(f"{label}: {note}"), file=sys.stderr)


def print_centre(region: Region, config: AgentConfig, folder: Path) -> None:
    """Its grid in a line, then its ties, and whose cards it lacks."""
    drawn = schedules(read_data(folder).own_case()) if (folder / DATA_FILE).exists() else []
    load = sum(bus.pd_mw for bus in region.buses) - sum(drawn)
    capacity = sum(math.inf if unit.p_max is None else unit.p_max for unit in region.generators)
    counts = f"{len(region.buses):,} buses, {len(region.generators):,} generators"
    print(printable(f"{region.name}: {counts}, {load:,.1f} MW of load, {capacity:,.1f} MW of capacity."))
    if periods := region.horizon and region.horizon.snapshots:
        span = f"{len(periods):,} period{'s' * (len(periods) > 1)} from {periods[0].label}"
        print(printable(f"Its profile has {span}, for `tieline site run --horizon`."))
    if drawn:
        net = f"{abs(sum(drawn)):,.1f} MW of net {'import' if sum(drawn) < 0 else 'export'}"
        print(f"Boundary nodes that are not paired are held at their schedules: {net}.")
    rows = []
    for tie, kind, row, _ in named_ties(region):
        state = "out of service" if row is None else rating_text(kind, row)
        rows.append([tie.name, kind.tie_kind, str(tie.bus), tie.region, str(tie.far_bus), state])
    if rows:
        print_table(["Tie", "Kind", "Own bus", "To", "Its bus", "Rating"], rows, numbers=(2, 4))
    if missing := [name for name in region.contacts if name not in config.neighbours]:
        print("\n" + printable(f"Still needed: the card of {listed(missing)}, for `tieline site join`."))


def print_fingerprints(rows: Iterable[tuple[str, str, str]]) -> None:
    print_table(["Centre", "Fingerprint", "Address"], rows)


def print_new_card(folder: Path, card: Card) -> None:
    print(
        printable(f"{card.name} has new keys and a new operator token. A running agent takes them at once.")
    )
    print_fingerprints([(card.name, card.fingerprint, card.url)])
    who = ", ".join(card.ties) or "each neighbour"
    print("\n" + printable(f"Send {folder / CARD_FILE} to {who}, who must run `tieline site join` with it."))
    print("Until then no run can be had. A monitor needs the new card too.")


def run_and_deliver(folder: Path, centre: Centre, request: RunRequest, out: Path | None) -> None:
    """Starts a run and waits for it. Ctrl-C cancels it."""

    @cache
    def tell(text: str) -> None:
        print(printable(text), file=sys.stderr)

    number = start_run(centre, request, tell)
    try:
        with live_progress(centre.region.name) as on_progress:
            part = await_run(centre, number, tell, on_progress)
    except KeyboardInterrupt:
        if not cancel(centre, number := centre.status().run):
            tell(f"run {number} had reached its verdict, so it is not cancelled")
        part = await_run(centre, number, tell, None)
    deliver(folder, part, out)


def deliver(folder: Path, part: RegionResult, out: Path | None) -> None:
    """Writes and prints a centre's own result. The exit status says whether it is a solution."""
    result, case, profile = own_result(folder, part)
    if str(out) == "-":
        print(result.model_dump_json(indent=1))
    else:
        if out:
            save_result(result, out, case, profile=profile)
        label = f"{part.region}, run {part.run}" + (f", interval {part.interval}" if part.interval else "")
        print_summary(printable(label), result)
    sys.stdout.flush()
    print_notes(result.notes)
    exit_unless_solved(result)
