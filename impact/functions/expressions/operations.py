"""What each operator and function computes on arrays.

Truth is 1 or 0, and NaN where a test had a NaN in it, so that no comparison can hide an undefined value.
"""

from collections.abc import Callable

import numpy as np

Array = np.ndarray
_LARGEST_WHOLE = 2.0**53


def _comparison(compare: np.ufunc) -> Callable[[Array, Array], Array]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _select(test: Array, if_true: Array, if_false: Array) -> Array:
    chosen = np.where(test == 1, if_true, if_false)
    undefined = np.isnan(test)
    return np.where(undefined, np.nan, chosen) if undefined.any() else chosen


def _whole(value: Array) -> Array:
    return np.where((value == np.trunc(value)) & (np.abs(value) <= _LARGEST_WHOLE), value, np.nan)


def _bitwise(combine: np.ufunc) -> Callable[[Array, Array], Array]:
    def apply(left: Array, right: Array) -> Array:
        left, right = _whole(left), _whole(right)
        bits = combine(np.nan_to_num(left).astype(np.int64), np.nan_to_num(right).astype(np.int64))
        return np.where(np.isnan(left + right), np.nan, bits)

    return apply


def _power(base: Array, exponent: Array) -> Array:
    # IEEE 754 makes NaN^0 and 1^NaN equal 1.
    result = np.power(base, exponent)
    if np.isnan(base).any() or np.isnan(exponent).any():
        return np.where(np.isnan(base) | np.isnan(exponent), np.nan, result)
    return result


OPERATIONS: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "div": lambda x, y: np.trunc(x / y),
    "mod": np.fmod,
    "negative": np.negative,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "=": _comparison(np.equal),
    "<>": _comparison(np.not_equal),
    "select": _select,
    "and": _bitwise(np.bitwise_and),
    "or": _bitwise(np.bitwise_or),
    "xor": _bitwise(np.bitwise_xor),
    "~": lambda x: -1 - _whole(x),
    "whole": _whole,
    "within": lambda x, least, most: np.where((least <= x) & (x <= most), x, np.nan),
    "abs": np.abs,
    "sqr": np.square,
    "sqrt": np.sqrt,
    "sign": np.sign,
    "zero": lambda x: np.abs(np.sign(x)),
    "trunc": np.trunc,
    "frac": lambda x: x - np.trunc(x),
    "round": np.rint,  # halves go to the even neighbour, in Pascal and in C#
    "ceil": np.ceil,
    "floor": np.floor,
    "dec": lambda x: x - 1,
    "inc": lambda x: x + 1,
    "exp": np.exp,
    "ln": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "cotan": lambda x: 1 / np.tan(x),
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "pow": _power,
    "ipower": lambda x, y: _power(x, _whole(y)),
    "arg": lambda x, y: np.arctan2(y, x),
    "atan2": np.arctan2,
    "radius": np.hypot,
    "ieeeremainder": lambda x, y: x - y * np.rint(x / y),
    "min": np.minimum,
    "max": np.maximum,
    "round to digits": lambda x, digits: np.rint(x * 10 ** _whole(digits)) / 10**digits,
    "log to base": lambda x, base: np.log(x) / np.log(base),
}

# A choice is smooth in its branches; a variable in its test has passed through a comparison first.
SMOOTH = {
    "variable",
    "+",
    "-",
    "*",
    "/",
    "negative",
    "select",
    "exp",
    "ln",
    "log2",
    "log10",
    "sqr",
    "sqrt",
    "pow",
}

_ONE_ARGUMENT = (
    "abs sqr sqrt sign zero trunc frac round ceil floor dec inc exp ln log2 log10 "
    "sin cos tan cotan asin acos atan sinh cosh tanh"
)
_TWO_ARGUMENTS = "pow ipower arg atan2 radius ieeeremainder"

# For each name that a script may call, the operation for each number of arguments.
FUNCTIONS: dict[str, dict[int, str]] = {
    **{name: {1: name} for name in _ONE_ARGUMENT.split()},
    **{name: {2: name} for name in _TWO_ARGUMENTS.split()},
    "int": {1: "trunc"},
    "truncate": {1: "trunc"},
    "ceiling": {1: "ceil"},
    "lg": {1: "log10"},
    "power": {2: "pow"},
    "log": {1: "ln", 2: "log to base"},
    "round": {1: "round", 2: "round to digits"},
}

# Functions of any number of arguments, and the operation that joins each to the next.
AGGREGATES = {"min": "min", "max": "max", "sum": "+", "prod": "*", "avg": "+"}
