"""The study options that were chosen, and the region that they make."""

import importlib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError

from tieline._core.errors import InputError
from tieline._core.wording import field_problems, listed
from tieline._io.matpower.case import Case
from tieline._io.options import FLAGS, flag_of
from tieline._io.options.option import Option
from tieline._io.profile.day import Day
from tieline._io.profile.record import Heading
from tieline._io.scope import Scope
from tieline._io.ties.split import Split
from tieline._network.objective import objective_in
from tieline._network.region import Region


@cache
def _declared(name: str) -> tuple[Option[Any], TypeAdapter[Any]]:
    option = importlib.import_module(f"{__package__}.{name}").OPTION
    return option, TypeAdapter(option.stored)


class Chosen(dict[str, Any]):
    """Each option's value, by name."""

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """From what the user gave, of which None is not chosen."""
        return cls({name: _declared(name)[0].read(own) for name, own in given.items() if own is not None})

    @classmethod
    def load(cls, stored: Mapping[str, Any], source: str) -> Self:
        """From what `stored` gave, or from a result's `options`."""
        if unknown := sorted(stored.keys() - FLAGS.keys()):
            raise InputError(f"{source}: has the option {listed(unknown)}, which this Tieline lacks")
        values = cls()
        for name, value in stored.items():
            try:
                values[name] = _declared(name)[1].validate_python(value)
            except ValidationError as error:
                raise InputError(*field_problems(error, f"{source}: {flag_of(name)}")) from None
        return values

    @property
    def objective(self) -> str:
        return objective_in(self)

    def _each(self, day: Day | None = None) -> Iterator[tuple[str, Option[Any], Any]]:
        elements = {Heading.of(column).element for column in day.profile.columns} - {""} if day else ()
        chosen = (name for name, flag in FLAGS.items() if name in self or flag.element in elements)
        return ((name, _declared(name)[0], self.get(name, ())) for name in chosen)

    def stored(self) -> dict[str, Any]:
        return {name: _declared(name)[1].dump_python(value, mode="json") for name, _, value in self._each()}

    def recorded(self) -> dict[str, Any]:
        """Those that a result states."""
        return Chosen({name: value for name, value in self.items() if not FLAGS[name].is_file}).stored()

    def case(self, case: Case) -> Case:
        for _, option, value in self._each():
            case = option.case(value, case)
        return case

    def in_period(self, region: Region, scope: Scope) -> Region:
        for _, option, value in self._each():
            region = option.in_period(value, region, scope)
        return region

    def applied(self, region: Region, scope: Scope) -> Region:
        region = region.model_copy(update={"options": self.recorded()})
        for _, option, value in self._each(scope.day):
            region = option.applied(value, region, scope)
        return region

    def split(self, split: Split, scope: Scope) -> dict[str, "Chosen"]:
        parts = {centre: Chosen() for centre in split.parts}
        for name, option, value in self._each(scope.day):
            for centre, own in option.split(value, split, scope).items():
                parts[centre][name] = own
        return parts

    def notes(self, scope: Scope) -> list[str]:
        return [note for _, option, value in self._each(scope.day) for note in option.notes(value, scope)]
