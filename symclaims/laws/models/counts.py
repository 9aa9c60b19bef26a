"""The methods that every distribution of claim counts has. They broadcast as scipy's do."""

import copy
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ParameterError
from ...numeric.derivatives import Array, Jet
from ...text import assignments
from ..engines.base import Probabilities
from ..family import Family
from . import arguments


class CountEngine(Probabilities, Protocol):
    """The arguments are flat arrays of whole counts, times and levels strictly between 0 and 1."""

    def log_cdf_and_sf(self, k: Array, t: Array, precise: bool) -> tuple[Array, Array]: ...

    def quantile(self, q: Array, t: Array) -> Array: ...


class ClaimCounts:
    """The law of N(t), the number of claims in time t."""

    def __init__(self, engine: CountEngine) -> None:
        self._engine = engine

    def logpmf(self, k: ArrayLike, t: ArrayLike = 1) -> Any:
        """log P(N(t) = k); -inf where k is not a count."""
        shape, (claims, time) = arguments.flattened(arguments.numbers(k, "k"), arguments.times(t))
        possible = arguments.is_count(claims)
        if possible.all():
            return self._engine.log_pmf(claims, time, 0).value.reshape(shape)[()]
        result = np.full(len(claims), -np.inf)
        result[possible] = self._engine.log_pmf(claims[possible], time[possible], 0).value
        return result.reshape(shape)[()]

    def pmf(self, k: ArrayLike, t: ArrayLike = 1) -> Any:
        """P(N(t) = k)."""
        return np.exp(self.logpmf(k, t))

    def _tails(self, k: ArrayLike, t: ArrayLike, precise: bool) -> Array:
        shape, (claims, time) = arguments.flattened(np.floor(arguments.numbers(k, "k")), arguments.times(t))
        tails = np.where([claims < 0, claims >= 0], -np.inf, 0.0)
        if (inside := arguments.is_count(claims)).any():
            tails[:, inside] = self._engine.log_cdf_and_sf(claims[inside], time[inside], precise)
        return tails.reshape(2, *shape)

    def cdf(self, k: ArrayLike, t: ArrayLike = 1) -> Any:
        """P(N(t) <= k)."""
        return np.exp(self._tails(k, t, False)[0])

    def logsf(self, k: ArrayLike, t: ArrayLike = 1) -> Any:
        """log P(N(t) > k), accurate however far in the tail."""
        return self._tails(k, t, True)[1]

    def sf(self, k: ArrayLike, t: ArrayLike = 1) -> Any:
        """P(N(t) > k)."""
        return np.exp(self.logsf(k, t))

    def ppf(self, q: ArrayLike, t: ArrayLike = 1) -> Any:
        """The least k with P(N(t) <= k) >= q. As in scipy, it is -1 at q = 0 and infinite at q = 1."""
        shape, (level, time) = arguments.flattened(arguments.levels(q), arguments.times(t))
        result, inside = np.where(level == 0, -1.0, np.where(time > 0, np.inf, 0.0)), (level > 0) & (level < 1)
        result[inside] = self._engine.quantile(level[inside], time[inside])
        return result.reshape(shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, t: ArrayLike = 1, rng: Any = None) -> Any:
        """Claim counts of independent policies, by inversion. `rng` is a NumPy generator or a seed."""
        time = arguments.times(t)
        try:
            uniform = np.asarray(np.random.default_rng(rng).random(time.shape if size is None else size))
            np.broadcast_to(time, uniform.shape)
        except (TypeError, ValueError):
            raise ParameterError(
                f"size must be a shape that t fits into, and rng a seed or a generator; they are {size!r} and {rng!r}."
            ) from None
        return self._draws(self.ppf(np.maximum(uniform, 2.0**-54), time))

    def _draws(self, quantiles: Any) -> Any:
        return quantiles.astype(np.int64)


class Parametric(ClaimCounts):
    """Claim counts under a law with values for its parameters."""

    def __init__(self, law: Family, values: dict[str, Any], engine: CountEngine) -> None:
        ClaimCounts.__init__(self, engine)
        self._law, self._values = law, values

    @property
    def law(self) -> Any:
        return self._law

    @property
    def params(self) -> dict[str, Any]:
        return copy.deepcopy(self._values)

    def _derivative(self, k: ArrayLike, t: ArrayLike, order: int) -> Array:
        shape, (claims, time) = arguments.flattened(arguments.counts(k), arguments.times(t))
        jet: Jet = self._engine.log_pmf(claims, time, order)
        if (impossible := ~np.isfinite(jet.value) | jet.undefined()).any():
            i = impossible.argmax()
            raise ParameterError(
                f"The log-probability of {claims[i]:g} claims in time {time[i]:g} has no derivative under {self!r}. "
                "Leave that history out, or move the parameters off their bounds."
            )
        found = self._sharpened(jet, claims, time, order)
        return found.reshape(shape + found.shape[1:])

    def _sharpened(self, jet: Jet, k: Array, t: Array, order: int) -> Array:
        """The derivatives of this order in `jet`, with any digits that they have lost restored."""
        return jet.parts[order]

    def score(self, k: ArrayLike, t: ArrayLike = 1) -> Array:
        """The gradient of `logpmf`; its last axis follows `law.parameters`."""
        return self._derivative(k, t, 1)

    def hessian(self, k: ArrayLike, t: ArrayLike = 1) -> Array:
        """The second derivatives of `logpmf`; its last two axes follow `law.parameters`."""
        return self._derivative(k, t, 2)

    def __repr__(self) -> str:
        return f"{self._law.name}({assignments(self._values)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._law, tuple(self._values.values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parametric) and (self._law, self._values) == (other._law, other._values)

    def __hash__(self) -> int:
        return hash((self._law, str(self._values)))


def probabilities_of(model: ClaimCounts) -> CountEngine:
    """The claim probabilities behind a model, as jets on flat arrays, for the rest of the package."""
    return model._engine
