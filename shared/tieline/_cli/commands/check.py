import sys

from tieline._cli.options import CaseArgument, RegionsOption


def check(case: CaseArgument, regions: RegionsOption = "areas") -> None:
    """List every problem in a case and its partition, or else its regions and their ties."""
    from tieline._formats.load import load_case
    from tieline._output.overview import overview
    from tieline._partition.assign import partition

    grid = load_case(case)
    text, notes = overview(grid, partition(grid, regions))
    print(text)
    for note in (*grid.notes, *notes):
        print(f"note: {note}", file=sys.stderr)
