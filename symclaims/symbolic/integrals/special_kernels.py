"""Integrals for the reader: kernels with a Bessel function, an incomplete gamma function or a series in exp(-θx).

Their closed forms are slower and less steady in floating point than quadrature, which therefore supplies the numbers.
Equation numbers are those of Gradshteyn and Ryzhik's Table of Integrals, Series, and Products, or of the DLMF.
"""

from abc import abstractmethod
from dataclasses import dataclass

import sympy as sp

from ..functions import gauss, hyperu, kummer, lerchphi
from .table import Kernel

_HIGHEST_POLE = 6  # of a geometric series' power, which gives as many terms


@dataclass(frozen=True)
class SpecialKernel(Kernel):
    """The factor is a special function of the order `nu`, with the multiple `c` in its argument."""

    nu: sp.Expr
    c: sp.Expr

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.b, self.c


@dataclass(frozen=True)
class BesselIKernel(SpecialKernel):
    rule = "the Laplace transform of the Bessel function I"
    source = "Gradshteyn and Ryzhik 6.621.1"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.besseli(self.nu, self.c * x)

    def integral(self) -> sp.Expr:
        nu, b, c, total = self.nu, self.b, self.c, self.a + self.nu
        series = gauss(total / 2, (total + 1) / 2, nu + 1, c**2 / b**2)
        return (c / 2) ** nu * sp.gamma(total) / (b**total * sp.gamma(nu + 1)) * series


@dataclass(frozen=True)
class BesselKKernel(SpecialKernel):
    rule = "the Laplace transform of the Bessel function K"
    source = "Gradshteyn and Ryzhik 6.621.3"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.besselk(self.nu, self.c * x)

    def integral(self) -> sp.Expr:
        a, b, c, nu, half = self.a, self.b, self.c, self.nu, sp.S.Half
        if b == 0:
            return 2 ** (a - 2) / c**a * sp.gamma((a - nu) / 2) * sp.gamma((a + nu) / 2)
        gammas = sp.gamma(a + nu) * sp.gamma(a - nu) / sp.gamma(a + half)
        series = gauss(a + nu, nu + half, a + half, (b - c) / (b + c))
        return sp.sqrt(sp.pi) * (2 * c) ** nu / (b + c) ** (a + nu) * gammas * series


@dataclass(frozen=True)
class RootBesselIKernel(SpecialKernel):
    rule = "the integral of the Bessel function I of a square root"
    source = "Gradshteyn and Ryzhik 6.643.2"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.besseli(self.nu, self.c * sp.sqrt(x))

    def integral(self) -> sp.Expr:
        nu, b, c, total = self.nu, self.b, self.c, self.a + self.nu / 2
        return (c / 2) ** nu * sp.gamma(total) / (b**total * sp.gamma(nu + 1)) * kummer(total, nu + 1, c**2 / (4 * b))


@dataclass(frozen=True)
class RootBesselKKernel(SpecialKernel):
    rule = "the integral of the Bessel function K of a square root"
    source = "Gradshteyn and Ryzhik 6.643.3"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.besselk(self.nu, self.c * sp.sqrt(x))

    def integral(self) -> sp.Expr:
        a, b, c, nu = self.a, self.b, self.c, self.nu
        gammas = sp.gamma(a + nu / 2) * sp.gamma(a - nu / 2) / 2
        if b == 0:
            return gammas * (2 / c) ** (2 * a)
        return gammas * (c / 2) ** nu / b ** (a + nu / 2) * hyperu(a + nu / 2, nu + 1, c**2 / (4 * b))


@dataclass(frozen=True)
class UpperGammaKernel(SpecialKernel):
    rule = "the Laplace transform of the upper incomplete gamma function"
    source = "DLMF 8.14.6"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.uppergamma(self.nu, self.c * x)

    def integral(self) -> sp.Expr:
        a, b, c, nu = self.a, self.b, self.c, self.nu
        return c**nu * sp.gamma(a + nu) / (a * (b + c) ** (a + nu)) * gauss(sp.S.One, a + nu, a + 1, b / (b + c))


@dataclass(frozen=True)
class LowerGammaKernel(SpecialKernel):
    rule = "the Laplace transform of the lower incomplete gamma function"
    source = "DLMF 8.14.5"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.lowergamma(self.nu, self.c * x)

    def integral(self) -> sp.Expr:
        a, b, c, nu = self.a, self.b, self.c, self.nu
        return c**nu * sp.gamma(a + nu) / (nu * (b + c) ** (a + nu)) * gauss(sp.S.One, a + nu, nu + 1, c / (b + c))


@dataclass(frozen=True)
class SeriesKernel(Kernel):
    """The factor is a power series in y = exp(-θx)."""

    theta: sp.Expr
    q: sp.Expr

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.b, self.theta


@dataclass(frozen=True)
class GeometricKernel(SeriesKernel):
    """The factor is (1 - qy)^-d for a whole d. Its series has coefficients that are a polynomial in their index."""

    d: int
    rule = "a geometric series, which term by term gives Lerch's transcendent"
    source = "DLMF 25.14.5"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return (1 - self.q * sp.exp(-self.theta * x)) ** -self.d

    def integral(self) -> sp.Expr:
        v, moved = self.b / self.theta, sp.Dummy()  # `moved` is the index plus v
        coefficients = sp.Poly(sp.Mul(*((moved - v + i) / i for i in range(1, self.d))), moved).all_coeffs()[::-1]
        terms = (weight * lerchphi(self.q, self.a - i, v) for i, weight in enumerate(coefficients))
        return sp.gamma(self.a) / self.theta**self.a * sp.Add(*terms)


@dataclass(frozen=True)
class WholeOrderKernel(SeriesKernel):
    """A kernel whose integral has a closed form where a is a given whole number, but none for any a."""

    @abstractmethod
    def closed(self, a: int) -> sp.Expr: ...

    def integral(self) -> sp.Expr:
        x = sp.Dummy("x", positive=True)
        is_whole = self.a.is_Integer and self.a > 0
        return self.closed(int(self.a)) if is_whole else sp.Integral(self.integrand(x), (x, 0, sp.oo))

    def summed(self, a: int, *upper: sp.Expr) -> sp.Expr:
        """The factor's series, integrated term by term, if its coefficients have these rising factorials over j!."""
        v = self.b / self.theta
        return sp.factorial(a - 1) / self.b**a * sp.hyper([*upper, *[v] * a], [v + 1] * a, self.q)


@dataclass(frozen=True)
class BinomialKernel(WholeOrderKernel):
    """The factor is (1 - qy)^d."""

    d: sp.Expr
    rule = "Euler's integral"
    source = "DLMF 5.12.1 and 15.6.1"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return (1 - self.q * sp.exp(-self.theta * x)) ** self.d

    def closed(self, a: int) -> sp.Expr:
        if self.q != 1:
            return self.summed(a, -self.d)
        v, w = self.b / self.theta, self.d + 1
        slopes = [(-1) ** i * (sp.polygamma(i, v + w) - sp.polygamma(i, v)) for i in range(a - 1)]
        ratios = [sp.S.One]  # of the beta function's derivatives in -v to itself, by Leibniz's rule on its logarithm
        for i in range(a - 1):
            ratios.append(sp.Add(*(sp.binomial(i, j) * slopes[j] * ratios[i - j] for j in range(i + 1))))
        return sp.gamma(v) * sp.gamma(w) / sp.gamma(v + w) * ratios[-1] / self.theta**a


@dataclass(frozen=True)
class ExponentialKernel(WholeOrderKernel):
    """The factor is exp(qy)."""

    rule = "Euler's integral for Kummer's function"
    source = "DLMF 13.4.1"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.exp(self.q * sp.exp(-self.theta * x))

    def closed(self, a: int) -> sp.Expr:
        return self.summed(a)


_BY_FUNCTION: dict[tuple[sp.FunctionClass, sp.Expr], type[SpecialKernel]] = {
    (sp.besseli, sp.S.One): BesselIKernel,
    (sp.besselk, sp.S.One): BesselKKernel,
    (sp.besseli, sp.S.Half): RootBesselIKernel,
    (sp.besselk, sp.S.Half): RootBesselKKernel,
    (sp.uppergamma, sp.S.One): UpperGammaKernel,
    (sp.lowergamma, sp.S.One): LowerGammaKernel,
}


def _multiple_of_exponential(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, g) if `expr` is c exp(g x)."""
    multiple, rest = sp.powsimp(sp.factor_terms(expr)).as_independent(x, as_Add=False)
    growth = sp.expand_log(sp.log(rest), force=True).diff(x)
    return None if growth.has(x) or growth == 0 else (multiple * rest.xreplace({x: sp.S.Zero}), growth)


def special_kernel(factor: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, Kernel] | None:
    """A factor as a constant times the integrand of a kernel; None if it fits none."""
    one, zero = sp.S.One, sp.S.Zero
    if isinstance(factor, sp.Function) and len(factor.args) == 2 and not factor.args[0].has(x):
        c, varying = sp.expand_power_base(sp.factor_terms(factor.args[1])).as_independent(x, as_Add=False)
        kind = _BY_FUNCTION.get((factor.func, varying.as_base_exp()[1]))
        return (one, kind(one, zero, factor.args[0], c)) if kind and varying.as_base_exp()[0] == x else None
    base, power = factor.as_base_exp()
    if not base.has(x):
        constant, varying = sp.expand_mul(power * sp.log(base)).as_independent(x, as_Add=True)
        found = _multiple_of_exponential(varying, x)
        falls = found and found[1].could_extract_minus_sign()
        return (sp.exp(constant), ExponentialKernel(one, zero, -found[1], found[0])) if found and falls else None
    constant, varying = sp.expand_mul(base).as_independent(x, as_Add=True)
    if power.has(x) or constant == 0 or not (found := _multiple_of_exponential(varying, x)):
        return None
    multiple, growth = found
    if growth.could_extract_minus_sign():
        scale, b, theta, q = constant**power, zero, -growth, -multiple / constant
    else:  # c + m exp(g x) is m exp(g x) (1 + c exp(-g x) / m)
        scale, b, theta, q = multiple**power, -growth * power, growth, -constant / multiple
    if power.is_Integer and -_HIGHEST_POLE <= power < 0:
        return scale, GeometricKernel(one, b, theta, q, int(-power))
    return scale, BinomialKernel(one, b, theta, q, power)
