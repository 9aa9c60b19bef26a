"""Taylor-series arithmetic on an expression: the coefficients of f(s - r z) in z.

Sums, products and powers have recurrences of their own. Any other function is the integral of its derivative, which
SymPy supplies, so no list of functions is needed. Leading values always come from mpmath, and each series is held
relative to its leading value, so that none underflows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ..errors import AccuracyError, DeclarationError
from ..symbolic.deadline import within
from ..symbolic.multiprecision import precise_function
from ..symbolic.symbols import s as S
from .derivatives import Array
from .precision import mp

_UNBOUNDED = 10**9
_SECONDS = 10.0  # for the leading values of one series


@dataclass(eq=False)
class _Operation:
    """One step of a program, whose result is a series."""

    kind: str  # constant, variable, sum, product, power or function
    operands: list["_Operation"]
    leading: Callable[..., Any] | None = None  # of the operands' values; a constant's is of the parameters
    slopes: list[tuple["_Operation", "_Operation"]] = field(default_factory=list)  # (argument, derivative in it)
    degree: int = _UNBOUNDED  # as a polynomial in s
    needed: int = -1  # the highest coefficient that anything uses


class Program:
    """The operations that give coefficients 0 to `top` of some expressions, operands first."""

    def __init__(self, exprs: Sequence[sp.Expr], parameters: Sequence[sp.Symbol], top: int) -> None:
        self.parameters, self.top = parameters, top
        self.operations: list[_Operation] = []
        self._known: dict[sp.Expr, _Operation] = {}
        self._unopened: dict[_Operation, sp.Expr] = {}
        self.outputs = [self._operation(expr) for expr in exprs]
        pending = list(self.outputs)
        for needed in range(top, -1, -1):
            pending = self._require(pending, needed)

    def _require(self, pending: list[_Operation], needed: int) -> list[_Operation]:
        """Mark operations as needed to this order; return the derivatives, which are needed to one order less."""
        later = []
        while pending:
            operation = pending.pop()
            if operation.needed < needed:
                operation.needed = needed
                if needed and operation in self._unopened:
                    operation.slopes = self._slopes(self._unopened.pop(operation))
                pending += operation.operands + [argument for argument, _ in operation.slopes]
                later += [slope for _, slope in operation.slopes]
        return later

    def _slopes(self, expr: sp.Expr) -> list[tuple[_Operation, _Operation]]:
        if isinstance(expr, sp.Function) and all(isinstance(argument, sp.Expr) for argument in expr.args):
            stand_ins = [sp.Dummy() if argument.has(S) else argument for argument in expr.args]
            back = {a: b for a, b in zip(stand_ins, expr.args, strict=True) if a != b}
            pairs = [(back[x], expr.func(*stand_ins).diff(x).xreplace(back)) for x in back]
        else:
            pairs = [(S, expr.diff(S))]
        if any(slope.has(sp.Derivative) for _, slope in pairs):
            raise DeclarationError(f"The transform holds {expr}, which cannot be differentiated. Declare the density.")
        return [(self._operation(argument), self._operation(slope)) for argument, slope in pairs]

    def _add(self, operation: _Operation) -> _Operation:
        self.operations.append(operation)
        return operation

    def _operation(self, expr: sp.Expr) -> _Operation:
        if expr not in self._known:
            self._known[expr] = self._translate(expr)
        return self._known[expr]

    def _product(self, a: _Operation, b: _Operation) -> _Operation:
        a, b = sorted((a, b), key=lambda operation: operation.degree)
        return self._add(
            _Operation("product", [a, b], lambda x, y: mp.fmul(x, y), degree=min(a.degree + b.degree, _UNBOUNDED))
        )

    def _translate(self, expr: sp.Expr) -> _Operation:
        if not expr.has(S):
            return self._add(_Operation("constant", [], _numeric(tuple(self.parameters), expr), degree=0))
        if expr == S:
            return self._add(_Operation("variable", [], degree=1))
        if expr.is_Add:
            terms = [self._operation(term) for term in expr.as_independent(S, as_Add=True)[:1] if term != 0]
            terms += [self._operation(term) for term in expr.args if term.has(S)]
            return self._add(_Operation("sum", terms, lambda *v: mp.fsum(v), degree=max(t.degree for t in terms)))
        if expr.is_Mul:
            constant, varying = expr.as_independent(S, as_Add=False)
            first, rest = (constant, varying) if constant != 1 else varying.as_two_terms()
            return self._product(self._operation(first), self._operation(rest))
        if expr.is_Pow and expr.exp.has(S):
            return self._operation(sp.exp(expr.exp * sp.log(expr.base), evaluate=False))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 1:
            half = expr.exp // 2
            return self._product(self._operation(expr.base**half), self._operation(expr.base ** (expr.exp - half)))
        if expr.is_Pow:
            return self._add(_Operation("power", [self._operation(expr.base), self._operation(expr.exp)], _power))
        if isinstance(expr, sp.Function) and all(isinstance(argument, sp.Expr) for argument in expr.args):
            arguments, leading = expr.args, _function(expr.func, len(expr.args))
        else:
            arguments, leading = (S, *self.parameters), _numeric((S, *self.parameters), expr)
        operation = self._add(_Operation("function", [self._operation(argument) for argument in arguments], leading))
        self._unopened[operation] = expr
        return operation

    def leading_values(self, s: Sequence[Any], values: Sequence[Any]) -> dict[_Operation, list[Any]]:
        """Every operation's value at each s, in mpmath, whose special functions may not return at a huge order."""
        found = within(_SECONDS + len(s) / 20, lambda: self._leading_values(s, values), None)
        if found is None:
            raise AccuracyError(
                "A special function in the transform takes too long at these parameter values. Declare the law by "
                "its density, or narrow its bounds."
            )
        return found

    def _leading_values(self, s: Sequence[Any], values: Sequence[Any]) -> dict[_Operation, list[Any]]:
        found: dict[_Operation, list[Any]] = {}
        for operation in self.operations:
            if operation.leading is None:
                found[operation] = list(s)
            elif operation.kind == "constant":
                found[operation] = [mp.mpmathify(operation.leading(*values))] * len(s)
            else:
                columns = [found[operand] for operand in operation.operands]
                found[operation] = [operation.leading(*point) for point in zip(*columns, strict=True)]
        return found

    def run(
        self, leading: dict[_Operation, list[Any]], radius: Array, cast: Callable[[list[Any]], Array]
    ) -> list[tuple[list[Any], Array]]:
        """For each output: a scale for each s, and the coefficients over it, by radius, s and order.

        `cast` turns mpmath numbers into an array of the type in which the arithmetic is done.
        """
        scales = {operation: [abs(value) or mp.mpf(1) for value in found] for operation, found in leading.items()}

        def relative(operation: _Operation, *factors: _Operation) -> Array:
            columns = zip(scales[operation], *(scales[factor] for factor in factors), strict=True)
            return cast([mp.fprod(rest) / own for own, *rest in columns])

        series, steps = {}, []
        for operation in self.operations:
            first = cast([value / scale for value, scale in zip(leading[operation], scales[operation], strict=True)])
            series[operation] = np.zeros((*radius.shape, max(operation.needed, 1) + 1), first.dtype)
            series[operation][..., 0] = first
        for operation in self.operations:
            if operation.kind == "variable":
                series[operation][..., 1] = -radius * relative(operation)
            elif operation.kind != "constant":
                exponent = cast(leading[operation.operands[1]]) if operation.kind == "power" else None
                steps.append((operation, _recurrence(operation, series, relative, exponent)))
        for n in range(1, self.top + 1):
            steps = [(operation, step) for operation, step in steps if min(operation.needed, operation.degree) >= n]
            for operation, step in steps:
                series[operation][..., n] = step(n)
        return [(scales[output], series[output][..., : self.top + 1]) for output in self.outputs]


def _recurrence(
    operation: _Operation, series: dict[_Operation, Array], relative: Callable[..., Array], exponent: Array | None
) -> Callable[[int], Array]:
    """The function that gives coefficient n of `operation` from earlier ones."""

    def pairs(a: _Operation, b: _Operation, n: int, start: int) -> Array:
        """a_j b_(n-j), for j from `start` up to n or to a's degree."""
        last = min(n, a.degree)
        return series[a][..., start : last + 1] * series[b][..., n - last : n - start + 1][..., ::-1]

    def orders(a: _Operation, n: int) -> Array:
        return np.arange(1, min(n, a.degree) + 1).astype(series[a].dtype)

    if operation.kind == "sum":
        terms = [(relative(operation, term), series[term]) for term in operation.operands if term.degree]
        return lambda n: sum(ratio * term[..., n] for ratio, term in terms)  # type: ignore[return-value]
    if operation.kind == "product":
        a, b = operation.operands
        ratio = relative(operation, a, b)
        return lambda n: ratio * pairs(a, b, n, 0).sum(-1)
    if exponent is not None:
        base, power = operation.operands[0], exponent[:, None]
        return lambda n: (
            (pairs(base, operation, n, 1) * (power * orders(base, n) - (n - orders(base, n)))).sum(-1)
            / (n * series[base][..., 0])
        )
    slopes = [(relative(operation, a, slope), a, slope) for a, slope in operation.slopes]
    return lambda n: sum(ratio * (pairs(a, d, n, 1) @ orders(a, n)) for ratio, a, d in slopes) / n  # type: ignore[return-value]


def _power(base: Any, exponent: Any) -> Any:
    return mp.power(base, exponent)


@lru_cache(maxsize=4096)
def _numeric(arguments: tuple[sp.Symbol, ...], expr: sp.Expr) -> Callable[..., Any]:
    if expr.is_Rational:
        return lambda *_: mp.fdiv(expr.p, expr.q)
    if expr in arguments:
        position = arguments.index(expr)
        return lambda *values: values[position]
    return precise_function(arguments, expr)


def _function(function: sp.FunctionClass, count: int) -> Callable[..., Any]:
    arguments = sp.symbols(f"x:{count}")
    return _numeric(arguments, function(*arguments))
