"""Today's code beside a release's, in alternating fresh processes. Use an idle machine.

python -m benchmarks.against_release [--release 411819a] [--pairs 5]
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from support.figures import header, row, spread
from support.optima import LISTED
from support.release import check_out

CASES = ("goc793_hvdc", "pglib_opf_case1354_pegase")
SOLVE = """
import sys, tieline
print(tieline.solve(*sys.argv[1:]).model_dump_json(include={"status", "iterations", "seconds"}))
"""


def solved(environment: dict[str, str], *arguments: str) -> dict:
    command = [sys.executable, "-P", "-c", SOLVE, *arguments]
    result = json.loads(subprocess.check_output(command, env=os.environ | environment))
    assert result["status"] == "converged"
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="411819a")
    parser.add_argument("--pairs", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        release = check_out(args.release, Path(scratch)) or sys.exit(f"git does not have {args.release}")
        header("case", "method", "iterations", "the release's", "critical path ÷ the release's")
        for name, method in itertools.product(CASES, ("sadmm", "newton", "central")):
            arguments = name, LISTED[name]["regions"], method
            pairs = [(solved({}, *arguments), solved(release, *arguments)) for _ in range(args.pairs)]
            ratios = [new["seconds"]["critical_path"] / old["seconds"]["critical_path"] for new, old in pairs]
            row(name, method, *(result["iterations"] for result in pairs[0]), spread(ratios))


if __name__ == "__main__":
    main()
