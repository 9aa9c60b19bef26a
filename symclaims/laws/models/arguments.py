"""Checking the array arguments of a model's methods."""

from typing import Any, TypeAlias

import numpy as np

from ...errors import ParameterError
from ...numeric.derivatives import Array

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None


def numbers(value: Any, name: str) -> Array:
    """`value` as an array of floats without NaN. `name` is what an error calls it."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "USc":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(f"{name} must be a number or an array of numbers, not {value!r:.60}.") from None
    if np.isnan(array).any():
        raise ParameterError(f"{name} holds a missing value (NaN). Remove or fill it.")
    return array


def _require(array: Array, allowed: Array, rule: str) -> Array:
    if not allowed.all():
        raise ParameterError(f"{rule}, not {array[~allowed].flat[0]:g}.")
    return array


def finite(value: Any, name: str) -> Array:
    """Finite numbers of either sign."""
    array = numbers(value, name)
    return _require(array, np.isfinite(array), f"{name} must be finite")


def times(value: Any, name: str = "t") -> Array:
    """Finite times from 0 up."""
    t = numbers(value, name)
    return _require(t, (t >= 0) & (t < np.inf), f"{name} must be a finite time from 0 up")


def is_count(k: Array) -> Array:
    """Where k is a whole number from 0 up."""
    return (k >= 0) & (k == np.floor(k)) & (k < np.inf)


def counts(value: Any, name: str = "k") -> Array:
    """Whole numbers from 0 up."""
    k = numbers(value, name)
    return _require(k, is_count(k), f"{name} must be a whole number of claims from 0 up")


def count(value: Any, name: str) -> int:
    """One whole number from 0 up."""
    number = numbers(value, name)
    if number.ndim or not is_count(number):
        raise ParameterError(f"{name} must be one whole number from 0 up, not {value!r:.60}.")
    return int(number)


def positive_count(value: Any, name: str) -> int:
    """One whole number from 1 up."""
    positive(value, name)
    return count(value, name)


def levels(value: Any) -> Array:
    """Probabilities, from 0 to 1."""
    q = numbers(value, "q")
    return _require(q, (q >= 0) & (q <= 1), "q must be a probability between 0 and 1")


def flattened(*arrays: Array) -> tuple[tuple[int, ...], list[Array]]:
    """The shape to which the arrays broadcast, and each as a flat array of that size."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ParameterError(f"Arguments of shapes {shapes} do not broadcast. For a grid, make one a column.") from None
    return shape, [np.broadcast_to(array, shape).ravel() for array in arrays]


def positive(value: Any, name: str) -> float:
    """One finite, positive number."""
    number = numbers(value, name)
    if number.ndim or not 0 < number < np.inf:
        raise ParameterError(f"{name} must be one positive number, not {value!r:.60}.")
    return float(number)


def confidence(value: Any) -> float:
    """A confidence level, strictly between 0 and 1."""
    if not 0 < (level := positive(value, "level")) < 1:
        raise ParameterError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")
    return level
