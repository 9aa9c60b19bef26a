"""Splines, polynomials and standardising, whose knots and centres are learnt from the rows and their weights.

formulaic evaluates them. It knows no weights, so what it would learn is worked out here, as for the rows written out,
and handed to it in its own `state`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...numeric.derivatives import Array
from ..experience.cells import distinct_rows, mostly_distinct

_LARGEST = 50  # columns of one basis

State = dict[str, Any]


def _evaluated(name: str, x: Array, state: State, **options: Any) -> Any:
    """An array, or a dict of them by their numbers."""
    from formulaic.transforms import TRANSFORMS

    if any((options.get(size) or 0) > _LARGEST for size in ("df", "degree")):
        raise ValueError(f"a basis has at most {_LARGEST} columns")
    found = TRANSFORMS[name](x, **options, _state=state)
    found = getattr(found, "__wrapped__", found)
    if isinstance(found, dict):
        return {key: np.asarray(column) for key, column in found.items() if not str(key).startswith("__")}
    return dict(enumerate(np.asarray(found).T, 1)) if np.ndim(found) == 2 else np.asarray(found)


def _counted(x: Array, weights: Array) -> tuple[Array, Array]:
    """The values that count, with their weights. Weights that are not whole are scaled so that the least is 1."""
    used = (weights > 0) & np.isfinite(x)
    if not used.any():
        raise ValueError("it has no finite value")
    weights = weights[used]
    return x[used], weights / weights.min() if (weights % 1).any() and weights.min() < 1 else weights


def weighted_quantiles(x: Array, weights: Array, levels: Array) -> Array:
    """What `numpy.quantile` gives when each value is written out as often as its weight says."""
    values, places = np.unique(x, return_inverse=True)
    ends = np.cumsum(np.bincount(places, weights))
    place = (ends[-1] - 1) * levels
    below, above = (values[np.searchsorted(ends[:-1], np.floor(place) + step, "right")] for step in (0, 1))
    return below + (place - np.floor(place)) * (above - below)


def bs(
    x: Array,
    weights: Array,
    state: State,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str = "extend",
) -> Any:
    """B-splines, with inner knots at quantiles. They are evaluated once for each distinct value."""
    options = {"degree": degree, "include_intercept": include_intercept, "extrapolation": extrapolation}
    places, first = (np.arange(len(x)),) * 2 if mostly_distinct([x]) else distinct_rows([x])
    if not state:
        values, counts = _counted(x, weights)
        if len(values) == len(x):
            values, counts = x[first], np.bincount(places, counts)
        bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound}
        _evaluated("bs", np.array([values.min(), values.max()]), state, df=df, knots=knots, **options, **bounds)
        inner = len(state["knots"]) - 2 * (degree + 1)
        if df and inner:
            inside = (values >= state["lower_bound"]) & (values <= state["upper_bound"]) | (extrapolation == "extend")
            levels = np.linspace(0, 1, inner + 2)[1:-1]
            found = weighted_quantiles(values[inside], counts[inside], levels)
            state["knots"][degree + 1 : -degree - 1] = found.tolist()
    return {key: column[places] for key, column in _evaluated("bs", x[first], state, **options).items()}


def cr(
    x: Array,
    weights: Array,
    state: State,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: Any = "center",
    **options: Any,
) -> Any:
    """Natural cubic splines, centred so that they leave the intercept alone."""
    if not state:
        values, counts = _counted(x, weights)
        bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound}
        _evaluated("cr", np.unique(values), state, df=df, knots=knots, constraints=constraints, **bounds, **options)
        if constraints == "center":
            free = _evaluated("cr", values, state | {"constraints": None}, **options)
            state["constraints"] = [[np.average(column, weights=counts) for column in free.values()]]
    held = state["constraints"]
    return _evaluated("cr", x, state | {"constraints": None if held is None else np.array(held, float)}, **options)


def poly(x: Array, weights: Array, state: State, degree: int = 1, raw: bool = False) -> Any:
    """Orthonormal polynomials, by their three-term recurrence."""
    if not state and not raw and degree <= _LARGEST:
        values, counts = _counted(x, weights)
        if len(np.unique(values)) <= degree:
            raise ValueError(f"a polynomial of degree {degree} needs more than {degree} distinct values")
        alpha, norms = state.setdefault("alpha", {}), state.setdefault("norms2", {})
        previous, current = np.zeros(len(values)), np.ones(len(values))
        for j in range(degree + 1):
            norms[j] = float(counts @ current**2)
            alpha[j] = float(counts @ (values * current**2)) / norms[j]
            previous, current = current, (values - alpha[j]) * current - norms[j] / norms.get(j - 1, 1) * previous
    learnt = {name: {int(j): value for j, value in part.items()} for name, part in state.items()}  # JSON has text keys
    return _evaluated("poly", x, learnt, degree=degree, raw=raw)


def scale(x: Array, weights: Array, state: State, center: Any = True, scale: Any = True, ddof: float = 1) -> Array:
    """`center` and `scale` are each True to learn the mean or the standard deviation, False, or a number."""
    if not state:
        values, counts = _counted(x, weights)
        middle = np.average(values, weights=counts) if center is True else float(center)
        spread = np.sqrt(counts @ (values - middle) ** 2 / (counts.sum() - ddof)) if scale is True else scale or 1
        state.update(center=float(middle), scale=float(spread) or 1.0)
    return (x - (state["center"] or 0.0)) / (state["scale"] or 1.0)


def center(x: Array, weights: Array, state: State) -> Array:
    return scale(x, weights, state, scale=False)


BASES: dict[str, Callable[..., Any]] = {"bs": bs, "cr": cr, "poly": poly, "center": center, "scale": scale}
