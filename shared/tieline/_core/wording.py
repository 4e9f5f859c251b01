"""How problems in users' input are put into words."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice

from pydantic import ValidationError

from tieline._core.limits import MAX_NAME


def listed(items: Sequence[object], most: int = 10) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def printable(text: str, most: int = sys.maxsize) -> str:
    """Text from a file or the network, fit for one line of a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text[:most]) + "…" * (
        len(text) > most
    )


def first_of(problems: Iterable[str], source: object, most: int = 100) -> list[str]:
    found = list(islice(problems, most + 1))
    return found if len(found) <= most else [*found[:most], f"{source}: and more problems besides"]


def field_problems(error: ValidationError, source: object) -> list[str]:
    """Pydantic's findings, with rows counted from 1."""

    def place(path: Iterable[int | str]) -> str:
        return " ".join(f"row {step + 1}" if isinstance(step, int) else step for step in path)

    found = error.errors(include_url=False, include_input=False)
    return first_of((f"{source}: {place(e['loc']) or 'the whole'}: {e['msg']}" for e in found), source)


def name_problem(name: str, of: str = "region") -> str | None:
    if not name.strip():
        return f"the {of}'s name is empty"
    if len(name) > MAX_NAME:
        return f"the {of}'s name {name[:20]!r}… is longer than {MAX_NAME} characters"
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        return f"the {of}'s name {name!r} holds a control character"
    return None


def problems_of(error: ValidationError) -> list[str]:
    """Places and causes, never the values: one may be a secret in the wrong place."""
    return [
        f"{'.'.join(str(step)[:80] for step in found['loc'][:8]) or 'the whole'}: "
        + ("unknown field" if found["type"] == "extra_forbidden" else found["msg"]).removeprefix(
            "Value error, "
        )
        for found in error.errors(include_url=False, include_input=False)[:20]
    ]


def natural(name: str) -> tuple[list[int | str], str]:
    """Sorts R2 before R10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]{1,18})", name))], name


def plural(noun: str) -> str:
    return noun + ("es" if noun.endswith(("s", "ch")) else "s")
