"""Checking a formula or a statement against the numeric engine, at sample values, before it is shown.

What a formula claims to be is given as its definition: an expression in the tilted moment `M(k, s)`, whose values the
engine supplies. It may hold sums, and derivatives in the parameters.
"""

import random
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any, TypeAlias

import sympy as sp

from .deadline import attempt
from .declarations.parameters import sample_points
from .inequalities import Ranges
from .multiprecision import NO_VALUE, Evaluation, mp
from .symbols import k, n, s, t, tau, x, z

M = sp.Function("M")
UNSOLVED = (sp.Integral, sp.Derivative, sp.Limit, sp.Subs)

LogMoment: TypeAlias = Callable[[float, float], float]  # log M(k, s): infinite where M is, and NaN if it is not known
Numbers: TypeAlias = Callable[[tuple[float, ...]], LogMoment | None]  # None where the values give no law
Point: TypeAlias = dict[sp.Symbol, Any]

_SECONDS = 20.0  # the last guard for one check, which ordinarily takes hundredths of a second
_SMALL = 0.01  # the value of a further symbol, such as a risk aversion; a whole one is 2
_DIGITS = 30
_AGREEMENT = 1e-7  # relative: far above the engine's error, and far below that of a wrong rule
_ENGINE_ERROR = 1e-10  # relative, in M; a definition whose terms cancel magnifies it
_STEP = 1e-3  # relative, of the central differences that stand for derivatives
_DIFFERENCE_ERROR = 1e-4  # of those differences
_POINTS = 60  # enough to reach both sides of a condition such as alpha > 4
_MOST_TRIED = 8  # sample points at which the engine is asked, for one check
_FAR = ((1e4, 1e8), (30.0, 300.0))  # times at which a limit is looked at; the second pair if the first has no values
_SHRINKING = 0.9  # between them a gap to the true limit shrinks at least this much, unless it falls like t^-0.01
# Each formula is checked at these values, with other parameters each time.
_SETTINGS = (
    {k: 3, n: 2, t: 1.3, s: 1.3, x: 1.3, tau: 0.6, z: 0.25},
    {k: 0, n: 3, t: 0.7, s: 0.7, x: 0.7, tau: 1.7, z: 0.6},
    {k: 1, n: 1, t: 2.1, s: 2.1, x: 2.1, tau: 0.9, z: 0.4},
)


class Checker:
    """Compares formulas in the parameters with these `ranges` with the engine's `numbers`.

    Points outside `domain` are not used. Whatever cannot be checked at any point counts as having failed.
    `failures` are the definitions for which something was refused. Without `numbers` nothing is checked.
    """

    def __init__(self, ranges: Ranges, numbers: Numbers | None, domain: sp.Basic = sp.true) -> None:
        self._ranges, self._numbers, self._domain = ranges, numbers, domain
        self._points = sample_points(ranges, _POINTS)
        self.failures: list[sp.Expr] = []

    def holds(
        self,
        formula: sp.Expr,
        definition: sp.Expr,
        where: sp.Basic = sp.true,
        values: Mapping[sp.Symbol, sp.Expr | float] | None = None,
    ) -> bool:
        """Whether the formula equals its definition where the condition holds. `values` are for further symbols.

        A formula that is left as an integral, a derivative or a limit claims nothing new, and is passed.
        """
        further = {symbol: 2 if symbol.is_integer else _SMALL for symbol in sp.Tuple(formula, definition).free_symbols}
        return self._verdict(formula, definition, lambda: self._agrees(formula, definition, where, further, values))

    def _verdict(self, claim: sp.Basic, definition: sp.Expr, check: Callable[[], bool]) -> bool:
        if self._numbers is None or claim.has(*UNSOLVED):
            return True
        with mp.workdps(_DIGITS):
            holds = attempt("Checking a formula", check, False, _SECONDS)
        if not holds:
            self.failures.append(definition)
        return holds

    def _agrees(
        self, formula: sp.Expr, definition: sp.Expr, where: sp.Basic, further: Point, values: Mapping[Any, Any] | None
    ) -> bool:
        agreed = 0
        # Each difference needs the engine at new parameters, so derivatives are checked at one point.
        for setting in _SETTINGS[:1] if definition.has(sp.Derivative) else _SETTINGS:
            for point in self._samples(further | setting, sp.true if where.has(*UNSOLVED) else where, agreed, values):
                expected, error = self._defined(definition, point)
                if mp.isfinite(expected):
                    if not abs(self._value(formula, point) - expected) <= error:
                        return False
                    agreed += 1
                    break
        return agreed > 0

    def is_finite_where(self, condition: sp.Basic, definition: sp.Expr) -> bool:
        """Whether the definition is finite where the condition holds, and infinite where it does not."""

        def check() -> bool:
            agreed = 0
            # To find that an integral diverges takes the engine long, so that is asked of it only once.
            for setting, finite in zip(_SETTINGS, (True, False, True), strict=True):
                for point in self._samples(setting, condition if finite else ~condition, agreed):
                    if not mp.isnan(value := self._value(definition, point)):
                        if mp.isfinite(value) != finite:
                            return False
                        agreed += 1
                        break
            return agreed > 0

        return self._verdict(condition, definition, check)

    def is_limit(self, formula: sp.Expr, definition: sp.Expr) -> bool:
        """Whether the definition falls to the formula's value as the time t grows."""

        def check() -> bool:
            for point, times in ((at, pair) for at in self._samples(_SETTINGS[0], sp.true, 0) for pair in _FAR):
                limit = self._value(formula, point)
                near, far = (self._value(definition, point | {t: time}) - limit for time in times)
                if not mp.isnan(near + far):
                    slack = 100 * _AGREEMENT * (1 + abs(limit))
                    return bool(-slack < far.real < _SHRINKING * near.real + slack)
            return False

        return self._verdict(formula, definition, check)

    def _samples(
        self, setting: Point, where: sp.Basic, start: int, values: Mapping[sp.Symbol, Any] | None = None
    ) -> Iterator[Point]:
        """The points, from number `start` on, that give a law and meet the condition."""

        def points() -> Iterator[Point]:
            for named in self._points[start:] + self._points[:start]:
                point = setting | {symbol: named[p.name] for p in self._ranges for symbol in (p.interior, p.symbol)}
                point |= {symbol: self._value(sp.S(value), point) for symbol, value in (values or {}).items()}
                if all(self._value(need, point) is True for need in (where, self._domain)) and self._engine(point):
                    yield point

        return islice(points(), 0 if where == sp.false else _MOST_TRIED)

    def _engine(self, point: Point) -> LogMoment | None:
        return self._numbers(tuple(float(point[p.interior]) for p in self._ranges)) if self._numbers else None

    def _moment(self, order: Any, argument: Any, point: Point) -> Any:
        log_moment = self._engine(point)
        return mp.exp(log_moment(float(order), float(argument))) if log_moment else mp.nan

    def _defined(self, definition: sp.Expr, point: Point) -> tuple[Any, Any]:
        """The definition's value, and how far from it a true formula may be."""
        value = self._value(definition, point)
        if definition.has(sp.Derivative):
            return value, _DIFFERENCE_ERROR * (1 + abs(value))
        shaken = self._value(definition, point, _ENGINE_ERROR)
        return value, _AGREEMENT * abs(value) + 10 * abs(shaken - value) + mp.mpf(10) ** (8 - _DIGITS)

    def _value(self, expr: sp.Basic, point: Point, error: float = 0.0) -> Any:
        """The value of `expr`, with a random relative `error` in each M; NaN if it has none."""
        generator = random.Random(0)

        def moment(call: sp.Expr, at: Evaluation) -> Any:
            order, argument = map(at.value, call.args)
            return self._moment(order, argument, at.point) * (1 + error * generator.uniform(-1, 1))

        def derivative(call: sp.Derivative, at: Evaluation) -> Any:
            symbol, *others = call.variables
            inner = sp.Derivative(call.expr, *others) if others else call.expr
            names = [name for p in self._ranges if p.name == symbol.name for name in (p.symbol, p.interior)]
            centre = at.value(symbol)
            step = _STEP * (abs(centre) or 1)
            above, below = (at.moved(dict.fromkeys(names or [symbol], centre + h)).value(inner) for h in (step, -step))
            return (above - below) / (2 * step)

        try:
            return Evaluation(point, {M: moment, sp.Derivative: derivative}).value(expr)
        except (NameError, NotImplementedError, *NO_VALUE):
            return mp.nan
