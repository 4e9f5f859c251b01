"""The errors that a command reports without a traceback."""


class InputError(ValueError):
    """Bad input. Each of `problems` names the file, the place and the cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NoResult(Exception):
    """The input is sound, but what was asked for cannot be had now."""
