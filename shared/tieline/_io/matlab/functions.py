"""The operators and functions that a case may use."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tieline._io.matlab.constants import DCLINE, INDEX_FUNCTIONS
from tieline._io.matlab.syntax import Refusal
from tieline._io.matlab.values import (
    Array,
    Budget,
    Value,
    array_of,
    is_cell,
    logical,
    matrix,
    numeric,
    scalar,
    size_text,
)

_CONSTANTS = {"pi": np.pi, "eps": np.finfo(float).eps, "nargin": 0.0, "nargout": 1.0}
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}

_OF_ONE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "sign", "deg2rad", "rad2deg")},
    **{name: getattr(np, name) for name in ("isinf", "isnan", "isfinite")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sind": lambda x: np.sin(np.deg2rad(x)),
    "cosd": lambda x: np.cos(np.deg2rad(x)),
    "tand": lambda x: np.tan(np.deg2rad(x)),
    "asind": lambda x: np.rad2deg(np.arcsin(x)),
    "acosd": lambda x: np.rad2deg(np.arccos(x)),
    "atand": lambda x: np.rad2deg(np.arctan(x)),
    "fix": np.trunc,
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),  # halves away from 0
}
_OF_TWO: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": lambda x, y: logical(x) & logical(y),
    "|": lambda x, y: logical(x) | logical(y),
    "mod": lambda x, y: np.where(y == 0, x, np.mod(x, y)),
    "rem": np.fmod,
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "min": np.fmin,
    "max": np.fmax,
}
# Where numpy gives NaN for these, MATLAB gives a complex number.
_REAL_IN_PART = ("sqrt", "log", "log10", "asin", "acos", "asind", "acosd", ".^")


def _elementwise(name: str, budget: Budget, *values: Value) -> Array:
    arrays = [numeric(value) for value in values]
    try:
        budget.spend(*np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError:
        sizes = " and ".join(size_text(array.shape) for array in arrays)
        raise Refusal(f"`{name}` cannot combine matrices of sizes {sizes}") from None
    result = matrix((_OF_ONE if len(arrays) == 1 else _OF_TWO)[name](*arrays))
    if name in _REAL_IN_PART and (np.isnan(result) & ~np.isnan(arrays[0]) & ~np.isnan(arrays[-1])).any():
        raise Refusal(f"`{name}` gives a complex number")
    return result


def operate(operator: str, left: Value, right: Value, budget: Budget) -> Array:
    if operator == "'":
        return array_of(left).T
    if operator in ("*", "/", "^"):
        a, b = numeric(left), numeric(right)
        if operator == "*" and a.size != 1 and b.size != 1:
            if a.shape[1] != b.shape[0]:
                sizes = f"{size_text(a.shape)} and {size_text(b.shape)}"
                raise Refusal(f"`*` cannot multiply matrices of sizes {sizes}; is `.*` meant?")
            budget.spend(*a.shape, b.shape[1])
            return matrix(a @ b)
        if operator != "*" and (b.size != 1 or (operator == "^" and a.size != 1)):
            raise Refusal(f"`{operator}` of matrices cannot be evaluated; is `.{operator}` meant?")
        operator = "." + operator
    return _elementwise(operator, budget, left, right)


def call(name: str, arguments: list[Value], outputs: int, budget: Budget) -> list[Value]:
    """The function's first `outputs` results."""
    budget.spend(sum(value.size for value in arguments if isinstance(value, np.ndarray)))
    results: list[Any]
    if name in INDEX_FUNCTIONS and not arguments:
        results = [float(number) for number in INDEX_FUNCTIONS[name].values()]
    elif name in _CONSTANTS and not arguments:
        results = [_CONSTANTS[name]]
    elif name in _FILLS:
        results = [np.full(_shape(arguments, budget), _FILLS[name])]
    elif name in (_OF_ONE if len(arguments) == 1 else _OF_TWO if len(arguments) == 2 else ()):
        results = [_elementwise(name, budget, *arguments)]
    elif name == "size" and outputs == 2 and len(arguments) == 1:
        results = list(_size(arguments[0]))
    elif name == "repmat" and len(arguments) > 1:
        tile = array_of(arguments[0])
        shape = _shape(arguments[1:], budget)
        budget.spend(*shape, *tile.shape)
        results = [np.tile(tile, shape)]
    elif name in _OTHERS and _takes(_OTHERS[name], arguments):
        results = [_OTHERS[name](*arguments)]
    elif any(name in known for known in (_OF_ONE, _OF_TWO, _OTHERS)):
        raise Refusal(f"`{name}` cannot be evaluated with {len(arguments)} argument(s)")
    else:
        raise Refusal(f"`{name}` is neither a variable nor a function that Tieline evaluates")
    if outputs > len(results):
        raise Refusal(f"`{name}` gives only {len(results)} result(s) here")
    return [result if isinstance(result, dict) else matrix(result) for result in results[:outputs]]


def _takes(function: Callable[..., Any], arguments: list[Value]) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    return True


def _shape(arguments: list[Value], budget: Budget) -> tuple[int, int]:
    if len(arguments) == 1 and numeric(arguments[0]).size == 2:
        arguments = [matrix(length) for length in numeric(arguments[0]).flat]
    lengths = [scalar(argument) for argument in arguments] or [1.0]
    if len(lengths) > 2 or not all(length.is_integer() for length in lengths):
        raise Refusal("a size must be one or two whole numbers")
    budget.spend(lengths[0], lengths[-1])
    return max(int(lengths[0]), 0), max(int(lengths[-1]), 0)


def _size(value: Value, dimension: Value | None = None) -> Any:
    shape = (1, len(value)) if isinstance(value, str) else (1, 1) if isinstance(value, dict) else value.shape
    lengths = np.array(shape if isinstance(value, np.ndarray) or value != "" else (0, 0), dtype=float)
    return lengths if dimension is None else lengths[_axis(dimension)]


def _axis(dimension: Value) -> int:
    if scalar(dimension) not in (1, 2):
        raise Refusal("a dimension must be 1 or 2")
    return int(scalar(dimension)) - 1


def _reduced(reduce: Callable[..., Any], value: Value, dimension: Value | None = None) -> Any:
    array = numeric(value)
    if dimension is None and array.shape == (0, 0):
        return reduce(array)
    return reduce(array, axis=int(len(array) == 1) if dimension is None else _axis(dimension), keepdims=True)


def _extreme(pick: np.ufunc, value: Value, other: Value | None = None, dimension: Value | None = None) -> Any:
    if other is not None and numeric(other).size:
        raise Refusal("with a dimension, the second argument must be []")
    return _reduced(pick.reduce, value, dimension) if numeric(value).size else np.zeros((0, 0))


def _find(value: Value) -> Array:
    found = np.flatnonzero(numeric(value).ravel("F")) + 1.0
    return found.reshape((1, -1) if len(numeric(value)) == 1 else (-1, 1))


def _struct(*pairs: Value) -> dict[str, Value]:
    names = [name for name in pairs[::2] if isinstance(name, str)]
    if 2 * len(names) != len(pairs) or any(map(is_cell, pairs)):
        raise Refusal("`struct` takes pairs of a name and a value that is no cell array")
    return dict(zip(names, pairs[1::2], strict=True))


def _toggle(refusal: str, case: Value, state: Value) -> Value:
    if not (isinstance(case, dict) and isinstance(state, str) and state.lower() == "on"):
        raise Refusal(refusal)
    return case


_OTHERS: dict[str, Callable[..., Any]] = {
    "size": _size,
    "numel": lambda value: _size(value).prod(),
    "length": lambda value: _size(value).max() * _size(value).all(),
    "isempty": lambda value: not _size(value).all(),
    "sum": partial(_reduced, np.sum),
    "any": partial(_reduced, np.any),
    "all": partial(_reduced, np.all),
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
    "find": _find,
    "ismember": lambda values, among: np.isin(numeric(values), numeric(among)),
    "isfield": lambda struct, name: isinstance(struct, dict) and isinstance(name, str) and name in struct,
    "struct": _struct,
    "idx_dcline": lambda: {name: matrix(float(number)) for name, number in DCLINE.items()},
    "toggle_dcline": partial(_toggle, "a dcline is always modelled; set its status to 0 to switch it off"),
    "toggle_iflims": partial(_toggle, "interface limits always hold; remove mpc.if to lift them"),
}
