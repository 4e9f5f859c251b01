from pathlib import Path
from typing import Annotated

import typer

from tieline._core.errors import InputError
from tieline._core.names import folded, tidy
from tieline._core.wording import name_problem, printable


def merge(
    ties: Annotated[Path, typer.Argument(metavar="TIES.csv", help="The tie table.")],
    centres: Annotated[list[str], typer.Argument(metavar="NAME=CASE...", help="Each centre's own grid.")],
    out: Annotated[Path, typer.Option(metavar="FILE.m", help="The whole case.")],
) -> None:
    """Put centres' own files together as one case, an area each."""
    from tieline._cli.sites import print_notes
    from tieline._cli.tables import print_table
    from tieline._formats.load import load_part
    from tieline._formats.matpower.writer import case_text
    from tieline._formats.ties.merge import merge as merge_cases
    from tieline._formats.ties.reader import read_ties
    from tieline._output.files import check_file, write_file

    files: dict[str, str] = {}
    for text in centres:
        name, _, file = text.partition("=")
        if not file or name_problem(name) or folded(name) in map(folded, files):
            raise InputError(f"{text}: give each centre once, as NAME=CASE")
        files[tidy(name)] = file
    if out.suffix.lower() != ".m":
        raise InputError(f"--out {out}: the name must end in .m")
    table, cases = read_ties(ties, list(files)), {name: load_part(file) for name, file in files.items()}
    check_file(out, [case.source for case in cases.values()])
    whole, offsets = merge_cases(cases, table.rows, str(out))
    areas = [
        (str(area), name, f"{offset:+,}" * bool(offset))
        for area, (name, offset) in enumerate(offsets.items(), 1)
    ]
    comments = [
        f"Area {area} is {name}" + f", with its bus numbers {added}" * bool(added)
        for area, name, added in areas
    ]
    write_file(out, case_text(whole, out.stem, comments))
    print_notes([*table.notes, *(f"{name}: {note}" for name, case in cases.items() for note in case.notes)])
    print(printable(f"Wrote {out}: {len(whole.bus):,} buses and {len(table.rows):,} ties, on 100 MVA."))
    print_table(["Area", "Centre", "Added to its bus numbers"], areas, numbers=(0, 2))
