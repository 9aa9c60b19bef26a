"""Special functions that SymPy lacks, differentiation in their orders, and numeric evaluation.

`hyperu`, `lerchphi` and `pcfd` have mpmath's names, so `evalf` and `lambdify(..., "mpmath")` find them.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import ArgumentIndexError
from sympy.core.symbol import Str
from sympy.functions.combinatorial import numbers

from ..records import Record, reduced, restorer
from .deadline import attempt
from .multiprecision import evaluated, mp

_MOST_TERMS = 6  # of a polynomial that replaces a hypergeometric function
_FAST_SERIES = 0.85  # up to this |z|, Lerch's series is summed faster than mpmath integrates


def pickled_call(call: sp.Function, protocol: Any) -> tuple[Any, ...]:
    """`__reduce_ex__` for the package's own SymPy functions, so that a pickled formula names no internal module."""
    return reduced("function call", 1, {"function": type(call).__name__, "arguments": call.args})


@restorer("function call", 1)
def _restored_call(record: Record) -> sp.Expr:
    own = (kind for kind in sp.Function.__subclasses__() if kind.__reduce_ex__ is pickled_call)
    return next(kind for kind in own if kind.__name__ == record["function"])(*record["arguments"])


class hyperu(sp.Function):
    """Tricomi's confluent hypergeometric function U(a, b, z)."""

    nargs = 3
    __reduce_ex__ = pickled_call

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return -a * hyperu(a + 1, b + 1, z)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"U{power}\left({', '.join(map(printer._print, self.args))}\right)"


class pcfd(sp.Function):
    """Whittaker's parabolic cylinder function D_v(z)."""

    nargs = 2
    __reduce_ex__ = pickled_call

    @classmethod
    def eval(cls, order: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if z.is_zero:
            return 2 ** (order / 2) * sp.sqrt(sp.pi) / sp.gamma((1 - order) / 2)
        if order == -1:
            return sp.sqrt(sp.pi / 2) * sp.exp(z**2 / 4) * sp.erfc(z / sp.sqrt(2))
        return None

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, z = self.args
        return order * pcfd(order - 1, z) - z * self / 2

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        order, z = map(printer._print, self.args)
        power = f"^{{{exp}}}" if exp else ""
        return rf"D_{{{order}}}{power}\left({z}\right)"


class lerchphi(sp.Function):
    """Lerch's transcendent Φ(z, s, v) = Σ z^j / (j + v)^s, for z <= 1 and v > 0. Unlike SymPy's, it is always real."""

    nargs = 3
    __reduce_ex__ = pickled_call

    @classmethod
    def eval(cls, z: sp.Expr, s: sp.Expr, v: sp.Expr) -> sp.Expr | None:
        if z == 1:
            return sp.zeta(s, v)
        if z == 0:
            return v**-s
        if s.is_Integer and s <= 0:
            y = sp.Dummy()
            total = 1 / (1 - y)
            for _ in range(-s):
                total = v * total + y * total.diff(y)
            return total.xreplace({y: z})
        if (z, v) == (-1, 1) and s.is_Integer and s > 1:
            return (1 - 2 ** (1 - s)) * sp.zeta(s)
        return -sp.log(1 - z) / z if s == v == 1 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        z, s, v = self.args
        if argindex == 2:
            raise ArgumentIndexError(self, argindex)
        return (lerchphi(z, s - 1, v) - v * self) / z if argindex == 1 else -s * lerchphi(z, s + 1, v)

    @staticmethod
    def precise(z: Any, s: Any, v: Any) -> Any:
        if -1 <= z < 0 <= s:  # Cohen, Rodriguez Villegas and Zagier's acceleration gains 0.77 digits a term
            return mp.cohen_alt().update([z**j / (j + v) ** s for j in range(int(1.31 * mp.dps) + 4)])[0]
        if abs(z) > _FAST_SERIES:
            return mp.lerchphi(z, s, v).real if z < 1 else mp.nan
        total, power, j = mp.zero, mp.one, 0
        while abs(term := power / (j + v) ** s) > mp.eps * abs(total):
            total, power, j = total + term, power * z, j + 1
        return total

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        with mp.workprec(prec + 20):
            return sp.Expr._from_mpmath(self.precise(*map(evaluated, self.args)), prec)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"\Phi{power}\left({', '.join(map(printer._print, self.args))}\right)"


@lru_cache(maxsize=64)
def _stirling_row(k: int) -> list[list[int]]:
    """For each j up to k, the coefficients of S(k, j; a) as a polynomial in a, from the constant up."""
    table = np.zeros((k + 1, k + 1), object)
    table[0, 0] = 1
    j = np.arange(k + 1, dtype=object)[:, None]
    for i in range(k):
        table = np.roll(table, 1, 0) + (i - j) * table + j * np.roll(table, 1, 1)
    return table.tolist()


class generalised_stirling(sp.Function):
    """S(k, j; a), where S(k + 1, j; a) = S(k, j - 1; a) + (k - j + a j) S(k, j; a) and S(0, 0; a) = 1.

    It is the Bell polynomial B(k, j) in the rising factorials of a. The fourth argument counts derivatives in a.
    """

    nargs = 4
    __reduce_ex__ = pickled_call

    @classmethod
    def eval(cls, k: sp.Expr, j: sp.Expr, a: sp.Expr, times: sp.Expr) -> sp.Expr | None:
        return sp.S(cls.precise(k, j, a, times)) if k.is_Integer and j.is_Integer else None

    @staticmethod
    def precise(k: Any, j: Any, a: Any, times: Any) -> Any:
        coefficients = _stirling_row(int(k))[int(j)] if 0 <= j <= k else []
        return sum(c * math.perm(i + int(times), int(times)) * a**i for i, c in enumerate(coefficients[int(times) :]))

    _imp_ = precise  # for lambdify

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        if argindex != 3:
            raise ArgumentIndexError(self, argindex)
        return generalised_stirling(*self.args[:3], self.args[3] + 1)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        k, j, a = map(printer._print, self.args[:3])
        body = r"\partial_{3}" * int(self.args[3]) + rf" S\left({k}, {j}; {a}\right)"
        return rf"\left({body}\right)^{{{exp}}}" if exp else body

    def _sympystr(self, printer: Any) -> str:
        k, j, a = map(printer._print, self.args[:3])
        return "d3_" * int(self.args[3]) + f"S({k}, {j}; {a})"


class stirling(sp.Function):
    """The Stirling number of the second kind S(k, j). SymPy's own takes no symbols."""

    nargs = 2
    __reduce_ex__ = pickled_call

    @classmethod
    def eval(cls, k: sp.Expr, j: sp.Expr) -> sp.Expr | None:
        return sp.S(cls.precise(k, j)) if k.is_Integer and j.is_Integer else None

    @staticmethod
    def precise(k: Any, j: Any) -> int:
        return int(numbers.stirling(int(k), int(j))) if 0 <= j <= k else 0

    _imp_ = precise  # for lambdify

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"S{power}\left({', '.join(map(printer._print, self.args))}\right)"


def hypergeometric(upper: Sequence[sp.Expr], lower: Sequence[sp.Expr], z: sp.Expr) -> sp.Expr:
    """pFq. It is elementary if it is 1F1 or 2F1, and an upper parameter exceeds the lower by a whole number."""
    if z == 0:
        return sp.S.One
    for i, first in enumerate(upper if len(lower) == 1 and len(upper) <= 2 else ()):
        if (excess := sp.expand(first - lower[0])).is_Integer and 0 <= excess <= _MOST_TERMS:
            c, others = lower[0], [*upper[:i], *upper[i + 1 :]]
            terms = [sp.binomial(excess, j) * z**j / sp.rf(c, j) for j in range(excess + 1)]
            if not others:  # Kummer's transformation, DLMF 13.2.39
                return sp.exp(z) * sp.Add(*terms)
            series = sp.Add(*((-1) ** j * sp.rf(c - others[0], j) * term for j, term in enumerate(terms)))
            return (1 - z) ** (-others[0] - excess) * series  # Euler's, DLMF 15.8.1
    return sp.hyper(upper, lower, z)


def gauss(a: sp.Expr, b: sp.Expr, c: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Gauss's function 2F1(a, b; c; z)."""
    return sp.hyper((a, b), (c,), z)


def kummer(a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Kummer's function 1F1(a; b; z)."""
    return sp.hyper((a,), (b,), z)


_ORDERED = {  # each function in SymPy and in mpmath
    "besselk": (sp.besselk, lambda order, z: mp.besselk(order, z)),
    "besseli": (sp.besseli, lambda order, z: mp.besseli(order, z)),
    "lowergamma": (sp.lowergamma, lambda a, z: mp.gammainc(a, 0, z)),
    "uppergamma": (sp.uppergamma, lambda a, z: mp.gammainc(a, z)),
    "hyper": (kummer, lambda a, b, z: mp.hyp1f1(a, b, z)),
    "gauss": (gauss, lambda a, b, c, z: mp.hyp2f1(a, b, c, z)),
    "hyperu": (hyperu, lambda a, b, z: mp.hyperu(a, b, z)),
    "pcfd": (pcfd, lambda order, z: mp.pcfd(order, z)),
}


class Partial(sp.Function):
    """`Partial(name, orders, *arguments)`: a partial derivative of a special function that has no closed form."""

    is_commutative = True
    __reduce_ex__ = pickled_call

    @classmethod
    def eval(cls, name: Str, orders: sp.Tuple, *arguments: sp.Expr) -> sp.Expr | None:
        is_constant = name.name in ("gauss", "hyper") and arguments[-1] == 0 and orders[-1] == 0
        return sp.S.Zero if is_constant and any(orders) else None

    @property
    def is_number(self) -> bool:
        return all(argument.is_number for argument in self.args[2:])

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        name, orders, *arguments = self.args
        return sp.Add(
            *(
                Partial(name, sp.Tuple(*(order + int(i == j) for j, order in enumerate(orders))), *arguments)
                * argument.diff(symbol)
                for i, argument in enumerate(arguments)
            )
        )

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        with mp.workprec(prec + 20):
            return sp.Expr._from_mpmath(self.precise_value(evaluated), prec)

    def precise_value(self, value_of: Callable[[sp.Expr], Any]) -> Any:
        """The value in mpmath, given a function for those of the arguments."""
        name, orders, *arguments = self.args
        return mp.diff(_ORDERED[name.name][1], [*map(value_of, arguments)], [int(order) for order in orders])

    def function(self) -> sp.Expr:
        """The function that is differentiated, at the same arguments."""
        return _ORDERED[self.args[0].name][0](*self.args[2:])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        marks = "".join(rf"\partial_{{{i + 1}}}" * int(order) for i, order in enumerate(self.args[1]))
        body = rf"{marks}\, {printer._print(self.function())}"
        return rf"\left({body}\right)^{{{exp}}}" if exp else body

    def _sympystr(self, printer: Any) -> str:
        marks = "".join(f"d{i + 1}_" * int(order) for i, order in enumerate(self.args[1]))
        return marks + printer._print(self.function())


def _wrapped(call: sp.Expr) -> sp.Expr:
    arguments = (*call.ap, *call.bq, call.argument) if isinstance(call, sp.hyper) else call.args
    name = "gauss" if isinstance(call, sp.hyper) and len(call.ap) == 2 else type(call).__name__
    return Partial(Str(name), sp.Tuple(*[0] * len(arguments)), *arguments)


def _unwrapped(call: Partial) -> sp.Expr:
    name, orders, *arguments = call.args
    if any(orders[:-1]):
        return call
    last = sp.Dummy()
    return _ORDERED[name.name][0](*arguments[:-1], last).diff(last, orders[-1]).xreplace({last: arguments[-1]})


def without_meijer(expr: sp.Expr) -> sp.Expr:
    """`expr` with each Meijer G function, which is slow to evaluate, as a product of simpler functions if it is one.

    A sum of simpler functions is no gain, since its terms cancel.
    """

    def simpler(call: sp.Expr) -> sp.Expr:
        found = attempt("Expanding a Meijer G function", lambda: sp.hyperexpand(call), call)
        has_sum = any(total.has(sp.Function) for total in found.atoms(sp.Add))
        return call if has_sum or found.has(sp.I, sp.exp_polar, sp.Piecewise, sp.hyper, sp.nan, sp.zoo) else found

    return expr.replace(lambda node: isinstance(node, sp.meijerg), simpler)


def differentiate(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative of `expr`, in a form that `evalf` can evaluate even where `symbol` is in a function's order."""
    if expr.has(sp.Derivative):
        return sp.Derivative(expr, symbol)

    def has_order(node: sp.Basic) -> bool:
        if isinstance(node, sp.hyper):
            return len(node.ap) in (1, 2) and len(node.bq) == 1
        return type(node).__name__ in _ORDERED

    return expr.replace(has_order, _wrapped).diff(symbol).replace(lambda node: isinstance(node, Partial), _unwrapped)
