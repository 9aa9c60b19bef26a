"""Tilted moments of any differentiable Laplace transform, from its Taylor series.

The series is run twice in NumPy's extended type, on two scales. Where the runs differ, terms have cancelled, and
mpmath takes over with ever more digits until they agree.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import count, takewhile
from typing import Any

import numpy as np
import sympy as sp
from mpmath.libmp import NoConvergence
from scipy.special import gammaln

from ...codegen.namespace import as_jet, upper_triangle
from ...codegen.printer import derivative, identifiers
from ...errors import AccuracyError, SymclaimsError
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import extended, first_found, mp, settled, to_extended
from ...numeric.taylor_series import Program
from ...symbolic.exclusive import exclusive
from ...symbolic.multiprecision import precise_function
from ...symbolic.symbols import s as S
from .base import Values
from .count_by_count import whole
from .transform import TransformEvaluator

_SCALES = np.array([[1.0], [1.0 + 2**-9 + 2**-17]])
_BUDGET = 4e7  # mpmath multiplications for one call, counted at 50 digits: about a minute
_FAILURES = (ZeroDivisionError, ValueError, OverflowError, NoConvergence)


def _extended_reals(numbers: list[Any]) -> Array:
    return np.array([np.nan if isinstance(x, mp.mpc | complex) else to_extended(x) for x in numbers], extended())


def _extended_complexes(numbers: list[Any]) -> Array:
    return np.array([to_extended(mp.re(x)) + 1j * to_extended(mp.im(x)) for x in numbers])


def _objects(numbers: list[Any]) -> Array:
    return np.array(numbers, object)


def _real_log(x: Any) -> float:
    return float(mp.log(mp.re(x))) if mp.re(x) >= 0 and not mp.im(x) else math.nan


class TaylorSeries(TransformEvaluator):
    """Differentiates the transform by arithmetic on its Taylor series, so that it needs no rule for the law."""

    def __init__(self, transform: sp.Expr | str, parameters: Sequence[sp.Symbol] | Sequence[str]) -> None:
        """The generated source gives the transform and the parameters as text."""
        if isinstance(transform, str):
            parameters = [sp.Symbol(str(name), real=True) for name in parameters]
            transform = sp.parse_expr(transform, {str(symbol): symbol for symbol in (S, *parameters)})
        self.transform: sp.Expr = transform
        self.parameters: tuple[sp.Symbol, ...] = tuple(parameters)
        self._programs: dict[tuple[sp.Expr, int, int], Program] = {}

    def __repr__(self) -> str:
        names = identifiers(self.parameters)
        renamed = {symbol: sp.Symbol(name) for symbol, name in zip(self.parameters, names, strict=True)}
        renamed |= {symbol: sp.Symbol(f"x{i}") for i, symbol in enumerate(self._bound)}
        return f"TaylorSeries({str(self.transform.xreplace(renamed))!r}, {names!r})"

    @cached_property
    def _bound(self) -> list[sp.Symbol]:
        return sorted(self.transform.atoms(sp.Symbol) - {S, *self.parameters}, key=str)

    def _program(self, values: Values, top: int, order: int) -> Program:
        expr = self.transform
        if expr.has(sp.Piecewise):
            at = {symbol: sp.Rational(float(value)) for symbol, value in zip(self.parameters, values, strict=True)}
            expr = expr.replace(sp.Piecewise, lambda *pairs: sp.Piecewise(*((e, c.xreplace(at)) for e, c in pairs)))
        program = self._programs.get((expr, top, order))
        if program is None:
            if len(self._programs) > 32:
                self._programs.clear()
            program = self._programs[expr, top, order] = self._new_program(expr, top, order)
        return program

    @exclusive
    def _new_program(self, expr: sp.Expr, top: int, order: int) -> Program:
        step = sp.Rational(1, 10**10)
        exprs = [expr]
        exprs += [derivative(expr, symbol, step) for symbol in self.parameters if order]
        pairs = upper_triangle(len(self.parameters)) if order == 2 else []
        exprs += [derivative(exprs[1 + i], self.parameters[j], step) for i, j in pairs]
        return Program(exprs, self.parameters, top)

    @staticmethod
    def _digits(s: Sequence[Any], values: Values) -> int:
        """The digits for the leading values, in which tiny and huge numbers may cancel."""
        return 50 + int(max((abs(mp.log10(abs(x))) for x in (*s, *map(float, values)) if x), default=0) * 2)

    @staticmethod
    def _leading(program: Program, s: Sequence[Any], values: Values) -> Any:
        points, exact = [mp.mpmathify(x) for x in s], [mp.mpf(float(value)) for value in values]
        try:
            return program.leading_values(points, exact)
        except ZeroDivisionError:  # a removable singularity in a parameter
            tiny = mp.mpf(10) ** (-mp.dps // 4 - 5)
            return program.leading_values(points, [x + (i + 1) * tiny * (abs(x) or 1) for i, x in enumerate(exact)])

    def _radius(self, s: Sequence[Any], values: Values, top: int) -> Array:
        """A step in s for which coefficient `top` is near coefficient 0, so that those between do not overflow."""
        radius = np.array([[float(abs(x)) or 1.0 for x in s]], extended())
        for trial in (n for n in (8, 64, 512, 2048) if n < top * 0.7):
            program = self._program(values, trial, 0)
            last = abs(program.run(self._leading(program, s, values), radius, _extended_reals)[0][1][..., -2:])
            growth = np.log(last[..., 1]) / trial
            growth += (np.log(last[..., 1] / last[..., 0]) - growth) * min(1.0, math.log(top / trial))
            radius = radius * np.exp(-np.where(np.isfinite(growth), growth, 0))
        return radius

    def _attempt(
        self, program: Program, s: Sequence[Any], values: Values, radius: Array, cast: Any
    ) -> tuple[Array, Array]:
        """log[M(n, s)/n!], then each derivative of M over M: by output, s and n. Also where the two runs agree."""
        radii = radius * _SCALES
        if cast is _objects:
            radii = np.vectorize(lambda r: mp.mpf(float(r)), otypes=[object])(radii)
        (scales, own), *others = program.run(self._leading(program, s, values), radii, cast)
        log = np.vectorize(_real_log, otypes=[float]) if cast is _objects else np.log
        if cast is _objects:
            own = np.where(own == 0, mp.nan, own) if others else own
            first = log(own / radii[..., None] ** np.arange(own.shape[-1]).astype(object))
        else:
            first = log(own) - np.log(radii)[..., None] * np.arange(own.shape[-1])
        found = [first + np.array([float(mp.log(scale)) for scale in scales])[:, None]]
        for sizes, series in others:
            ratio = series / own * cast([size / scale for size, scale in zip(sizes, scales, strict=True)])[:, None]
            found.append(np.vectorize(lambda x: float(mp.re(x)), otypes=[float])(ratio) if cast is _objects else ratio)
        runs = np.array(found)
        slack = np.where(np.arange(len(runs)) == 0, 1e-12, 1e-10)[:, None, None] + 2e-15 * abs(runs[:, 0])
        agree = (abs(runs[:, 0] - runs[:, 1]) <= slack * np.maximum(1, abs(runs[:, 0]) * (slack > 5e-11))).all(0)
        if cast is _objects:  # a negative coefficient is a result too, once it stands
            same = np.vectorize(lambda a, b: bool(abs(a - b) <= 1e-9 * abs(a)), otypes=[bool])
            unscaled = own / radii[..., None] ** np.arange(own.shape[-1]).astype(object)
            agree |= ~np.isfinite(first[0]) & same(unscaled[0], unscaled[1]) & (first[0] != -np.inf)
        return runs[:, 0].astype(float), agree

    def _precise(self, program: Program, s: Any, values: Values, radius: Array) -> Array:
        """What `_attempt` gives for one s, in mpmath with as many digits as it takes."""
        digits = self._digits([s], values) + int(program.top * max(0, -mp.log10(abs(s) or 1)))
        work = sum(
            min(op.needed, op.degree) * min(op.needed, *(a.degree for a in op.operands or [op]))
            for op in program.operations
        )

        def affordable(digits: int) -> bool:
            return (work + 200 * len(program.operations)) * (digits / 50) ** 1.3 < _BUDGET and digits < 20_000

        def attempt() -> Array | None:
            found, agree = self._attempt(program, [s], values, radius, _objects)
            return found[:, 0] if agree.all() or mp.dps > 400 + 10 * program.top else None

        found = first_found(attempt, takewhile(affordable, (digits * 3**i for i in count())))
        if found is not None:
            return found
        raise AccuracyError(
            f"The transform's derivatives cancel, and order {program.top} is beyond what more digits can give in "
            "reasonable time. Declare the law by its density, or combine simpler laws."
        )

    def _table(self, s: Sequence[Any], values: Values, top: int, order: int) -> Array:
        """What `_attempt` gives, with each s whose two runs disagree done again in mpmath."""
        program = self._program(values, top, order)
        with mp.workdps(self._digits(s, values)):
            radius = self._radius(s, values, top)
            found, agree = self._attempt(program, s, values, radius, _extended_reals)
        for i in np.flatnonzero(~agree.all(-1)).tolist():
            found[:, i] = self._precise(program, s[i], values, radius[:, i : i + 1])
        return found

    def _at_zero(self, values: Values, top: int, order: int) -> Array:
        """The table at s = 0. If the transform has no series there, it is the limit: infinite if it still grows."""
        try:
            with mp.workdps(30):
                program = self._program(values, top, order)
                leading = program.leading_values([mp.mpf(0)], [mp.mpf(float(value)) for value in values])
            powers = [op.operands[0] for op in program.operations if op.kind == "power"]
            if all(mp.isfinite(v[0]) for v in leading.values()) and all(leading[base][0] for base in powers):
                return self._table([0.0], values, top, order)[:, 0]
        except _FAILURES:
            pass
        near, nearer = (self._table([mp.mpf(10) ** -power], values, top, order)[:, 0] for power in (60, 120))
        nearer[0] = np.where(nearer[0] - near[0] > 1e-4, np.inf, nearer[0])
        return nearer

    def _continues_to(self, s: float, values: Values) -> bool:
        """Whether no singularity lies between 0 and a negative s: on the way, every coefficient must keep growing."""
        try:
            path = self._table(list(s * np.linspace(0.01, 1, 24)), values, 12, 0)[0]
        except _FAILURES:
            return False
        moments = self._at_zero(values, 4, 0)[0]
        return bool(np.isfinite(moments).all() and np.isfinite(path).all() and (np.diff(path, axis=0) > -1e-9).all())

    def _block(self, k: Array, index: Array, s: Array, values: Values, order: int) -> Jet:
        top = int(k.max())
        size = len(values)
        table = np.full((len(self._program(values, top, order).outputs), len(s), top + 1), np.inf)
        try:
            regular = [i for i, x in enumerate(s) if x > 0 or (x < 0 and self._continues_to(x, values))]
            if regular:
                table[:, regular] = self._table([float(x) for x in s[regular]], values, top, order)
            if (s == 0).any():
                table[:, s == 0] = self._at_zero(values, top, order)[:, None]
        except SymclaimsError:
            raise
        except _FAILURES:
            table[:] = np.nan
        found = table[:, index, k]
        jet = as_jet((found[0], found[1 : 1 + size], found[1 + size :]), k.shape, size, order, float)
        return Jet(jet.value, jet.gradient, jet.hessian - jet.outer(jet.gradient))

    def log_ratio(self, k: int, s: float, z: Array, values: Values) -> Array:
        """log[M(k, s + z) / M(k, s)] for complex z."""
        program = self._program(values, k, 0)
        points = [complex(s + x) for x in z]
        with mp.workdps(30):
            radius = np.broadcast_to(self._radius([s or 1.0], values, k), (1, len(z)))
            scales, series = program.run(self._leading(program, points, values), radius, _extended_complexes)[0]
            logs = (
                np.array([float(mp.log(scale)) for scale in scales]) + np.log(series[0, :, k]) - k * np.log(radius[0])
            )
        return (logs + gammaln(k + 1) - self(np.array([float(k)]), np.array([s]), values, 0).value).astype(complex)

    def meets_a_cut(self, values: Values) -> bool:
        return _meets_a_cut(self, tuple(values))

    def exact(self, k: float, s: Any, values: Values) -> Any:
        k = whole(k)
        program = self._program(values, k, 0)
        wanted = mp.dps
        point = s or mp.mpf(10) ** (-2 * wanted)
        spare = self._digits([point], values) + int(k * max(0, -mp.log10(abs(point))))

        def work() -> list[Any]:
            one = np.array([[mp.one]], object)
            scales, series = program.run(self._leading(program, [point], values), one, _objects)[0]
            return [scales[0] * series[0, 0, k] * mp.factorial(k)]

        failure = f"Derivative {k} of the transform does not settle as digits are added. Declare the density."
        return +settled(work, wanted, spare, failure, 48 * (wanted + spare))[0]


@lru_cache(maxsize=64)
def _meets_a_cut(series: TaylorSeries, values: tuple[np.float64, ...]) -> bool:
    """Whether the base of a power or a logarithm crosses the negative axis as s runs up the imaginary one.

    Its principal value, as in cosh(sqrt(s))^-a, is then not the transform.
    """
    calls = [*series.transform.atoms(sp.log), *(p for p in series.transform.atoms(sp.Pow) if not p.exp.is_integer)]
    for base in {call.args[0] for call in calls if call.args[0].has(S)}:
        if base.free_symbols - {S, *series.parameters} or base.has(sp.Integral):
            continue
        function = precise_function([S, *series.parameters], base)
        try:
            angles = [float(mp.arg(function(y * (1e-9 + 1j), *values))) for y in np.geomspace(1e-9, 1e9, 400)]
        except (ArithmeticError, NameError, ValueError):
            return True
        if (abs(np.diff(angles)) > np.pi).any():
            return True
    return False
