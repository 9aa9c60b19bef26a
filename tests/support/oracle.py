"""M(k, s) from the declaration alone, by mpmath's quadrature and differentiation. It uses no rule of the engine."""

from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import mpmath as mp
import numpy as np
import sympy as sp

import symclaims as sc
from symclaims.laws.family import engine_of
from symclaims.symbolic import symbols
from symclaims.symbolic.declarations.kinds import Density, IndependentSum, Mixture, PointMass, Product

DIGITS = 30
DEGREE = 4  # of Gauss's rule; the corners of the full sweep need more


@cache
def _compiled(expr, arguments):
    return sp.lambdify(arguments, expr, "mpmath", dummify=True)


def _value(expr, at):
    return mp.mpmathify(_compiled(expr, tuple(at))(*at.values()))


def _halving(f, low, high, tolerance, depth=8):
    value, error = mp.quad(f, [low, high], method="gauss-legendre", maxdegree=3, error=True)
    if error < tolerance or not depth:
        return value
    middle = (low + high) / 2
    return _halving(f, low, middle, tolerance, depth - 1) + _halving(f, middle, high, tolerance, depth - 1)


def _peak(log_f, low, mode, high):
    """The height, place and width of a peak between `low` and `high`, and cuts at multiples of that width."""
    while log_f(mode) - min(log_f(low), log_f(high)) > 0.5 and high - low > 1e-25:
        mode = max((low + (high - low) * i / 8 for i in range(1, 8)), key=log_f)
        low, high = mode - (high - low) / 8, mode + (high - low) / 8
    top, cuts = log_f(mode), [mode]
    for side in (-1, 1):
        reach = min(high - low, 1)
        while True:
            cuts.append(mode + side * reach)
            if not log_f(cuts[-1]) > top - 2 * DIGITS - 10:
                break
            reach *= 2
    return top, mode, high - low, cuts


def _scanned(logarithm, declared, at, k, s):
    """A bracket for each peak in log x. A rate that rises and falls again can give several."""
    y = np.linspace(-30, 12, 200_000)
    with np.errstate(all="ignore"):
        density, rate = (
            sp.lambdify((declared.variable, *at), e)(np.exp(y), *map(float, at.values()))
            for e in (logarithm, declared.rate)
        )
        heights = np.nan_to_num(y + density + k * np.log(rate) - float(s) * rate, nan=-np.inf)
    peaks = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]) & (heights[1:-1] > heights.max() - 70)
    return [[mp.mpf(y[i + 1]) + step for step in (-0.01, 0, 0.01)] for i in np.flatnonzero(peaks)]


def _log_integral(log_f, brackets, steep=False, kinks=()):
    """Over the real line, cut around each peak; and further, if it may be `steep` elsewhere."""
    grid = [mp.sinh(mp.mpf(i) / 8) for i in range(-44, 45)]
    best = max(range(1, len(grid) - 1), key=lambda i: log_f(grid[i]))
    peaks = [_peak(log_f, *bracket) for bracket in (grid[best - 1 : best + 2], *brackets)]
    (top, mode, width, _), cuts = max(peaks), [cut for peak in peaks for cut in peak[3]]
    cuts = sorted({*cuts, *([mp.mpf(0)] if min(cuts) < 0 < max(cuts) else [])})  # a density may have a kink there
    cuts = sorted({*cuts, *kinks})
    digits = mp.mp.dps

    def scaled(v):
        with mp.workdps(digits):
            return mp.exp(log_f(mode + v) - top)

    offsets = [cut - mode for cut in cuts]
    with mp.workdps(DIGITS):
        if steep:
            return top, mp.fsum(_halving(scaled, *ends, 1e-19 * width) for ends in pairwise(offsets))
        return top, mp.quad(scaled, offsets, method="gauss-legendre", maxdegree=DEGREE)


def _poisson_tail(k, mean):
    return mp.mpf(1) if mean > 10 * k + 300 else mp.gammainc(k + 1, 0, mean, regularized=True)


def _negative_binomial_tail(shape, odds, k):
    """P(N > k): 1 less the head where that loses few digits, and otherwise the sum of the tail."""
    with mp.extradps(10):
        term, head, chance = mp.exp(-shape * mp.log1p(odds)), 0, odds / (1 + odds)
        for j in range(k + 1):
            head, term = head + term, term * chance * (shape + j) / (j + 1)
        if head < 1 - 1e-9:
            return 1 - head
        return term * mp.hyp2f1(shape + k + 1, 1, k + 2, chance)


def _log_gamma_moment(shape, scale, k, s, tail):
    if tail:
        return mp.log(_negative_binomial_tail(shape, s * scale, k))
    return mp.log(_rising(shape, k, mp.mp.dps)) + k * mp.log(scale) - (shape + k) * mp.log1p(s * scale)


@cache
def _rising(shape, k, digits):
    return mp.rf(shape, k)


def _integral(declared, at, k, s, tail=False, shape=None):
    """With `shape`, the rate is multiplied by an independent gamma variable of that shape."""
    lower, upper = _value(declared.lower, at), _value(declared.upper, at)
    varying = declared.density.as_independent(declared.variable, as_Add=False)[1]
    logarithm = sp.expand_log(sp.log(varying), force=True)
    log_density, rate = (_compiled(e, (declared.variable, *at)) for e in (logarithm, declared.rate))

    def log_f(y):
        if lower == -mp.inf:
            x, slope = y, 1
        elif upper == mp.inf:
            x, slope = mp.fadd(lower, mp.exp(y), exact=abs(y) < 1e3), mp.exp(y)
        else:
            with mp.extradps(int(min(abs(y), 3e3) / 2)):
                x, slope = lower + (upper - lower) / (1 + mp.exp(-y)), (upper - lower) / (2 + 2 * mp.cosh(y))
        if y > 12 and logarithm.has(sp.exp, sp.erfc) and lower != -mp.inf:
            return -mp.inf  # too small for mpmath to work out
        with mp.extradps(int(min(abs(y), 3e3) / 2)):
            value = rate(x, *at.values())
            weight = mp.re(log_density(x, *at.values())) + mp.log(slope)
        if shape is not None:
            return weight + _log_gamma_moment(shape, value, k, s, tail)
        return weight + (mp.log(_poisson_tail(k, s * value)) if tail else k * mp.log(value) - s * value)

    switches = [_value(c.gts, at) for c in declared.density.atoms(sp.Lt, sp.Gt) if c.lts == declared.variable]
    kinks = [mp.log((x - lower) / (upper - x)) for x in switches if lower < x < upper < mp.inf]
    turns = (declared.lower, declared.upper) == (0, sp.oo) and declared.rate.has(sp.exp) and not tail and not shape
    top, total = _log_integral(log_f, _scanned(logarithm, declared, at, k, s) if turns else [], tail, kinks)
    return mp.exp(top) * total


@cache
def _mass(declared, items, degree):
    return _integral(declared, dict(items), 0, 0)


@cache
def _integrated(expr):
    return expr.replace(
        sp.Integral, lambda f, ends: _between(sp.integrate(f, ends[0], manual=True, conds="none"), *ends)
    )


def _between(antiderivative, variable, lower, upper):
    return antiderivative.subs(variable, upper) - antiderivative.subs(variable, lower)


@cache
def _hofmann(p, c, a, delta, t, top, digits):
    """Equation 5 of Walhin and Paris (1999), with the shift as a constant in the exponent's derivative."""
    weights = [p * t / (1 + c * t) ** a]
    for j in range(1, top):
        weights.append(weights[-1] * (a + j - 1) / j * c * t / (1 + c * t))
    pmf = [mp.exp(-delta * t - p * mp.expm1((1 - a) * mp.log1p(c * t)) / (c * (1 - a)))]
    for n in range(1, top + 1):
        pmf.append((mp.fdot(weights[:n], pmf[::-1]) + delta * t * pmf[-1]) / n)
    return pmf


@cache
def _neyman(m, phi, t, top, digits):
    """Beall's recursion for Neyman's type A."""
    weights, pmf = [m * phi * t * mp.exp(-phi * t)], [mp.exp(m * mp.expm1(-phi * t))]
    for n in range(1, top + 1):
        pmf.append(mp.fdot(weights, pmf[::-1]) / n)
        weights.append(weights[-1] * phi * t / n)
    return pmf


def _recursion(declared, named):
    """The published recursion for a transform's pmf, if it has one. Two laws are Hofmann's with other parameters."""
    if named.keys() >= {"p", "c", "a"}:
        return partial(_hofmann, named["p"], named["c"], named["a"], named.get("delta", 0))
    if declared == engine_of(sc.laws.tweedie).declaration:
        alpha, theta = named["alpha"], named["theta"]
        return partial(_hofmann, named["d"] * theta ** (alpha - 1), 1 / theta, 1 - alpha, 0)
    if declared == engine_of(sc.laws.polya_aeppli).declaration:
        return partial(_hofmann, named["m"] * named["b"], named["b"], 2, 0)
    if declared == engine_of(sc.laws.neyman_a).declaration:
        return partial(_neyman, named["m"], named["phi"])
    return None


def _moment(declared, at, k, s, tail=False):
    """With `tail`, P(N(s) > k) instead."""
    if (tail or k > 10) and (recursion := _recursion(declared, {symbol.name: value for symbol, value in at.items()})):
        with mp.extradps(2600 if tail else 0):
            pmf = recursion(s, k, mp.mp.dps)
            return 1 - mp.fsum(pmf) if tail else pmf[k] * mp.factorial(k) / s**k
    if (
        isinstance(declared, IndependentSum)
        and isinstance(declared.first, Density)
        and isinstance(declared.second, PointMass)
    ):
        declared = replace(declared.first, rate=declared.first.rate + declared.second.location)
    if isinstance(declared, PointMass) and tail:
        return _poisson_tail(k, s * _value(declared.location, at))
    if isinstance(declared, PointMass):
        return _value(declared.location, at) ** k * mp.exp(-s * _value(declared.location, at))
    if isinstance(declared, Density):
        return _integral(declared, at, k, s, tail) / _mass(declared, tuple(at.items()), DEGREE)
    if isinstance(declared, Product):  # of a gamma variable with the scale 1, and a function of another variable
        gamma, scale = declared.first, declared.second
        shape = 1 + sp.expand(gamma.variable * (1 + sp.log(gamma.density).expand(force=True).diff(gamma.variable)))
        return _integral(scale, at, k, s, tail, _value(shape, at)) / _mass(scale, tuple(at.items()), DEGREE)
    if isinstance(declared, Mixture):
        pairs = zip(declared.weights, declared.parts, strict=True)
        return mp.fsum(_value(weight, at) * _moment(part, at, k, s, tail) for weight, part in pairs)
    if isinstance(declared, IndependentSum):
        first, second = declared.first, declared.second
        return mp.fsum(
            mp.binomial(k, j) * _moment(first, at, j, s) * _moment(second, at, k - j, s) for j in range(k + 1)
        )
    transform = _compiled(_integrated(declared.laplace), (symbols.s, *at))
    with mp.extradps(200):
        return (-1) ** k * mp.diff(lambda v: transform(v, *at.values()), s, k)


def tilted_moment(law, params, k, s, tail=False):
    return _tilted_moment(engine_of(law), tuple(params.items()), k, s, tail, DEGREE)


@cache
def _tilted_moment(engine, items, k, s, tail, degree):
    params = dict(items)
    size = max([abs(mp.log10(abs(value))) for value in params.values() if value], default=0)
    with mp.workdps(DIGITS + 10 + 2 * int(size)):
        at = {parameter.symbol: mp.mpf(params[parameter.name]) for parameter in engine.ranges}
        return _moment(engine.declaration, at, k, mp.mpf(s), tail)


def logpmf(law, params, k, t):
    with mp.workdps(DIGITS):
        return mp.log(tilted_moment(law, params, k, t)) + k * mp.log(t) - mp.loggamma(k + 1)


def logsf(law, params, k, t):
    with mp.workdps(DIGITS):
        return mp.log(tilted_moment(law, params, k, t, True))


def score(law, params, k, t):
    """Central differences with a relative step of 1e-15, which 30 digits can afford."""
    with mp.workdps(DIGITS + 20):
        steps = {name: mp.mpf("1e-15") * abs(value) for name, value in params.items()}
        ends = [
            [tilted_moment(law, params | {n: params[n] + side * h}, k, t) for side in (1, -1)] for n, h in steps.items()
        ]
        return [float(mp.log(up / down) / (2 * h)) for (up, down), h in zip(ends, steps.values(), strict=True)]


def slope_along(law, params, direction, k, t):
    """The score times `direction`, by one forward difference: far cheaper than the whole score."""
    with mp.workdps(DIGITS + 20):
        step = mp.mpf("1e-15")
        moved = {name: value + step * move for (name, value), move in zip(params.items(), direction, strict=True)}
        return float(mp.log(tilted_moment(law, moved, k, t) / tilted_moment(law, params, k, t)) / step)


def goncharov_pmf(boundary, top):
    """Equation (2.1) of Denuit (1997), as printed, with 1,000 digits."""
    with mp.workdps(1000):
        u, g = [boundary(mp.mpf(j)) for j in range(top + 1)], [mp.mpf(1)]
        factorials = [mp.factorial(j) for j in range(top + 1)]
        for n in range(1, top + 1):
            g.append(-mp.fsum(u[j] ** (n - j) / factorials[n - j] * g[j] for j in range(n)))
        return [value * mp.exp(end) for value, end in zip(g, u, strict=True)]
