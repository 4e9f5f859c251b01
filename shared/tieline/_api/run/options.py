"""The study options: what is solved and by whom, beyond the case and the method.

Each is a field here, which makes it a keyword in Python, and a flag in `cli/options.py`. Those that change
what a region solves are declared in `_io/options` instead.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from tieline._algorithms.registry import is_method
from tieline._algorithms.settings import Private, Settings, solver_conflict, takes
from tieline._core.errors import InputError
from tieline._io.locate import bundled_folder
from tieline._io.matpower.case import Case
from tieline._io.matpower.notes import HELD
from tieline._io.options import FLAGS
from tieline._io.options.chosen import Chosen
from tieline._io.profile.day import Day, FinalEnergy
from tieline._io.profile.periods import profile_for
from tieline._io.profile.read import ProfileSource, read_profile
from tieline._io.profile.record import Profile
from tieline._network.opf.extension import ExtendSource, Extension
from tieline._network.region import Region


@dataclass(frozen=True)
class StudyOptions:
    """As the user gave them. A file is read once, when it is first needed."""

    extend: ExtendSource | None = None
    solver: str | None = None
    profile: "ProfileSource | None" = None
    periods: str | None = None
    final_energy: FinalEnergy | None = None
    ramp_from_case: bool | None = None
    given: Mapping[str, Any] = field(default_factory=dict)  # those of `_io/options`

    def __post_init__(self) -> None:
        if self.final_energy not in (None, *get_args(FinalEnergy)):
            raise InputError(f"final_energy: is {self.final_energy!r}, and must be 'initial' or 'free'")
        if self.ramp_from_case not in (None, True, False):
            raise InputError(f"ramp_from_case: is {self.ramp_from_case!r}, and must be True or False")
        for flag, given in (("--periods", self.periods), ("--ramp-from-case", self.ramp_from_case)):
            if given and self.profile is None:
                raise InputError(f"{flag}: needs a --profile")

    @classmethod
    def among(
        cls, keywords: Mapping[str, Any], methods: Iterable[str]
    ) -> "tuple[StudyOptions, dict[str, Any]]":
        """Parts a function's keywords into these and the methods' settings, whose names come first."""
        known = [method for method in methods if is_method(method)]
        every = {own.name for own in fields(cls)} - {"given"} | FLAGS.keys()
        names = {name for name in every if not any(takes(method, name) for method in known)}
        given = {name: value for name, value in keywords.items() if name in names}
        return cls.of(**given), {name: value for name, value in keywords.items() if name not in names}

    @classmethod
    def of(cls, **keywords: Any) -> "StudyOptions":
        """Takes each option by its own name."""
        if (
            unknown := keywords.keys()
            - {own.name for own in fields(cls) if own.name != "given"}
            - FLAGS.keys()
        ):
            raise InputError(f"{min(unknown)}: no such study option")
        used = {name: value for name, value in keywords.items() if value is not None}
        given = {name: used.pop(name) for name in FLAGS if name in used}
        return cls(**used, given=given)

    @cached_property
    def chosen(self) -> Chosen:
        return Chosen.read(self.given)

    @cached_property
    def extension(self) -> Extension | None:
        return None if self.extend is None else Extension.of(self.extend)

    @cached_property
    def chosen_profile(self) -> Profile | None:
        """The profile as it was read, with only the `periods` that were asked for."""
        profile = None if self.profile is None else read_profile(self.profile)
        return profile if profile is None or self.periods is None else profile.within(str(self.periods))

    @property
    def files(self) -> list[str]:
        """The inputs that an output must not replace."""
        named = [own for name, own in self.given.items() if FLAGS[name].is_file]
        found = [os.fspath(own) for own in named if isinstance(own, str | os.PathLike)]
        return [*found, *([self.chosen_profile.source] if self.chosen_profile else [])]

    def day(self, case: Case) -> Day | None:
        """None for one instant with no store."""
        profile = profile_for(case, self.chosen_profile)
        return Day(case, profile) if profile else None

    def notes(self, case: Case, day: Day | None) -> list[str]:
        """What to say of the case and its day."""
        found = day.notes if day else list(case.notes)
        if "controls" in self.chosen:
            found = [note for note in found if not note.endswith(HELD)]
        own = Path(case.source).with_suffix(".csv") if case.source.endswith(".m") else None
        if self.profile is None and own and own.parent == bundled_folder() and own.exists():
            found.append(f"this is one period; `--profile {own.stem}` gives the day that comes with the case")
        return found

    def check(self, settings: Settings, *, here: bool = True) -> None:
        """Refuses what does not go with these settings, and a solver that is to run `here` and is missing."""
        if self.solver is None:
            return
        if not isinstance(self.solver, str):
            raise InputError(f"solver: give a Pyomo solver's name, not a {type(self.solver).__name__}")
        if conflict := solver_conflict(settings.method, self.solver):
            raise InputError(f"--{conflict}; choose another --method")
        if here:
            from tieline._solvers.by_pyomo import check_solver

            check_solver(self.solver)

    def private(self, regions: Sequence[Region]) -> dict[str, Private]:
        """Runs the user's code for each region."""
        added = self.extension.additions(regions, bool(self.solver)) if self.extension else {}
        return {region.name: Private(added.get(region.name), self.solver) for region in regions}

    def for_agents(self) -> dict[str, str]:
        """The keys of agent.toml, for agents on this host."""
        keys = {"extend_file": self.extension and self.extension.path, "solver": self.solver}
        return {key: value for key, value in keys.items() if isinstance(value, str)}

    def for_folder(self) -> tuple[dict[str, str], dict[str, bytes]]:
        """The keys of agent.toml and the files, for a folder that must hold all that its agent needs."""
        from tieline._operations.site.config import EXTEND_FILE

        if self.extension and isinstance(code := self.extension.code, bytes):
            return self.for_agents() | {"extend_file": EXTEND_FILE}, {EXTEND_FILE: code}
        return self.for_agents(), {}

    def __bool__(self) -> bool:
        return bool(self.given) or any(
            getattr(self, own.name) is not None for own in fields(self) if own.name != "given"
        )
