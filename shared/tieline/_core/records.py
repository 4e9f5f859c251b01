"""The two bases of all data: what a user wrote, and what Tieline wrote."""

import operator
from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Record(BaseModel):
    """An unknown field is a typing error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def if_used(default: Any, description: str) -> Any:
    """Declares a field that is written only where it holds something.

    Digests, cards and handshakes are then those of a release that lacks it, which refuses it by name.
    """
    return Field(default, description=description, exclude_if=operator.not_)


def if_given(description: str) -> Any:
    """As `if_used`, for a field whose 0 or False says something."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Row(BaseModel):
    """An unknown field is a later release's."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
