"""Claim sizes that have a declared law themselves: lognormal, gamma, Burr, or any other with a density."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...distributions.sizes.code import ComponentCode
from ...distributions.sizes.declared import Component, MovingEnd, NoDensityError, components, ends_with_a_parameter
from ...distributions.sizes.density import SizeDensity
from ...errors import UndefinedError
from ...numeric.derivatives import Array
from ...records import reduced
from ...symbolic.exclusive import exclusive
from ..engines.mixing import MixingEngine
from ..family import Family, engine_of
from .mixed_poisson import Model
from .size_law import Fitted, SizeLaw
from .tilted import tilted_moments_of


@lru_cache(maxsize=128)
@exclusive
def size_components(law: Family) -> list[Component]:
    """The law as a density of claim sizes, or an error that says why it is none."""
    engine = engine_of(law)
    try:
        if not isinstance(engine, MixingEngine):
            raise NoDensityError("it has no density")
        return components(engine.interior_declaration, engine.points)
    except NoDensityError as reason:
        raise UndefinedError(
            f"{law.name} cannot be the law of a claim's size: {reason}. Use a law like lognormal, or declare the "
            "size's own density with Law.from_density."
        ) from None


@lru_cache(maxsize=128)
@exclusive
def moving_ends(law: Family) -> list[MovingEnd]:
    """Where the density starts, stops or changes its formula at a size that one parameter sets."""
    return ends_with_a_parameter(size_components(law))


@lru_cache(maxsize=128)
@exclusive
def _size_code(law: Family) -> list[ComponentCode]:
    parts, engine = size_components(law), engine_of(law)
    assert isinstance(engine, MixingEngine)
    return [ComponentCode(part, engine.symbols, engine.may_vanish) for part in parts]


def size_density(law: Family, values: Array | list[float]) -> SizeDensity:
    """The law of sizes at these values, which are not checked."""
    code, engine = _size_code(law), engine_of(law)
    assert isinstance(engine, MixingEngine)
    with np.errstate(all="ignore"):
        return SizeDensity(code, engine.moments(list(values)).inside)


class ClaimSize(SizeLaw):
    """A claim whose size has this law itself. Any law with a density serves, from the catalogue or declared.

    Parameters
    ----------
    model : Model or fit
        A law with values, or the result of `fit_sizes`.

    Raises
    ------
    SymclaimsError
        If the law has an atom, or was not declared by a density.

    Notes
    -----
    The density need only be declared up to a factor. Its integral is tabulated on first use, so that `sf`, `cdf` and
    `limited_mean` are fast on large arrays, and relatively accurate in both tails. A moment that does not exist is
    infinite.

    Examples
    --------
    >>> sizes = sc.ClaimSize(sc.laws.lognormal(mu=7, sigma=1))
    >>> round(sizes.mean()), round(sizes.ppf(0.99)), round(sizes.limited_mean(5000))
    (1808, 11230, 1584)
    """

    def __init__(self, model: Model | Fitted) -> None:
        super().__init__(model, "laws.lognormal(7, 1)")
        self._density = size_density(self._model.law, list(self._model.params.values()))

    def _logpdf(self, x: Array) -> Array:
        return self._density.logpdf(x)

    def _logsf(self, x: Array) -> Array:
        above = self._density.sf(x)
        result = np.where(above < 0.5, np.log(above), np.log1p(-self._density.cdf(x)))
        if (far := above < 1e-300).any():  # beyond the table, which ends where a double does
            cuts, index = np.unique(np.append(0.0, x[far]), return_inverse=True)
            logs = self._density.log_terms(np.empty(0), cuts, 0).value
            result[far] = logs[index[1:]] - logs[0]
        return result

    def _sf(self, x: Array) -> Array:
        return self._density.sf(x)

    def _cdf(self, x: Array) -> Array:
        return self._density.cdf(x)

    def _limited_mean(self, x: Array) -> Array:
        return self._density.limited_mean(x)

    def _ends(self) -> tuple[float, float]:
        return self._density.ends

    def _ppf(self, q: Array) -> Array:
        return self._density.ppf(q)

    def _log_moment(self, order: int) -> float:
        return float(tilted_moments_of(self._model).log(order, 0))

    def _var(self) -> float:
        return float(tilted_moments_of(self._model).rate_variance(0, 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("claim size", 1, {"model": self._model})
