"""What a derivation's notation stands for, from sums over the numeric pmf and from the declaration itself.

None of it uses a formula of the document, or the engine's verdict on whether a moment exists.
"""

import math
from functools import cache, cached_property

import numpy as np
import sympy as sp

import symclaims as sc
from tests.support import oracle
from tests.symbolic.document.reader import LAST_COUNT, mp

K, N, T, S, Z, X, TAU, H, RHO = 2, 2, 1.5, 0.7, 0.25, 0.35, 2.0, 0.01, 0.3
POINT = {"k": K, "n": N, "m": N, "t": T, "s": S, "z": Z, "x": X, "tau": TAU, "h": H, "w": math.expm1(H), "rho": RHO}
SIZES = (1.0, 3.0)  # for the total cost, a claim has either size with the same chance
COUNTS = np.arange(300)


def _falls_to_zero(logs):
    """From the logs of three terms at even steps, whether such terms have a sum; None if they do not show it."""
    first, second = np.diff(logs)
    if logs[-1] == -np.inf or second < min(-0.35, first + 0.1):  # a fall that is slowing down may yet stop
        return True
    return False if second > max(-0.03, first - 0.1) else None  # a rise that is slowing down may yet turn


def moment_is_finite(model, order):
    """E[Λ^order] is the integral of M(order + 1, s), and for the order -1 it is the mean claim size."""
    s = model_scale(model) * (np.array([1e3, 1e5, 1e7]) if order < 0 else np.array([1e-5, 1e-7, 1e-9]))
    with np.errstate(invalid="ignore"):
        logs = model.log_tilted_moment(order + 1, s) + np.log(s)
        if order < 0 and logs[-1] > -30:  # a slow tail, behind which a slower one may hide
            logs = model.log_tilted_moment(0, 1e6 * s) + np.log(1e6 * s)
        return _falls_to_zero(logs)


def area(log_function, scale=1.0, reach=22):
    """The integral over (0, ∞) by the trapezoid rule in the logarithm, with a geometric series beyond each end."""
    x = scale * np.exp(np.arange(-24, reach, 0.4))
    terms = np.exp(log_function(x)) * x
    beyond = [last**2 / (before - last) for before, last in (terms[1::-1], terms[-2:]) if 0 < last < before]
    return 0.4 * (terms.sum() + sum(beyond))


def model_scale(model):
    """A time in which a few claims are likely."""
    times = 10.0 ** np.arange(-4, 5)
    return times[np.argmax(model.tilted_moment(1, times) * times)]


class Meanings:
    """For a mixed Poisson model. If `thorough`, M itself is first checked against mpmath on the declaration."""

    def __init__(self, model, thorough=False):
        self.model = model
        self.anchor = oracle.tilted_moment if thorough else lambda *_: model.pmf(K, S) * math.factorial(K) / S**K
        self.at = cache(lambda *values: model.law(*values))
        self.factorial = cache(self._factorial)
        self._logs = cache(lambda values, s: self.at(*values).log_tilted_moment(np.arange(LAST_COUNT + 5), s))

    def _values(self, at):
        return tuple(float(at[f"declared {name}"]) for name in self.model.params)

    def _factorial(self, order):
        """E[Λ^order]."""
        if order == 0:
            return 1.0
        if moment_is_finite(self.model, order) is False:
            return math.inf
        if order > 0:
            terms = self.pmf * np.array([math.perm(count, order) for count in COUNTS], float)
            if terms[-1] * len(terms) < 1e-10 * terms.sum():
                return terms.sum() / T**order
        is_slow = self.model.log_tilted_moment(order + 1, 3e3 * model_scale(self.model)) > -60
        reach = (45 if order < 0 else 22) if is_slow else 8
        return area(lambda s: self.model.log_tilted_moment(order + 1, s), model_scale(self.model), reach)

    @cached_property
    def pmf(self):
        return self.model.pmf(COUNTS, T)

    @cached_property
    def future(self):
        return self.model.posterior(K, T).predictive().pmf(COUNTS)

    def tilted(self, k, s, at):
        if s == 0 and k != 0:
            return self.factorial(int(k))
        return self.at(*self._values(at)).tilted_moment(float(k), float(s)) if s < 1e30 else 0

    def loglik(self, at):
        """Without the terms that hold no parameter."""
        return self._logs(self._values(at), float(at["t"]))[int(at["k"])]

    def cumulant(self, order, raw):
        """From the raw moments, by the logarithm of their generating series."""
        moments = [raw(j) for j in range(order + 1)]
        if math.inf in moments:
            return math.inf
        series = mp.taylor(lambda y: mp.log(sum(m * y**j / math.factorial(j) for j, m in enumerate(moments))), 0, order)
        return series[order] * math.factorial(order)

    def of_count(self, order):
        stirling = sp.functions.combinatorial.numbers.stirling
        return self.cumulant(order, lambda n: sum(int(stirling(n, j)) * T**j * self.factorial(j) for j in range(n + 1)))

    def of_total(self, order):
        """The total is the count plus twice a binomial count, whose moments given the count are polynomials."""

        def raw(n):
            given = [sum(math.comb(c, b) * (c + 2 * b) ** n for b in range(c + 1)) / sp.S(2) ** c for c in range(n + 1)]
            newton = [sum((-1) ** (j - i) * math.comb(j, i) * given[i] for i in range(j + 1)) for j in range(n + 1)]
            return sum(float(d) / math.factorial(j) * T**j * self.factorial(j) for j, d in enumerate(newton) if d)

        return self.cumulant(order, raw)

    def names(self):
        """The functions and symbols whose meaning is fixed."""
        future, tilt = lambda: self.future, np.exp(H * COUNTS)

        def mean():
            return future() @ COUNTS

        rate = [lambda at, j=j: self.cumulant(j, self.factorial) for j in (1, 2, 3, 4)]

        def credibility(*_, at):
            return T / (T + rate[0](at) / rate[1](at)) if rate[1](at) < math.inf else math.inf

        return {
            "M": self.tilted,
            "P": lambda k, at: self.pmf[int(k)],
            "ell": self.loglik,
            **{f"kappa_{j + 1}": value for j, value in enumerate(rate)},
            **dict(zip(("kbar", "vhat", "chat"), rate, strict=False)),
            **{f"mu_{j}": lambda at, j=j: np.mean(np.power(SIZES, j)) for j in (1, 2, 3)},
            "phi": lambda s, at: np.mean(np.exp(-float(s) * np.array(SIZES))),
            "Pi_net": lambda k, t, at: mean(),
            "Pi_var": lambda k, t, at: mean() + RHO * future() @ (COUNTS - mean()) ** 2,
            "Pi_exp": lambda k, t, at: math.log(future() @ tilt) / H,
            "Pi_Ess": lambda k, t, at: future() @ (COUNTS * tilt) / (future() @ tilt),
            "Pi_lin": lambda k, t, at: rate[0](at) + credibility(at=at) * (K / T - rate[0](at)),
            "credibility": credibility,
        }

    def _persistence(self):
        """Two years with K claims in the time T each. The left sides come from the laws of counts, by Bayes' rule."""
        model, q = self.model, 0.6

        def moment(years, more=0):
            return model.tilted_moment(years * K + more, years * T)

        def kept():
            return q * self.pmf[K] * model.posterior(K, T).predictive().pmf(K, T)

        def next_rate():
            drawn, means = (1 - q) * self.pmf[K] ** 2, [model.posterior(n * K, n * T).mean() for n in (2, 1)]
            return (1 - q) * self.factorial(1) + q * np.average(means, weights=[kept(), drawn])

        def by_formula():
            weights, ratios = [q * moment(2), (1 - q) * moment(1) ** 2], [moment(n, 1) / moment(n) for n in (2, 1)]
            return (1 - q) * self.factorial(1) + q * np.average(ratios, weights=weights)

        return {
            "G_(j,n)": lambda: kept() * (math.factorial(K) / T**K) ** 2,
            "G_(j-1) (1 - q)^min(j-1, 1) q^(n-j) M(k_(j:n), t_(j:n))": lambda: q * moment(2),
            "E[Lambda_(n+1) | k_1, ..., k_n]": next_rate,
            "(1 - q) M(1, 0) + q sum_j (G_(j,n)/G_n) M(k_(j:n) + 1, t_(j:n))/M(k_(j:n), t_(j:n))": by_formula,
        }

    def notation(self):
        model, pmf, future = self.model, lambda: self.pmf, lambda: self.future
        size_transform = np.mean(np.exp(-S * np.array(SIZES)))
        found = {
            "E[Lambda^k exp(-s Lambda)]": lambda: self.anchor(model.law, model.params, K, S),
            "P(N(t) = k)": lambda: pmf()[K],
            "P(N(1) = k)": lambda: model.pmf(K),
            "P(N(t) > k)": lambda: 1 - pmf()[: K + 1].sum(),
            "P(N(t) = k | N(t) >= k)": lambda: pmf()[K] / (1 - pmf()[:K].sum()),
            "E[z^N(t)]": lambda: pmf() @ Z**COUNTS,
            "E[N(t) (N(t) - 1) ... (N(t) - n + 1)]": lambda: T**N * self.factorial(N),
            "E[N(t)]": lambda: self.of_count(1),
            "Var(N(t))": lambda: self.of_count(2),
            "Var(N(t))/E[N(t)]": lambda: self.of_count(2) / self.of_count(1),
            "Skew(N(t))": lambda: self.of_count(3) / self.of_count(2) ** 1.5,
            "Kurt(N(t))": lambda: 3 + self.of_count(4) / self.of_count(2) ** 2,
            "E[Lambda | N(t) = k]": lambda: future() @ COUNTS,
            "E[Lambda | N(1) = k]": lambda: (K + 1) * model.pmf(K + 1) / model.pmf(K),
            "Var(Lambda | N(t) = k)": lambda: future() @ (COUNTS * (COUNTS - 1)) - (future() @ COUNTS) ** 2,
            "P(N(t + tau) - N(t) = m | N(t) = k)": lambda: model.posterior(K, T).predictive().pmf(N, TAU),
            "lim E[Lambda | N(t) = 0]": lambda: sc.premium_floor(model) * model.mean() / 100,
            "P(X > x)": lambda: model.pmf(0, X),
            "f(x)": lambda: (model.pmf(0, X - 1e-5) - model.pmf(0, X + 1e-5)) / 2e-5,
            "P(X = infinity)": lambda: model.pmf(0, 1e30),
            "E[X]": lambda: self.factorial(-1),
            "E[X | k, x]": lambda: area(lambda y: model.log_tilted_moment(K, X + y) - model.log_tilted_moment(K, X)),
        }
        found |= self._persistence()
        for total in ("S(t)", "Y(t)", "C(t)"):
            found[f"E[exp(-s {total})]"] = lambda: pmf() @ size_transform**COUNTS
            for order, name in enumerate((f"E[{total}]", f"Var({total})", f"E[({total} - E[{total}])^3]"), 1):
                found[name] = lambda order=order: self.of_total(order)
        return found


class BoundaryMeanings:
    """For a Poisson-Goncharov model. The derivatives v and D are those in its first parameter."""

    def __init__(self, model):
        self.model = model

    def _at(self, at):
        return self.model.law(*(float(at[f"declared {name}"]) for name in self.model.params))

    def names(self):
        model = self.model
        moved = model.law(*(value - 1e-7 * (i == 0) for i, value in enumerate(model.params.values())))

        def polynomial(which, n):
            return float(sc.abel_goncharov(int(n), 0, which.boundary(range(5))))

        return {
            "u": lambda i, at: self._at(at).boundary(int(i)),
            "G": lambda n, at: polynomial(model, n),
            "v": lambda i, at: (model.boundary(int(i)) - moved.boundary(int(i))) / 1e-7,
            "D": lambda n, at: (polynomial(model, n) - polynomial(moved, n)) / 1e-7,
            "ell": lambda at: self._at(at).logpmf(int(at["k"])),
        }

    def notation(self):
        pmf = self.model.pmf(COUNTS[:150])

        def central(order):
            return pmf @ (COUNTS[:150] - pmf @ COUNTS[:150]) ** order

        return {f"P(N = {j})": lambda j=j: pmf[j] for j in range(4)} | {
            "P(N = k)": lambda: pmf[K],
            "E[N]": lambda: pmf @ COUNTS[:150],
            "Var(N)": lambda: central(2),
            "Var(N)/E[N]": lambda: central(2) / (pmf @ COUNTS[:150]),
            "Skew(N)": lambda: central(3) / central(2) ** 1.5,
            "Kurt(N)": lambda: central(4) / central(2) ** 2,
        }
