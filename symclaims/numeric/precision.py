"""More digits than a double has: NumPy's extended type, and mpmath at a precision that rises until a result settles."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..errors import AccuracyError
from ..symbolic.multiprecision import NO_VALUE, context, mp

__all__ = ["NO_VALUE", "context", "extended", "first_found", "from_extended", "mp", "settled", "to_extended"]

T = TypeVar("T")

MOST_DIGITS = 30_000


def extended() -> Any:
    """NumPy's widest float. On Windows and Apple silicon it is only a double.

    So it may spare a slower method, but no result may rely on its digits or its range: read them from `np.finfo`.
    """
    return np.longdouble


def to_extended(number: Any) -> Any:
    """A real mpmath number in the extended type; NaN if it is not finite."""
    if not mp.isfinite(number):
        return extended()(np.nan)
    fraction, power = mp.frexp(number)
    return np.ldexp(extended()(float(fraction)) + float(fraction - float(fraction)), max(-99999, min(power, 99999)))


def from_extended(number: Any) -> Any:
    """A NumPy float, or an mpmath number from any thread, as a number of this thread with all its digits."""
    if not isinstance(number, np.floating):
        return mp.convert(number)
    leading = float(number)
    return mp.fadd(leading, float(number - leading), exact=True)


def first_found(work: Callable[[], T | None], precisions: Iterable[int]) -> T | None:
    """Run `work` with each number of digits in turn, until it returns something other than None."""
    for digits in precisions:
        with mp.workdps(digits):
            if (found := work()) is not None:
                return found
    return None


def settled(work: Callable[[], list[Any]], digits: int, spare: int, failure: str, most: int = MOST_DIGITS) -> list[Any]:
    """The numbers that `work` gives, once more working precision no longer changes their first `digits` digits.

    The first run has `spare` digits more than are wanted. Past `most` digits, `failure` is raised as an AccuracyError.
    """
    first = digits + spare
    previous: list[Any] = []

    def precisions() -> Iterator[int]:
        yield first
        working = first + 20
        while working < most:
            yield working
            working *= 2

    def attempt() -> list[Any] | None:
        nonlocal previous
        earlier, previous = previous, work()
        if not earlier:
            return None
        tolerance = mp.mpf(10) ** -digits
        numbers = []
        for new, old in zip(previous, earlier, strict=True):
            if abs(new - old) <= tolerance * abs(new):
                numbers.append(new)
            elif mp.dps > 8 * first and abs(new) <= tolerance * abs(old):  # what shrinks with every digit is a zero
                numbers.append(mp.zero)
            else:
                return None
        return numbers

    found = first_found(attempt, precisions()) if first < most else None
    if found is None:
        raise AccuracyError(failure)
    return found
