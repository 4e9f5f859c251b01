import json

from support.centres import SITES

NEWTON = SITES / "ties.csv", "--method", "newton"


def at(time):
    return f"2026-01-14T{time}Z"


def run_at(centres, name, *options):
    """The own result of the centre that starts the run. All others in it have ended it too."""
    result = json.loads(centres.site("run", name, *options, "--out", "-").out)
    for other in centres.running:
        centres.wait(other, lambda status: status.ended)
    return result
