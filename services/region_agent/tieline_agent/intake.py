"""Reads arrived files in a process of its own, so that no reader holds up the routes or keeps its memory."""

import asyncio
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from tieline._core.errors import InputError
from tieline._core.records import Row
from tieline_agent.spawn import ONE_THREAD

_PATIENCE_SECONDS = 600.0  # for one file


class Arrival(Row):
    """A private copy, which no one else is writing."""

    path: Path
    interval: str | None = None


class Filing(Row):
    """What became of a file."""

    interval: str | None = None
    notes: list[str] = []
    problems: list[str] = []


_ARRIVALS = TypeAdapter(list[Arrival])


async def take_in(folder: Path, arrivals: Sequence[Arrival]) -> list[Filing]:
    """Takes files in order. If the process ends at one, that is refused, and later ones have no answer."""
    command = sys.executable, "-P", "-m", __name__, folder, _ARRIVALS.dump_json(list(arrivals))
    pipes = asyncio.subprocess
    process = await asyncio.create_subprocess_exec(
        *command, stdin=pipes.DEVNULL, stdout=pipes.PIPE, env=os.environ | ONE_THREAD, limit=1 << 26
    )
    assert process.stdout
    found, cause = list[Filing](), "its reader crashed; see the agent's log"
    try:
        while line := await asyncio.wait_for(process.stdout.readline(), _PATIENCE_SECONDS):
            found.append(Filing.model_validate_json(line))
    except TimeoutError:
        cause = f"was not read within {_PATIENCE_SECONDS:.0f} s"
    finally:
        with suppress(ProcessLookupError):
            if not process.stdout.at_eof():
                process.kill()
        await process.wait()
    return found + [Filing(problems=[f"{own.path.name}: {cause}"]) for own in arrivals[len(found) :][:1]]


def _main(folder: str, arrivals: str) -> None:
    from tieline._operations.site.arrivals import take

    # A reader in another language may print, too.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    for arrival in _ARRIVALS.validate_json(arrivals):
        os.chdir(arrival.path.parent)  # so that messages name the file as its sender did
        try:
            interval, notes = take(Path(folder), Path(arrival.path.name), arrival.interval)
            filing = Filing(interval=interval, notes=notes)
        except InputError as error:
            filing = Filing(problems=list(error.problems))
        print(filing.model_dump_json(), file=answers, flush=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
