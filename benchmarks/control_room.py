"""Three real agents run a day by their schedule, on a fast clock, with no command typed.

    python -m benchmarks.control_room [--intervals 96] [--seconds 3.6] [--namespaces] [--keep DIR]

The day has a kill, late data, a centre that is cut off and returns, a trip and a shortage; see
support/control_room.py. The clocks differ by 4 % of an interval. It fails unless every interval has
set-points in every outbox, every result verifies, each event shows, and memory is flat.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from support.control_room import EVENTS, ControlRoom
from tieline._io.intervals import interval_label

FLAT = 1.05  # of the memory at the end to that at 06:00


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--intervals", type=int, choices=(12, 24, 48, 96), default=96)
    parser.add_argument("--seconds", type=float, default=3.6, help="of an interval; 0 waits for each to end")
    parser.add_argument("--namespaces", action="store_true", help="one for each centre, with TLS; needs root")
    parser.add_argument("--delay", type=float, metavar="MS", help="each way; 0, or 5 with --namespaces")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="copy the centres' folders and logs here")
    given = parser.parse_args()
    delay = (5 * given.namespaces if given.delay is None else given.delay) / 1000

    def tell(start: float) -> None:
        states = [
            f"{name} {points.status}" + f" without {', '.join(points.without)}" * bool(points.without)
            for name, points in room.set_points(start).items()
            if points
        ]
        print(interval_label(start), *states, sep="  ", flush=True)

    with tempfile.TemporaryDirectory() as root:
        try:
            with ControlRoom(
                Path(root), given.intervals, given.seconds, apart=given.namespaces, delay=delay
            ) as room:
                room.live(tell)
                found = room.judged()
        finally:
            if given.keep:
                shutil.copytree(root, given.keep, dirs_exist_ok=True)
    faults = [key for key in found if key.startswith("fault")]
    faults += [f"fault: no result shows the event {event!r}" for event in EVENTS if not found[event]]
    print(f"\nOf {3 * given.intervals} sets of set-points:")
    print(*(f"{count:5} {key}" for key, count in found.items() if key not in faults), sep="\n")
    for name in room.folders:
        sizes = [room.memory[given.intervals * quarter // 4 - 1][name] for quarter in (1, 2, 3, 4)]
        print(f"{name}'s agent and solver, every 6 hours:", *(f"{size:.1f} MB" for size in sizes), sep="  ")
        faults += [f"fault: {name}'s memory grows"] * (sizes[-1] > FLAT * sizes[0])
    print(*faults or ["Passed."], sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
