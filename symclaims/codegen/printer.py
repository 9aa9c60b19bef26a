"""Printing log-space formulas, with their derivatives, as Python functions."""

import keyword
import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ..errors import DeclarationError
from ..symbolic.exclusive import derived
from .namespace import ARRAYS, Formula, mpmath_function, upper_triangle

# The names that generated code uses itself, and that a parameter must not hide.
_TAKEN = {*ARRAYS, *"k s y n i t order numpy float law moment tilted_moment Crossing Formula".split()}
# The steps of central differences. The second is wider, since it divides the rounding error that the first has left.
_FIRST_STEP, _SECOND_STEP = sp.Rational(1, 2**16), sp.Rational(1, 2**11)


def identifiers(parameters: Sequence[sp.Symbol]) -> list[str]:
    """A distinct Python name for each parameter; no other part of a declared name reaches the generated code."""
    names: list[str] = []
    for parameter in parameters:
        name = re.sub(r"[^A-Za-z0-9_]", "", parameter.name).lstrip("_0123456789") or "parameter"
        while name in _TAKEN or name in names or keyword.iskeyword(name) or re.fullmatch(r"x\d+", name):
            name += "_"
        names.append(name)
    return names


def derivative(expr: sp.Expr, symbol: sp.Symbol, step: sp.Expr) -> sp.Expr:
    """The derivative of `expr`. Where `symbol` is in a special function's order, it is a central difference."""
    slope = expr.diff(symbol).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    if not slope.has(sp.Derivative, sp.meijerg):
        return slope
    if expr.is_Add:
        return sp.Add(*(derivative(term, symbol, step) for term in expr.args))
    h = step * (symbol if symbol.is_positive else 1)
    return (expr.xreplace({symbol: symbol + h}) - expr.xreplace({symbol: symbol - h})) / (2 * h)


class _Printer(StrPrinter):
    """Prints an expression in the names of `namespace`, so that the same text runs on arrays and in mpmath."""

    def __init__(self, names: dict[sp.Symbol, str]) -> None:
        super().__init__({"order": "none"})
        self.names = names

    def _call(self, name: str, arguments: Sequence[sp.Basic]) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        if symbol not in self.names:
            raise DeclarationError(f"The law uses {symbol.name!r:.60}, which is not one of its parameters. Declare it.")
        return self.names[symbol]

    _print_Dummy = _print_Symbol

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{number.p}/{number.q}" if number.q & (number.q - 1) == 0 else f"ratio({number.p}, {number.q})"

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(number.p) if abs(number.p) < 2**62 else f"ratio({number.p}, 1)"

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if expr.base.is_number and abs(expr.exp) != sp.S.Half and expr.exp != -1:
            return self._call("power", expr.args)
        return super()._print_Pow(expr)

    def _print_Function(self, expr: sp.Function) -> str:
        name = {"Abs": "absolute", "Min": "least", "Max": "greatest"}.get(type(expr).__name__, type(expr).__name__)
        if name in ARRAYS:
            return self._call(name, expr.args)
        return self._special(name, expr.args)

    def _special(self, name: str, arguments: Sequence[sp.Basic]) -> str:
        try:
            mpmath_function(name)
        except AttributeError:
            raise DeclarationError(f"{name} has no numeric code. Write the law with other functions.") from None
        return f"special({name!r}, {', '.join(map(self._print, arguments))})"

    _print_Min = _print_Max = _print_Function

    def _print_hyper(self, expr: sp.Function) -> str:
        return self._special("hypergeometric", [sp.S(len(expr.ap)), *expr.ap, *expr.bq, expr.argument])

    def _print_meijerg(self, expr: sp.Function) -> str:
        counts = [sp.S(len(part)) for part in (expr.an, expr.ap, expr.bm)]
        return self._special("meijer_g", [*counts, *expr.ap, *expr.bq, expr.argument])

    def _print_Heaviside(self, expr: sp.Function) -> str:
        return f"where({self._print(expr.args[0])} > 0, 1.0, 0.0)"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        text = "0.0"
        for value, condition in reversed(expr.args):
            branch = self._print(value)
            text = branch if condition == sp.true else f"where({self._print(condition)}, {branch}, {text})"
        return text

    def _print_Relational(self, expr: Relational) -> str:
        sides = (self.parenthesize(side, PRECEDENCE["Relational"]) for side in expr.args)
        return f"({f' {expr.rel_op} '.join(sides)})"

    def _print_And(self, expr: sp.And) -> str:
        return f"({' & '.join(map(self._print, expr.args))})"

    def _print_Or(self, expr: sp.Or) -> str:
        return f"({' | '.join(map(self._print, expr.args))})"

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, expr: sp.Expr) -> str:
        return "-inf"

    def _print_NumberSymbol(self, expr: sp.Expr) -> str:
        return repr(float(expr))

    _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_NumberSymbol


def _refuse_unevaluated(exprs: Sequence[sp.Expr]) -> None:
    for found in sp.Tuple(*exprs).atoms(sp.Integral, sp.Sum, sp.Derivative, sp.Product, sp.Limit, sp.Subs):
        raise DeclarationError(
            f"A density cannot hold an unevaluated {type(found).__name__}. Work it out with doit(); a normalising "
            "constant can simply be left out."
        )


class Generated(Formula):
    """A formula whose two functions are each printed and compiled when first called.

    `about` becomes the docstring. `checks` are returned after the `results`, and are not differentiated.
    """

    def __init__(
        self,
        name: str,
        about: str,
        arguments: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
        results: Sequence[sp.Expr],
        checks: Sequence[sp.Expr] = (),
        differentiable: bool = True,
    ) -> None:
        self.name, self.about, self.parameters, self.differentiable = name, about, parameters, differentiable
        self.results, self.checks = [sp.S(result) for result in results], [sp.S(check) for check in checks]
        self.names = {argument: argument.name for argument in arguments}
        self.names |= dict(zip(parameters, identifiers(parameters), strict=True))

    def _function(self, name: str, about: str, exprs: list[sp.Expr], layout: Callable[[list[str]], list[str]]) -> str:
        _refuse_unevaluated(exprs)
        shared, reduced = sp.cse(exprs, sp.numbered_symbols("x", cls=sp.Dummy), order="none")
        printer = _Printer(self.names | {symbol: symbol.name for symbol, _ in shared})
        lines = [f"def {name}({', '.join(self.names.values())}):", f'    """{about}"""']
        lines += [f"    {symbol.name} = {printer.doprint(value)}" for symbol, value in shared]
        lines += ["    return (", *(f"        {row}" for row in layout([printer.doprint(e) for e in reduced])), "    )"]
        return "\n".join(lines) + "\n"

    @derived
    def _values_source(self) -> str:
        return self._function(self.name, self.about, self.results + self.checks, lambda texts: [f"{t}," for t in texts])

    @derived
    def _derivatives_source(self) -> str:
        pairs = upper_triangle(len(self.parameters))
        exprs = []
        for result in self.results:
            gradient = [derivative(result, symbol, _FIRST_STEP) for symbol in self.parameters]
            hessian = [derivative(gradient[i], self.parameters[j], _SECOND_STEP) for i, j in pairs]
            exprs += [result, *gradient, *hessian]

        def layout(texts: list[str]) -> list[str]:
            rest = iter(texts)
            rows = []
            for _ in self.results:
                rows += ["(", f"    {next(rest)},"]
                for count in (len(self.parameters), len(pairs)):
                    rows += ["    [", *(f"        {text}," for text in islice(rest, count)), "    ],"]
                rows.append("),")
            return rows

        about = f"Each result of {self.name}, its gradient, and the upper triangle of its Hessian."
        return self._function(f"{self.name}_derivatives", about, exprs, layout)

    def _compiled(self, name: str, source: str) -> Callable[..., Any]:
        namespace = dict(ARRAYS)
        exec(compile(source, f"<symclaims {name}>", "exec"), namespace)
        if unknown := [word for word in namespace[name].__code__.co_names if word not in ARRAYS]:
            raise DeclarationError(f"{unknown[0]} has no numeric code. Write the law with other functions.")
        return namespace[name]

    @derived
    def values(self) -> Callable[..., Any]:
        return self._compiled(self.name, self._values_source)

    @derived
    def derivatives(self) -> Callable[..., Any]:
        return self._compiled(f"{self.name}_derivatives", self._derivatives_source)

    def source(self) -> str:
        return self._values_source + (f"\n\n{self._derivatives_source}" if self.differentiable else "")

    def __repr__(self) -> str:
        return f"Formula({self.name}, {self.name}_derivatives)" if self.differentiable else f"Formula({self.name})"
