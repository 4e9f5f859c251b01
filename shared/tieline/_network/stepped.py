"""What a result says of the solve with its taps and shifters at their nearest steps."""

from typing import Literal

from pydantic import Field

from tieline._core.records import Row


class Stepped(Row):
    """The costs are of the same regions and hours as the result's `objective`."""

    status: Literal["converged", "iteration_limit", "time_limit", "infeasible", "failed", "cancelled"]
    message: str = ""
    is_result: bool = Field(description="Whether the tables are of this solve, and not of the continuous one")
    objective: float | None = Field(description="At the steps; null unless that solve converged")
    continuous_objective: float
    continuous_iterations: int = Field(description="The later ones were of the solve at the steps")

    def __str__(self) -> str:
        if self.objective is None:
            return (
                f"With continuous taps and shifts the cost is {self.continuous_objective:,.2f}, but the "
                f"solve at their nearest steps ended as {self.status}, so do not set those"
                + (f": {self.message}" if self.message else ".")
            )
        which = "at the steps" if self.is_result else "continuous; add ,steps to --controls for the other"
        return (
            f"The cost is {self.continuous_objective:,.2f} with continuous taps and shifts, and "
            f"{self.objective:,.2f} at their nearest steps. This result is {which}."
        )
