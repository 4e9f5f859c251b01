"""Feeds damaged files to every reader. Each must be read, or refused with an InputError.

    python benchmarks/reader_fuzz.py [FILES_OF_EACH_KIND]

A case that is accepted must also cut into valid regions. Exits 1 on any other exception or warning.
"""

import sys
import tempfile
from pathlib import Path

from support.fuzz import KINDS, fuzz


def main() -> int:
    count, crashes = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000, []
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            outcome = fuzz(kind, range(count), Path(folder))
            crashes += outcome.crashes
            figures = f"{outcome.accepted} read, {len(outcome.crashes)} crashed"
            print(f"{kind:12} {count} files: {figures}; the slowest took {outcome.slowest:.2f} s", flush=True)
    print(*crashes, sep="\n")
    return int(bool(crashes))


if __name__ == "__main__":
    sys.exit(main())
