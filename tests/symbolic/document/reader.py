"""Evaluating what a derivation displays, knowing only the letters that the document itself defines."""

import math
from functools import cache

import mpmath
import sympy as sp
from scipy.integrate import quad
from sympy.core.function import AppliedUndef

mp = mpmath.MPContext()
mp.dps = 25
mp._mp, mp._fp = mp, mpmath.fp
LAST_COUNT = 120  # of a series over the counts
_NAMES = {name: getattr(mp, name) for name in dir(mpmath) if hasattr(mp, name)}


@cache
def key(symbol):
    """A declared symbol and one of the engine's may share a name."""
    own = isinstance(symbol, sp.Dummy) or symbol.assumptions0.get("symclaims")
    return symbol.name if own else f"declared {symbol.name}"


@cache
def _function(kind, count):
    arguments = sp.symbols(f"x:{count}")
    compiled = sp.lambdify(arguments, kind(*arguments), "mpmath")
    compiled.__globals__.update({name: value for name, value in _NAMES.items() if name in compiled.__globals__})
    return compiled


def _call(kind, values):
    if kind is sp.exp and abs(values[0]) > 1e6:
        return mp.inf if values[0] > 0 else mp.zero
    if kind is sp.binomial:
        return mp.binomial(*values)
    try:
        return mp.convert(_function(kind, len(values))(*values))
    except (NameError, NotImplementedError, TypeError):
        exact = (sp.Integer(int(v)) if v == int(v) else sp.Float(str(v), 30) for v in values)
        return mp.mpf(str(kind(*exact).evalf(25)))


def integrate(function, lower, upper):
    """Over a variable that stretches the ends, so that singular and slowly falling ones do no harm."""

    def place(y):
        if lower == -mp.inf:
            return mp.mpf(y), 1
        if upper == mp.inf:
            return lower + mp.exp(y), mp.exp(y)
        return lower + (upper - lower) / (1 + mp.exp(-y)), (upper - lower) / (2 + 2 * mp.cosh(y))

    def integrand(v):
        x, slope = place(math.sinh(v))
        try:
            value = float(mp.re(function(x)) * slope * math.cosh(v))
        except (ZeroDivisionError, OverflowError, mpmath.libmp.NoConvergence):
            value = math.nan
        return value if math.isfinite(value) or abs(v) < 1.5 else 0.0

    return mp.mpf(quad(integrand, -4.7, 4.7, points=[-1.2, 0], epsabs=0, epsrel=1e-7, limit=60, full_output=1)[0])


class Reader:
    """`known` gives the values of names whose meaning is fixed, such as M, as functions of (arguments, point)."""

    def __init__(self, known, parameters):
        self.parameters = {f"declared {name}" for name in parameters}
        self.known, self.definitions = known, {}
        self._values, self._needs = {}, cache(self._find_needs)

    def define(self, left, right):
        """The first equation whose left side is a new name defines it."""
        if isinstance(left, AppliedUndef) and all(argument.is_Symbol for argument in left.args):
            self.definitions.setdefault(left.name, (left.args, right))
        elif isinstance(left, sp.Symbol) and key(left) == left.name:
            self.definitions.setdefault(left.name, ((), right))

    def _named(self, name, arguments, at):
        if name in self.known:
            return mp.convert(self.known[name](*arguments, at=at))
        variables, body = self.definitions[name]
        return self.value(body, at | dict(zip(map(key, variables), arguments, strict=True)))

    def _find_needs(self, expr):
        """The names on whose values that of `expr` may depend, beside the parameters."""
        if isinstance(expr, sp.Indexed):
            return (*self.parameters, *(name for index in expr.indices for name in self._needs(index)))
        if isinstance(expr, sp.Symbol) and key(expr) != expr.name:
            return (key(expr),)
        if isinstance(expr, sp.Symbol | AppliedUndef) and expr.name in self.definitions.keys() - self.known.keys():
            variables, body = self.definitions[expr.name]
            own = set(self._needs(body)) - set(map(key, variables))
        else:
            own = {"k", "t"} if str(getattr(expr, "name", "")) == "ell" else set()
        own |= {key(expr)} if isinstance(expr, sp.Symbol) else set()
        own = own.union(*map(self._needs, expr.args))
        if isinstance(expr, sp.Integral):
            ends = [end for _, *limits in expr.limits for end in limits]
            own -= set(map(key, expr.variables)) - set().union(*map(self._needs, ends))
        if isinstance(expr, AppliedUndef) or "k" in own and expr.is_Symbol:
            own |= self.parameters
        return tuple(own)

    def value(self, expr, at):
        if isinstance(expr, sp.Symbol) and key(expr) in at:
            return mp.convert(at[key(expr)])
        place = (expr, mp.prec, *map(at.get, self._needs(expr)))
        if place not in self._values:
            self._values[place] = self._value(expr, at)
        return self._values[place]

    def _value(self, expr, at):
        if isinstance(expr, sp.Symbol):
            return self._named(expr.name, (), at)
        if expr.is_Rational:
            return mp.mpf(expr.p) / expr.q
        if expr is sp.true or expr is sp.false:
            return bool(expr)
        if expr.is_Atom and not isinstance(expr, sp.Indexed):
            return mp.mpf(float(expr)) if expr.is_infinite else mp.mpf(str(expr.evalf(60)))
        if isinstance(expr, sp.Indexed):
            return self._named(expr.base.name, [self.value(index, at) for index in expr.indices], at)
        if special := getattr(self, f"_{type(expr).__name__}", None):
            return special(expr, at)
        values = [self.value(argument, at) for argument in expr.args]
        if isinstance(expr, AppliedUndef):
            return self._named(expr.name, values, at)
        if expr.is_Relational:
            return bool(expr.func(*map(float, values)))
        if isinstance(expr, sp.And | sp.Or | sp.Not):
            return bool(expr.func(*values))
        if expr.is_Pow:
            return values[0] ** values[1]
        return mp.fsum(values) if expr.is_Add else _call(expr.func, values)

    def _Mul(self, expr, at):
        values = [self.value(factor, at) for factor in expr.args]
        return mp.zero if 0 in values else mp.fprod(values)

    def _Piecewise(self, expr, at):
        return next(self.value(value, at) for value, case in expr.args if self.value(case, at))

    def _hyper(self, expr, at):
        above, below = ([self.value(one, at) for one in part] for part in (expr.ap, expr.bq))
        return mp.hyper(above, below, self.value(expr.argument, at))

    def _Partial(self, expr, at):
        _, orders, *arguments = expr.args
        names = sp.symbols(f"x:{len(arguments)}", cls=sp.Dummy)
        function = expr.func(*expr.args[:2], *names).function()
        point = [self.value(argument, at) for argument in arguments]
        return mp.diff(lambda *x: self.value(function, dict(zip(map(key, names), x, strict=True))), point, list(orders))

    def _Sum(self, expr, at):
        index, first, last = expr.limits[-1]
        term = sp.Sum(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
        first, last = self.value(first, at), min(self.value(last, at), LAST_COUNT)
        return mp.fsum(self.value(term, at | {key(index): j}) for j in range(int(first), int(last) + 1))

    def _Integral(self, expr, at):
        variable, *ends = expr.limits[-1]
        inner = sp.Integral(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
        return integrate(lambda x: self.value(inner, at | {key(variable): x}), *(self.value(end, at) for end in ends))

    def _Derivative(self, expr, at):
        names = [key(variable) for variable, _ in expr.variable_count]
        orders = [int(self.value(times, at)) for _, times in expr.variable_count]

        def function(*values):
            return self.value(expr.expr, at | dict(zip(names, values, strict=True)))

        if all(name.startswith("declared") for name in names):  # the numeric code has a double's precision
            return _difference(function, [mp.convert(at[name]) for name in names], orders)
        return mp.diff(function, [at[name] for name in names], orders)

    def _Expectation(self, expr, at):
        """The mean over the counts, as far as the probabilities reach."""
        weights = [(j, self._named("P", [j], at)) for j in range(LAST_COUNT + 1)]
        return mp.fsum(p * self.value(expr.args[0], at | {"k": j}) for j, p in weights if p > 1e-13)


def _difference(function, point, orders):
    """Central differences of the fourth order."""
    if not any(orders):
        return function(*point)
    i = next(i for i, order in enumerate(orders) if order)
    step, lower = 2e-3 * (abs(point[i]) or 1), [order - (j == i) for j, order in enumerate(orders)]

    def moved(steps):
        return _difference(function, [x + steps * step * (j == i) for j, x in enumerate(point)], lower)

    return (8 * (moved(1) - moved(-1)) - (moved(2) - moved(-2))) / (12 * step)
