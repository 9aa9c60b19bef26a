"""The table of integrals.

Each kernel is a shape of integrand, x^(a-1) e^(-bx) times at most one more factor. Multiplying it by x^k e^(-sx)
gives the same shape with a + k and b + s, so one integral yields the normalising constant, every moment and the
tilted moment. Equation numbers are those of the NIST Digital Library of Mathematical Functions (DLMF).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import sympy as sp

from ..functions import hyperu, kummer, pcfd


@dataclass(frozen=True)
class Kernel(ABC):
    a: sp.Expr
    b: sp.Expr

    rule: ClassVar[str]
    source: ClassVar[str]

    def tilted(self, k: sp.Expr, s: sp.Expr) -> Self:
        return replace(self, a=self.a + k, b=self.b + s)

    def integrand(self, x: sp.Symbol) -> sp.Expr:
        return x ** (self.a - 1) * sp.exp(-self.b * x) * self.factor(x)

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.S.One

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.oo

    @abstractmethod
    def integral(self) -> sp.Expr: ...

    @abstractmethod
    def requires(self) -> tuple[sp.Expr, ...]:
        """The integral converges where all of these are positive."""

    def family(self) -> sp.Expr | None:
        """The law whose density is proportional to the integrand, if it has a name."""
        return None


@dataclass(frozen=True)
class GammaKernel(Kernel):
    rule = "the gamma integral"
    source = "DLMF 5.9.1"

    def integral(self) -> sp.Expr:
        return sp.gamma(self.a) / self.b**self.a

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.a, self.b

    def family(self) -> sp.Expr:
        return sp.Function("Gamma")(self.a, self.b)


@dataclass(frozen=True)
class BesselKernel(Kernel):
    """The factor is e^(-c/x)."""

    c: sp.Expr
    rule = "the integral for the modified Bessel function K"
    source = "DLMF 10.32.10"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.exp(-self.c / x)

    def integral(self) -> sp.Expr:
        a, b, c = self.a, self.b, self.c
        if b == 0:
            return c**a * sp.gamma(-a)
        argument = 2 * sp.sqrt(sp.factor_terms(b * c, clear=True))
        if abs(a) == sp.S.Half:
            return 2 * (c / b) ** (a / 2) * sp.sqrt(sp.pi / (2 * argument)) * sp.exp(-argument)
        return 2 * sp.factor_terms(c / b, clear=True) ** (a / 2) * sp.besselk(a, argument)

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.c, (-self.a if self.b == 0 else self.b)

    def family(self) -> sp.Expr:
        return sp.Function("GIG")(self.a, 2 * self.b, 2 * self.c)


@dataclass(frozen=True)
class CutKernel(Kernel):
    """The gamma shape on (lower, upper)."""

    lower: sp.Expr
    upper: sp.Expr
    rule = "the incomplete gamma integral"
    source = "DLMF 8.2"

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.lower, self.upper

    def integral(self) -> sp.Expr:
        a, b, lower, upper = self.a, self.b, self.lower, self.upper
        if b == 0 and upper == sp.oo:
            return -(lower**a) / a
        if b == 0:
            return sp.log(upper / lower) if a == 0 else (upper**a - (lower**a if lower != 0 else 0)) / a
        if upper == sp.oo:
            return sp.uppergamma(a, b * lower) / b**a
        if lower == 0:
            return sp.lowergamma(a, b * upper) / b**a
        if a.is_positive:
            return (sp.lowergamma(a, b * upper) - sp.lowergamma(a, b * lower)) / b**a
        return (sp.uppergamma(a, b * lower) - sp.uppergamma(a, b * upper)) / b**a

    def requires(self) -> tuple[sp.Expr, ...]:
        if self.upper == sp.oo:
            return self.lower, (-self.a if self.b == 0 else self.b)
        return (self.a if self.lower == 0 else self.lower), self.upper - self.lower

    def family(self) -> sp.Expr:
        return sp.Function("TruncatedGamma")(self.a, self.b, self.lower, self.upper)


@dataclass(frozen=True)
class KummerKernel(Kernel):
    """The factor is (c - x)^(d-1), on (0, c)."""

    c: sp.Expr
    d: sp.Expr
    rule = "Euler's integral for Kummer's function"
    source = "DLMF 13.4.1"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return (self.c - x) ** (self.d - 1)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, self.c

    def integral(self) -> sp.Expr:
        a, b, c, d = self.a, self.b, self.c, self.d
        untilted = c ** (a + d - 1) * sp.gamma(a) * sp.gamma(d) / sp.gamma(a + d)
        return untilted if b == 0 else untilted * kummer(a, a + d, -b * c)

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.a, self.c, self.d

    def family(self) -> sp.Expr:
        return sp.Function("KummerBeta")(self.a, self.d, self.b, self.c)


@dataclass(frozen=True)
class TricomiKernel(Kernel):
    """The factor is (x + c)^d. For b = 0 it is a beta integral."""

    c: sp.Expr
    d: sp.Expr
    rule = "the integral for Tricomi's function U"
    source = "DLMF 13.4.4"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return (x + self.c) ** self.d

    def integral(self) -> sp.Expr:
        a, b, c, d = self.a, self.b, self.c, self.d
        rest = sp.gamma(-a - d) / sp.gamma(-d) if b == 0 else hyperu(a, a + d + 1, b * c)
        return c ** (a + d) * sp.gamma(a) * rest

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.a, self.c, (-self.a - self.d if self.b == 0 else self.b)

    def family(self) -> sp.Expr:
        return sp.Function("KummerGamma")(self.a, self.b, self.c, self.d)


@dataclass(frozen=True)
class GaussianKernel(Kernel):
    """The factor is e^(-c x^2)."""

    c: sp.Expr
    rule = "the integral for the parabolic cylinder function D"
    source = "DLMF 12.5.1"

    def factor(self, x: sp.Symbol) -> sp.Expr:
        return sp.exp(-self.c * x**2)

    def integral(self) -> sp.Expr:
        a, b, c = self.a, self.b, self.c
        if b == 0:
            return sp.gamma(a / 2) / (2 * c ** (a / 2))
        argument = sp.factor_terms(b / sp.sqrt(2 * c), clear=True)
        return sp.gamma(a) * (2 * c) ** (-a / 2) * sp.exp(argument**2 / 4) * pcfd(-a, argument)

    def requires(self) -> tuple[sp.Expr, ...]:
        return self.a, self.c

    def family(self) -> sp.Expr:
        return sp.Function("ModifiedHalfNormal")(self.a, self.c, -self.b)
