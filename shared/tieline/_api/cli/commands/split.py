from pathlib import Path
from typing import Annotated

import typer

from tieline._api.cli.options import CaseArgument, CostsOption, ProfileOption, RegionsOption
from tieline._core.errors import InputError
from tieline._core.wording import listed, printable


def split(
    case: CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    regions: RegionsOption = "areas",
    costs: CostsOption = None,
    profile: ProfileOption = None,
) -> None:
    """Write each region's own file and profile, and the table of their ties."""
    from tieline._api.cli.sites import print_notes
    from tieline._io.load import load_grid
    from tieline._io.matpower.writer import case_text
    from tieline._io.partition.assign import partition
    from tieline._io.profile.day import Day
    from tieline._io.profile.read import read_profile
    from tieline._io.profile.split import split_profile
    from tieline._io.ties.split import check_interfaces, split_case
    from tieline._io.ties.table import tie_table_text
    from tieline._operations.site.files import folder_names
    from tieline._results.output.files import check_file, check_parent, write_folder

    grid = load_grid(case, costs)
    day = None if profile is None else Day(grid, read_profile(profile))
    parts, ties, _ = pieces = split_case(grid, partition(day.case if day else grid, regions))
    if len(parts) == 1:
        raise InputError(
            f"{grid.name} has one region; split it with --regions N, --regions zones or --regions FILE.csv"
        )
    check_interfaces(grid, pieces)
    stems = folder_names(parts)
    texts = {
        f"{stems[name]}.m": case_text(part.case, stems[name], [f"Region {name} of {grid.name}."])
        for name, part in parts.items()
    }
    for name, own in split_profile(day, pieces).items() if day else ():
        texts[f"{stems[name]}_profile.csv" if stems[name].lower() == "ties" else f"{stems[name]}.csv"] = (
            own.text()
        )
    texts["ties.csv"] = tie_table_text(ties)
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file, not a folder")
    for name in texts if out.exists() else ():
        check_file(out / name, [grid.source, regions, *([day.profile.source] if day else [])])
        if (out / name).exists() and (out / name).read_bytes() != texts[name].encode(errors="replace"):
            raise InputError(f"--out {out}: already holds another {name}; move it, or choose another folder")
    check_parent(out)
    write_folder(out, texts)
    print_notes(day.notes if day else grid.notes)
    print(printable(f"Wrote {listed(list(texts), 20)} in {out}, with {len(ties):,} ties."))
