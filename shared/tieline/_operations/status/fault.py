"""Which regions a failed run is blamed on.

A cause spreads to all regions as words alone, in every release. So the regions are read from the words.
"""

import re
from collections.abc import Collection

from tieline._operations.status.latest import Group

# These name the ends of ties, or the region that noticed, not causes.
_ASIDE = re.compile(r"; the regions disagree by.*|, (and|but) region .* has (fail_on_stale set|one)")


def at_fault(group: Group, names: Collection[str], down: Collection[str]) -> set[str]:
    """If the cause singles out nobody, it is all whose run has failed. A cancel is no fault."""
    failed = [s for s in group.statuses if s.ended and s.state not in ("converged", "cancelled")]
    silent = group.parties.intersection(down)
    blamed: set[str] = set()
    for status in failed:
        cause = _ASIDE.sub("", status.message)
        waiting = re.search(r"(?: waited(?: \d+ s)? for| word from) (region .*)", cause)
        # Whoever was waited for may itself have been waiting for one that is down.
        blamed |= (silent or _named(waiting[1], names)) if waiting else _named(cause, names)
    return blamed or {status.region for status in failed}


def _named(text: str, names: Collection[str]) -> set[str]:
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    one = rf"(?:{name})(?![\w-])"
    lists = re.findall(rf"\bregions? ({one}(?:(?:, | and ){one})*)", text)
    return {found for listed in lists for found in re.findall(one, listed)}
