"""The load that is shed, and the output that is spilled."""

from tieline._results.output.sections.section import Section, Subject, folded, hint, note
from tieline._results.output.shedding import by_bus, headlines


def shedding(of: Subject) -> Section | None:
    if not of.whole.converged or of.whole.shed is None:
        return None
    parts = [note(f"{name.title()}: {text}.", bad=True) for name, text in headlines(of.whole).items()]
    if parts:
        how = hint("Shed load is no generation. Spilled output is still in its unit's MW. The cost has both.")
        parts += how, folded("By bus", by_bus(of.day, of.case), 24)
    return Section("shed", "Shed load and spilled output", parts or [hint("None.")])
