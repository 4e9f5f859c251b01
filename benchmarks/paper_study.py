"""Reruns the study of Liang, Lin and Liu (2018) on the three stand-in cases, with the paper's costs.

    python benchmarks/paper_study.py [CASE ...] [--effort N] [--every-value] [--resume]

Each row is saved to benchmarks/out/paper_study.jsonl as its run ends, and --resume goes on from there.
--effort multiplies every cap. On the two larger cases a sweep takes the paper's lowest, best and highest ε,
unless --every-value is given. docs/paper.md reads the results.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from support.paper_study import HEADER, Run, line, measure, with_paper_costs
from tieline import load_case, solve

ROWS = Path(__file__).parent / "out" / "paper_study.jsonl"


class Caps(NamedTuple):
    adaptive: int
    fixed: int
    baselines: int
    sweeps: int


class Plan(NamedTuple):
    """The paper's sweeps, each with its best value in the middle, and our grid of β."""

    eps_ac: range
    eps_dc: range
    betas: tuple[int, ...]
    caps: Caps


SMALLEST = "kundur11_hvdc"
PLANS = {
    SMALLEST: Plan(
        range(3000, 5001, 500), range(3000, 7001, 1000), (500, 1000, 2000), Caps(1500, 1500, 600, 600)
    ),
    "ieee39_hvdc": Plan(
        range(16000, 32001, 4000),
        range(3000, 7001, 1000),
        (2000, 4000, 8000, 16000),
        Caps(1000, 1000, 300, 800),
    ),
    "goc793_hvdc": Plan(
        range(350000, 550001, 50000), range(50000, 90001, 10000), (4000, 16000, 64000), Caps(650, 50, 50, 50)
    ),
}


def runs(name: str, every_value: bool) -> Iterator[Run]:
    eps_ac, eps_dc, betas, caps = PLANS[name]
    best = {"eps_ac": eps_ac[2], "eps_dc": eps_dc[2]}
    yield Run("sadmm-paper", best, caps.adaptive)
    yield Run("sadmm-fixed", best, caps.fixed)
    for method in ("gs-admm", "j-admm", "pj-admm"):
        yield from (Run(method, {"beta": beta}, caps.baselines) for beta in betas)
    for setting, values in (("eps_ac", eps_ac), ("eps_dc", eps_dc)):
        for k in (0, 1, 3, 4) if every_value or name == SMALLEST else (0, 4):
            yield Run("sadmm-paper", best | {setting: values[k]}, caps.sweeps)
    if name == SMALLEST:
        # As printed. A diverging iteration costs ten of the others, so these stay on the smallest case.
        yield Run("sadmm-paper", best | {"printed_update": True}, 600)
        yield Run("gs-admm", {"beta": 10}, 150)
        yield from (Run("j-admm", {"beta": beta, "relaxation": 1}, 30) for beta in (10, 100, 1000))
    yield Run("sadmm", {}, caps.adaptive)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(PLANS))
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--every-value", action="store_true")
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()
    if set(arguments.cases) - PLANS.keys() or not 0 < arguments.effort < 1e6:
        parser.error(f"the cases are {', '.join(PLANS)}, and --effort is a positive number")
    ROWS.parent.mkdir(exist_ok=True)
    saved = ROWS.read_text().splitlines() if arguments.resume and ROWS.exists() else []
    rows, wrong = {json.dumps(row["run"]): row for row in map(json.loads, saved)}, False
    with ROWS.open("a" if arguments.resume else "w") as file:
        for name in arguments.cases or PLANS:
            case = with_paper_costs(load_case(name))
            central = min(
                (solve(case, method="central") for _ in range(2)), key=lambda r: r.seconds.critical_path
            )
            print(f"\n{name}: central {central.status} at {central.objective:.4f}\n{HEADER}", flush=True)
            for planned in runs(name, arguments.every_value):
                run = planned._replace(cap=max(1, round(planned.cap * arguments.effort)))
                row = rows.get(json.dumps([name, *run]))
                if row is None:
                    row = {"format_version": 1, "run": [name, *run]} | measure(case, central, run)
                    print(json.dumps(row), file=file, flush=True)
                print(line(run, row), flush=True)
                wrong |= bool(row["faults"])
    return int(wrong)


if __name__ == "__main__":
    raise SystemExit(main())
