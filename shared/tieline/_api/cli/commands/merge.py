from pathlib import Path
from typing import Annotated

import typer

from tieline._api.cli.options import CostsOption
from tieline._core.errors import InputError
from tieline._core.names import folded, tidy
from tieline._core.wording import name_problem, printable


def merge(
    centres: Annotated[
        list[str],
        typer.Argument(
            metavar="[TIES.csv] NAME=CASE...",
            help="The tie table, which files with boundary nodes do not need, and each centre's own grid.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.m", help="The whole case.")],
    costs: CostsOption = None,
) -> None:
    """Put centres' own files together as one case, an area each."""
    from tieline._api.cli.sites import print_notes
    from tieline._api.cli.tables import print_table
    from tieline._io.load import load_part, priced
    from tieline._io.matpower.writer import case_text
    from tieline._io.ties.boundary import boundary_ties, halves
    from tieline._io.ties.merge import merge as merge_cases
    from tieline._io.ties.reader import TieTable, read_ties
    from tieline._results.output.files import check_file, write_file

    files: dict[str, str] = {}
    ties = Path(centres.pop(0)) if "=" not in centres[0] or Path(centres[0]).is_file() else None
    for text in centres:
        name, _, file = text.partition("=")
        if not file or name_problem(name) or folded(name) in map(folded, files):
            raise InputError(f"{text}: give each centre once, as NAME=CASE")
        files[tidy(name)] = file
    if out.suffix.lower() != ".m":
        raise InputError(f"--out {out}: the name must end in .m")
    if not files:
        raise InputError("give each centre as NAME=CASE")
    table = read_ties(ties, list(files)) if ties else TieTable("", [], [])
    cases = {name: load_part(file, costs, name) for name, file in files.items()}
    if any(len(case.gencost) for case in cases.values()):  # the others' units must not pass as free
        cases = {name: priced(case) for name, case in cases.items()}
    listed = {folded(tie.name) for tie in table.rows}
    found = boundary_ties({name: halves(case) for name, case in cases.items()})
    table.rows.extend(tie for tie in found if folded(tie.name) not in listed)
    if not (ties or found):
        raise InputError("no boundary node is in two of the files; give the tie table as the first argument")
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
    print_notes(
        [
            *table.notes,
            *(
                f"{name}: {note}"
                for name, case in cases.items()
                for note in case.notes
                if "has no such generator" not in note
            ),
        ]
    )
    print(printable(f"Wrote {out}: {len(whole.bus):,} buses and {len(table.rows):,} ties, on 100 MVA."))
    print_table(["Area", "Centre", "Added to its bus numbers"], areas, numbers=(0, 2))
