"""The law of the claim rate given a latent variable, at many values of that variable at once.

The variable enters as a real number u. In a product, u is the log of the second factor. In a hierarchy, it is the log
of a positive latent variable, or any other latent variable itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import gammaln

from ...codegen.namespace import Formula, as_jet, in_mpmath
from ...errors import AccuracyError
from ...numeric.derivatives import Array, Jet, log_sum, log_total
from ...numeric.precision import mp
from ..rates.distribution import Distribution, Logarithm, Multiple
from .base import Evaluator, RateFunction, Values
from .quadrature import screening

LogDensity: TypeAlias = Callable[[Array, Array], Array]  # from log rates and u, to a row for each log rate

_FAR = 200.0  # in log s; so far out, log M is a straight line in log s, or is too small to matter
_EXTREME = 20.0  # in u; beyond it a law is not worth an integral in mpmath
_LARGE_SHAPE = 1e4  # from here on, two terms of Stirling's series are exact in doubles


class Conditional(ABC):
    """M(k, s | u), and the law of the claim rate given u."""

    @abstractmethod
    def __call__(self, k: Array, s: Array, u: Array, values: Values, order: int) -> Jet:
        """log M by row (k, s) and node u. Its derivatives are in the parameters and then in u."""

    @abstractmethod
    def exact(self, k: float, s: Any, u: Any, values: Values) -> Any:
        """M(k, s | u) in mpmath's working precision."""

    @property
    def is_cheap(self) -> bool:
        """Whether a value costs so little that leaving out hopeless nodes gains nothing."""
        return False

    @property
    def sequential(self) -> bool:
        """Whether it works count by count."""
        return False


class WithDensity(Conditional):
    """A conditional law whose density can be had at many values of u at once."""

    @abstractmethod
    def log_density(self, values: Values) -> LogDensity:
        """The log density of the log of the claim rate, for the part of its law that has no atoms."""

    def unscaled(self, values: Values) -> Distribution | None:
        """The law at u = 0, if u only rescales it and it may have atoms or ends."""
        return None

    def is_inverted(self, values: Values) -> bool:
        """Whether the density comes from inverting a transform."""
        return False


class OfEvaluator(Conditional):
    """A conditional law that comes from another evaluator, which can be asked about one value of u at a time."""

    inner: Evaluator

    @abstractmethod
    def posterior(self, k: float, t: float, u: float, values: Values) -> Distribution | None:
        """The law of the claim rate after k claims in time t."""

    @abstractmethod
    def expectation(self, f: RateFunction, k: int, unit: float, u: float, values: Values) -> Array | None:
        """E[Λ^k f(Λ) | u], as `Evaluator.expectation` gives it."""

    @property
    def sequential(self) -> bool:
        return self.inner.sequential


@dataclass(eq=False)
class GammaTerms(WithDensity):
    """A mixture of `terms` gamma laws. Both formulas take u as their last parameter.

    `log_terms` gives each term of log M, and then a sign that is negative where there is no law. `laws` gives each
    term's log weight, shape and log rate.
    """

    log_terms: Formula
    laws: Formula
    terms: int

    def __call__(self, k: Array, s: Array, u: Array, values: Values, order: int) -> Jet:
        arguments, shape = (k[:, None], s[:, None], *values, u), (len(k), len(u))
        if order:
            assert self.log_terms.derivatives is not None
            results, sign = self.log_terms.derivatives(*arguments), self.log_terms.values(0.0, 0.0, *values, u)[-1]
        else:
            *logs, sign = self.log_terms.values(*arguments)
            results = [(log, (), ()) for log in logs]
        jets = [as_jet(result, shape, len(values) + 1, order, float) for result in results]
        return (jets[0] if self.terms == 1 else log_sum(Jet.stack(jets))) + np.where(sign < 0, np.nan, 0.0)

    def exact(self, k: float, s: Any, u: Any, values: Values) -> Any:
        logs = in_mpmath(self.log_terms.values)(*map(mp.mpmathify, (k, s, *map(float, values), u)))
        return mp.fsum(map(mp.exp, logs[:-1]))

    def log_density(self, values: Values) -> LogDensity:
        def log_density(log_rates: Array, u: Array) -> Array:
            laws = np.broadcast_arrays(*self.laws.values(*values, u), u)[:-1]
            log_weight, a, log_b = (np.stack(laws[i::3], -1).astype(float) for i in range(3))
            from_mode = log_rates[:, None, None] + (log_b - np.log(a))
            stirling = np.log(a / (2 * np.pi)) / 2 - 1 / (12 * a)
            peak = np.where(a < _LARGE_SHAPE, a * np.log(a) - a - gammaln(a), stirling)
            return log_total(log_weight + peak + a * (from_mode - np.expm1(from_mode)))

        return log_density

    @property
    def is_cheap(self) -> bool:
        return True


def _with_room_for_u(jet: Jet, size: int, order: int) -> Jet:
    """A jet in `size` parameters, with zeros for its derivatives in one more."""
    wider = Jet.full(jet.value.shape, 0.0, size + 1, order) + jet.value
    wider.gradient[..., :-1], wider.hessian[..., :-1, :-1] = jet.gradient, jet.hessian
    return wider


def _prior(evaluator: Evaluator, values: Values) -> Distribution:
    law = evaluator.posterior(0, 0.0, values)
    if law is None:
        raise AccuracyError("The density of a part of this law could not be computed. Use its mean() and var().")
    return law


def _log_density_of_log(law: Distribution, log_rates: Array) -> Array:
    return np.log(Logarithm(law).pdf(log_rates.ravel())).reshape(log_rates.shape)


@dataclass(eq=False)
class Rescaled(WithDensity, OfEvaluator):
    """The rate of `inner` times e^u, so that M(k, s | u) = e^(ku) M_inner(k, s e^u)."""

    inner: Evaluator

    def _at(self, k: Array, s: Array, u: Array, values: Values, order: int) -> Jet:
        """log M_inner(k, s e^u), with derivatives in the parameters alone."""
        log_s = np.log(abs(s))[:, None] + u
        beyond = np.where(s[:, None] > 0, np.maximum(log_s - _FAR, 0.0), 0.0)
        claims, signs = (np.broadcast_to(column[:, None], log_s.shape) for column in (k, np.sign(s)))
        times = signs * np.exp(np.minimum(log_s, _FAR))
        jet = self.inner(claims.ravel(), times.ravel(), values, order).reshape(*log_s.shape)
        if (far := beyond > 0).any():
            earlier = self.inner(claims[far], times[far] / np.e, values, order)
            for part, before in zip(jet.parts, earlier.parts, strict=True):
                part[far] += ((part[far] - before).T * beyond[far]).T
        return jet

    def __call__(self, k: Array, s: Array, u: Array, values: Values, order: int) -> Jet:
        own = self._at(k, s, u, values, order)
        jet = _with_room_for_u(own, len(values), order) + np.multiply.outer(k, u)
        if order == 0:
            return jet

        def expected_claims(later: Jet, earlier: Jet) -> Array:
            """s e^u times a posterior mean of the inner rate."""
            logs = np.log(abs(s))[:, None] + u + later.value - earlier.value
            return np.where(s[:, None] == 0, 0.0, np.sign(s)[:, None] * np.exp(logs))

        following = self._at(k + 1, s, u, values, order - 1)
        mean = expected_claims(following, own)
        jet.gradient[..., -1] = k[:, None] - mean
        if order == 2:
            cross = np.where(mean[..., None] == 0, 0.0, mean[..., None] * (own.gradient - following.gradient))
            jet.hessian[..., -1, :-1] = jet.hessian[..., :-1, -1] = cross
            jet.hessian[..., -1, -1] = mean * (expected_claims(self._at(k + 2, s, u, values, 0), following) - mean - 1)
        return jet

    def exact(self, k: float, s: Any, u: Any, values: Values) -> Any:
        if self.inner.route(1) == "quadrature":
            raise AccuracyError(_NO_MORE_DIGITS)
        return mp.exp(k * u) * self.inner.exact(k, s * mp.exp(u), values)

    def log_density(self, values: Values) -> LogDensity:
        law = _prior(self.inner, values)
        return lambda log_rates, u: _log_density_of_log(law, log_rates[:, None] - u)

    def unscaled(self, values: Values) -> Distribution:
        return _prior(self.inner, values)

    def is_inverted(self, values: Values) -> bool:
        return self.inner.route(0) == "recurrence" and not Logarithm(self.unscaled(values)).atoms

    def posterior(self, k: float, t: float, u: float, values: Values) -> Distribution | None:
        law = self.inner.posterior(k, t * np.exp(u), values)
        return None if law is None else Multiple(float(np.exp(u)), law)

    def expectation(self, f: RateFunction, k: int, unit: float, u: float, values: Values) -> Array | None:
        found = self.inner.expectation(lambda rates: f(np.exp(u) * rates), k, unit / np.exp(u), values)
        return None if found is None else np.exp(k * u) * found


@dataclass(eq=False)
class NodeByNode(OfEvaluator):
    """Any law `inner` whose last parameter is the latent variable. That is e^u if it is `positive`, and else u."""

    inner: Evaluator
    positive: bool = False

    def _values(self, u: float, values: Values) -> Values:
        return (*values, np.exp(np.float64(u)) if self.positive else np.float64(u))

    def __call__(self, k: Array, s: Array, u: Array, values: Values, order: int) -> Jet:
        jet = Jet.full((len(k), len(u)), np.nan, len(values) + 1, order)
        for i in np.flatnonzero(abs(u) < (_FAR if self.positive else np.inf)).tolist():
            if abs(u[i]) < _EXTREME:
                jet[:, i] = self.inner(k, s, self._values(u[i], values), order)
                continue
            with screening() as left_rough:
                found = self.inner(k, s, self._values(u[i], values), order)
            if not left_rough:
                jet[:, i] = found
        if self.positive and order:  # from derivatives in e^u to those in u
            jet.gradient[..., -1] *= np.exp(u)
        if self.positive and order == 2:
            jet.hessian[..., -1, :] *= np.exp(u)[:, None]
            jet.hessian[..., :, -1] *= np.exp(u)[:, None]
            jet.hessian[..., -1, -1] += jet.gradient[..., -1]
        return jet

    def exact(self, k: float, s: Any, u: Any, values: Values) -> Any:
        raise AccuracyError(_NO_MORE_DIGITS)

    def posterior(self, k: float, t: float, u: float, values: Values) -> Distribution | None:
        return self.inner.posterior(k, t, self._values(u, values))

    def expectation(self, f: RateFunction, k: int, unit: float, u: float, values: Values) -> Array | None:
        return self.inner.expectation(f, k, unit, self._values(u, values))


_NO_MORE_DIGITS = (
    "This result needs more digits than an integral within an integral can give, since the claim rate hardly varies "
    "at these parameter values. Declare the law by one density."
)
