"""The agents' fault tests at full length. Fails on the first run that differs from a fault-free one.

    python -m benchmarks.agent_faults [schedules] [gates] [kills]

schedules  1,000 simulated schedules, shared among the methods and protocols
gates      200 simulated days of centres with a [schedule], through skew, loss, kills and partitions
kills      for each protocol, 50 SIGKILLs of real agents on ieee39_hvdc at random moments, every
           fifth of all agents at once
"""

import logging
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from support.optima import regions_of
from support.processes import Processes
from support.regions import essence, offering
from support.scheduled import troubled_day
from support.simulation import PAIRINGS, Schedule
from tieline._algorithms.settings import Settings
from tieline._io.load import load_case
from tieline._results.assemble import assemble
from tieline._results.verify.physics import faults

CASE = "ieee39_hvdc"


def schedules() -> None:
    logging.disable()
    each = -(-1000 // len(PAIRINGS))
    for method, protocol in PAIRINGS:
        met = sum((Schedule(method, seed, protocol).check() for seed in range(each)), Counter())
        print(
            f"{method}, protocol {protocol}: {each} schedules gave the fault-free iterates; {dict(met)}",
            flush=True,
        )


def gates() -> None:
    logging.disable()
    ended = sum(map(troubled_day, range(200)), Counter())
    print(f"No two views of who is in, and all back in the next calm interval. Troubled runs: {dict(ended)}")


def kills() -> None:
    for method, protocol in (("sadmm", 1), ("sadmm-lean", 2)):
        print(f"{method}, protocol {protocol}")
        with offering(protocol):
            kill(Settings(method=method))


def kill(settings: Settings) -> None:
    chance, killed, run = random.Random(0), 0, 1
    with tempfile.TemporaryDirectory() as root, Processes(Path(root), regions_of(CASE), settings) as agents:
        names, reference = list(agents.folders), agents.start().results()
        result = assemble(reference)
        assert result.converged
        assert not faults(load_case(CASE), result.model_dump(mode="json"))
        while killed < 50:
            run += 1
            agents.clients[chance.choice(names)].post("/v1/runs", json={"warm": False}).raise_for_status()
            for exchange in sorted(chance.sample(range(result.exchanges - 10), min(10, 50 - killed))):
                # Waiting for the run to move on keeps the kills from all falling in the restarts.
                while not (seen := agents.status(names[0])) or seen.run < run or seen.exchanges < exchange:
                    time.sleep(0.01)
                time.sleep(chance.uniform(0, 0.03))
                if seen.ended:
                    break
                killed += 1
                victims = names if killed % 5 == 0 else [chance.choice(names)]
                agents.stop(*victims)
                agents.start(*victims)
            for ours, theirs in zip(agents.results(run), reference, strict=True):
                assert essence(ours) | {"traffic": None} == essence(theirs) | {"traffic": None}
            print(f"run {run}: the verified optimum by the same iterates; {killed} kills so far", flush=True)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or ("schedules", "gates", "kills"):
        {"schedules": schedules, "gates": gates, "kills": kills}[wanted]()
