"""Special functions that SymPy lacks, differentiation in their orders, and numeric evaluation.

`hyperu` and `pcfd` have mpmath's names, so `evalf` and `lambdify(..., "mpmath")` find them.
"""

from typing import Any

import sympy as sp
from sympy.core.function import ArgumentIndexError
from sympy.core.symbol import Str

from ..records import Record, reduced, restorer
from .deadline import attempt
from .multiprecision import evaluated, lambdified, mp

__all__ = ["Partial", "differentiate", "hyperu", "kummer", "lambdified", "pcfd", "without_meijer"]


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


def kummer(a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Kummer's function 1F1(a; b; z)."""
    return sp.hyper((a,), (b,), z)


_ORDERED = {  # each function in SymPy and in mpmath
    "besselk": (sp.besselk, lambda order, z: mp.besselk(order, z)),
    "besseli": (sp.besseli, lambda order, z: mp.besseli(order, z)),
    "lowergamma": (sp.lowergamma, lambda a, z: mp.gammainc(a, 0, z)),
    "uppergamma": (sp.uppergamma, lambda a, z: mp.gammainc(a, z)),
    "hyper": (kummer, lambda a, b, z: mp.hyp1f1(a, b, z)),
    "hyperu": (hyperu, lambda a, b, z: mp.hyperu(a, b, z)),
    "pcfd": (pcfd, lambda order, z: mp.pcfd(order, z)),
}


class Partial(sp.Function):
    """`Partial(name, orders, *arguments)`: a partial derivative of a special function that has no closed form."""

    is_commutative = True
    __reduce_ex__ = pickled_call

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
        name, orders, *arguments = self.args
        if not self.is_number:
            return None
        with mp.workprec(prec + 20):
            point = [evaluated(argument) for argument in arguments]
            return sp.Expr._from_mpmath(mp.diff(_ORDERED[name.name][1], point, [int(o) for o in orders]), prec)

    def function(self) -> sp.Expr:
        """The function that is differentiated, at the same arguments."""
        return _ORDERED[self.args[0].name][0](*self.args[2:])

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        marks = "".join(rf"\partial_{{{i + 1}}}" * int(order) for i, order in enumerate(self.args[1]))
        body = f"{marks} {printer._print(self.function())}"
        return rf"\left({body}\right)^{{{exp}}}" if exp else body

    def _sympystr(self, printer: Any) -> str:
        marks = "".join(f"d{i + 1}_" * int(order) for i, order in enumerate(self.args[1]))
        return marks + printer._print(self.function())


def _wrapped(call: sp.Expr) -> sp.Expr:
    arguments = (*call.ap, *call.bq, call.argument) if isinstance(call, sp.hyper) else call.args
    return Partial(Str(type(call).__name__), sp.Tuple(*[0] * len(arguments)), *arguments)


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
            return len(node.ap) == len(node.bq) == 1
        return type(node).__name__ in _ORDERED

    return expr.replace(has_order, _wrapped).diff(symbol).replace(lambda node: isinstance(node, Partial), _unwrapped)
