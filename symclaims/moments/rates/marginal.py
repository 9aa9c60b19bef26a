"""The law of a claim rate whose density is itself an integral, over a latent variable.

All integrals here are in the log of the claim rate. Each is checked against the tilted moment that it must give.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ...numeric import integrate
from ...numeric.derivatives import Array
from ..evaluators.base import Evaluator, RateFunction, Values
from ..evaluators.conditionals import WithDensity
from ..evaluators.tilted_integrals import TiltedIntegrals
from .distribution import Atom, Distribution, Logarithm, Mixed, Sum
from .from_density import Integrated

_TOLERANCE = 1e-8  # of the 17-point rule, whose 33-point partner is far better
_AGREEMENT = 1e-6  # in log M, between an integral of the density and the evaluator
_MOST_PANELS = 400
_MOST_DEAR_PANELS = 30  # of one integral, where each node costs an integral or an inversion
_NEGLIGIBLE = 34.0
_FARTHEST = 1e6  # in the log rate, and in the latent variable of integration
_ROWS = 33  # rates that share an inner rule where the conditional law is cheap; each adds panels if it is narrow


def _rungs(width: float, reach: float) -> Array:
    """Panel edges that widen on both sides of 0."""
    rungs = np.geomspace(width, reach, 2 + int(np.log(reach / width) / np.log(3)))
    return np.concatenate([-rungs[::-1], [0.0], rungs])


def _is_broken(law: Distribution) -> bool:
    """Whether the law has an atom or a finite end. Each rate then needs limits of its own, and not shared panels."""
    return bool(law.atoms) or bool(np.isfinite(law.ends).any())


class Marginal:
    """The claim rate of `whole`, which averages `conditional` over the density that `latent` has integrated."""

    def __init__(self, whole: Evaluator, conditional: WithDensity, latent: TiltedIntegrals, values: Values) -> None:
        self.whole, self.conditional, self.latent, self.values = whole, conditional, latent, values
        self._given = conditional.log_density(values)
        self._factor = Integrated(latent)  # the law of e^u
        self._unscaled = conditional.unscaled(values)
        self._at_zero = dict(self._unscaled.atoms).get(0.0, 0.0) if self._unscaled else 0.0
        self._known: dict[float, float] = {}

    def _averaged(self, log_rates: Array) -> Array:
        density = self.latent.density
        if self._unscaled and _is_broken(inner := Logarithm(self._unscaled)):
            return np.log(Sum(Logarithm(self._factor), inner).pdf(log_rates))

        def log_f(offsets: Array) -> Array:
            log_density, u = density(offsets)
            logs = np.full((len(log_rates), len(offsets)), -np.inf)
            if (possible := (log_density > -np.inf) & np.isfinite(u)).any():
                logs[:, possible] = self._given(log_rates, u[possible]) + log_density[possible]
            return np.fmax(logs, -np.inf)

        span = integrate.find_range(log_f, _rungs(density.width, 64), density.width, (-_FARTHEST, _FARTHEST))
        most = _MOST_PANELS if self.conditional.is_cheap else _MOST_DEAR_PANELS
        rule = integrate.integrate(log_f, span.trimmed(), None, most, _TOLERANCE)
        return rule.log_totals - self.latent.rule.log_totals[-1]

    def log_density(self, log_rates: Array) -> Array:
        """The log of the density of the log rate, without an atom at 0."""
        new = np.array(sorted(set(log_rates.tolist()) - self._known.keys()))
        rows = _ROWS if self.conditional.is_cheap else 8 * _ROWS
        for start in range(0, len(new), rows):
            block = new[start : start + rows]
            self._known.update(zip(block.tolist(), self._averaged(block).tolist(), strict=True))
        return np.array([self._known[log_rate] for log_rate in log_rates.tolist()])

    def _bulk(self, k: float, t: float) -> tuple[float, float]:
        """Roughly the centre and the width of the log rate's posterior. A little time tames a heavy tail."""
        orders, time = k + np.arange(3.0), t or 1.0
        logs = self.whole(orders, np.full(3, time), self.values, 0).value
        if not t:
            logs = self.whole(orders, np.full(3, 0.1 * np.exp(logs[0] - logs[1])), self.values, 0).value
        spread = np.nan_to_num(logs[2] - 2 * logs[1] + logs[0], nan=1.0)
        return float(np.nan_to_num(logs[1] - logs[0])), float(np.sqrt(spread.clip(1e-14, 1.0)))

    def _rule(self, log_f: RateFunction, k: float, t: float) -> tuple[integrate.Rule, float] | None:
        """A rule for functions of the log rate, measured from the centre that comes with it."""
        centre, width = self._bulk(k, t)

        def centred(offsets: Array) -> Array:
            return np.fmax(log_f(centre + offsets), -np.inf)

        limits = (-_FARTHEST, _FARTHEST)
        span = integrate.find_range(centred, _rungs(width, 16 * width), width, limits, _NEGLIGIBLE)
        if span.is_open.any():
            return None
        return integrate.integrate(centred, span.trimmed(), None, _MOST_PANELS // 4, _TOLERANCE), centre

    def log_tilted(self, log_rates: Array, k: float, t: float) -> Array:
        """`log_density` times rate^k exp(-t rate)."""
        return self.log_density(log_rates) + k * log_rates - (t * np.exp(log_rates) if t else 0.0)

    def posterior(self, k: float, t: float) -> Distribution | None:
        """After k claims in time t; None if the density does not account for all of M(k, t)."""
        found = self._rule(lambda log_rates: self.log_tilted(log_rates, k, t)[None], k, t)
        if found is None:
            return None
        log_moment = self.whole.log_moment(k, t, self.values)
        rest = float(np.exp(found[0].log_totals[0] - log_moment))
        at_zero = float(self._at_zero * np.exp(-log_moment)) if k == 0 else 0.0
        if not abs(rest + at_zero - 1) < _AGREEMENT:
            return None
        law = _Posterior(self, k, t, *found)
        return Mixed([(at_zero, Atom(0.0)), (1 - at_zero, law)]) if at_zero else law

    def expectation(self, f: RateFunction, k: int, unit: float) -> Array | None:
        """E[Λ^k f(Λ)]; None if the density does not account for all of M(k, 0)."""

        def log_f(log_rates: Array) -> Array:
            log_weight = self.log_tilted(log_rates, k, 0.0)
            return np.vstack([np.log(f(np.exp(log_rates.clip(-700, 700)))) + log_weight, log_weight])

        if (found := self._rule(log_f, k, 0.0)) is None:
            return None
        totals = np.exp(found[0].log_totals)
        if k == 0 and self._at_zero:
            totals += self._at_zero * np.append(f(np.zeros(1))[:, 0], 1.0)
        agrees = abs(np.log(totals[-1]) - self.whole.log_moment(k, 0.0, self.values)) < _AGREEMENT
        return totals[:-1] if agrees else None

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest claim rate."""
        if self._unscaled is None:
            return 0.0, np.inf
        (lower, upper), (lowest, highest) = self._unscaled.ends, self._factor.ends
        return lower * lowest, upper * highest


@dataclass(frozen=True)
class _Posterior(Distribution):
    """`rule` has integrated the tilted density, in the distance of the log rate from `centre`."""

    marginal: Marginal
    k: float
    t: float
    rule: integrate.Rule
    centre: float

    def _of_log(self, log_rates: Array) -> Array:
        return np.exp(self.marginal.log_tilted(log_rates, self.k, self.t) - self.rule.log_totals[0])

    @cached_property
    def _antiderivatives(self) -> Array:
        """For each panel, a column: the Chebyshev series of the probability from its left end on."""
        heights = self._of_log(self.centre + self.rule.nodes).reshape(len(self.rule.left), -1)
        points = integrate.nodes(-np.ones(1), np.ones(1))[0]
        series = chebyshev.chebfit(points, np.nan_to_num(heights).T, len(points) - 1)
        return chebyshev.chebint(series, lbnd=-1) * (self.rule.right - self.rule.left) / 2

    def pdf(self, x: Array) -> Array:
        inside = (x > 0) & np.isfinite(x)
        density = np.zeros(len(x))
        density[inside] = self._of_log(np.log(x[inside])) / x[inside]
        return density

    def cdf(self, x: Array) -> Array:
        rule = self.rule
        offsets = np.log(np.maximum(x, 0.0)) - self.centre
        before = np.append(0.0, np.exp(rule.log_integrals[0] - rule.log_totals[0]).cumsum())
        panel = np.maximum(np.searchsorted(rule.left, offsets) - 1, 0)
        place = (2 * (offsets - rule.left[panel]) / (rule.right - rule.left)[panel] - 1).clip(-1, 1)
        within = chebyshev.chebval(place, self._antiderivatives[:, panel], tensor=False)
        return np.where(offsets > rule.left[0], (before[panel] + within).clip(0, 1), 0.0)

    @property
    def ends(self) -> tuple[float, float]:
        return self.marginal.ends
