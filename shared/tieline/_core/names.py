"""Regions' and ties' names as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import zip_longest


def tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def folded(name: str) -> str:
    """Names that are equal in this form are one name."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def stray_mark(name: str, known: str) -> bool:
    return name != known and folded(name).strip(' .,;:!?"。、') == folded(known)


def almost(name: str, known: str) -> bool:
    """One is probably a slip for the other. "Zone A" and "Zone B", or "Iran" and "Iraq", are not."""
    if folded(name) == folded(known):
        return False
    a, b = _letters(name), _letters(known)
    if (
        stray_mark(name, known)
        or stray_mark(known, name)
        or (a.casefold() == b.casefold() and re.search(r"[^\W\d]", a))
    ):
        return True
    words = (re.findall(r"[A-Z]{4,}|[A-Z]?[^\W\dA-Z_]+|\w", text) for text in (tidy(name), tidy(known)))
    unlike = [
        (x.casefold(), y.casefold())
        for x, y in zip_longest(*words, fillvalue="")
        if x.casefold() != y.casefold()
    ]
    return len(unlike) == 1 and _one_slip(*unlike[0])


def meant(name: str, known: Iterable[str]) -> str | None:
    return next((other for other in known if almost(name, other)), None)


def _letters(name: str) -> str:
    """Without Latin accents, and without the signs that do not stand between digits."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return re.sub(r"(?<!\d)[-_ .,]|[-_ .,](?!\d)", "", plain)


def _one_slip(a: str, b: str) -> bool:
    """A letter added, dropped or changed, or two swapped, after the start of a long alphabetic word."""
    start = next((k for k, (x, y) in enumerate(zip_longest(a, b)) if x != y), 0)
    if max(len(a), len(b)) < 5 or not start or max(a + b) > "\u052f":
        return False
    a, b = a[start:], b[start:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[:2][::-1] and a[2:] == b[2:])
