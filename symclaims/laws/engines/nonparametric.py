"""The mixing law that is left free: any number of constant claim rates, all evaluated by one generated formula."""

from collections.abc import Sequence
from typing import Any, NoReturn

import sympy as sp

from ...codegen.logspace import xlogy
from ...codegen.namespace import Formula
from ...codegen.printer import Generated
from ...codegen.source import module_source
from ...errors import UndefinedError
from ...moments.evaluators.closed_form import ConstantRate
from ...moments.evaluators.combinations import WeightedSum
from ...moments.tilted import Moments
from ...numeric.derivatives import Array, Jet
from ...numeric.precision import mp
from ...records import Record
from ...symbolic.declarations.kinds import Mixture, PointMass, Show
from ...symbolic.declarations.parameters import Parameter
from ...symbolic.document.derivation import Derivation
from ...symbolic.exclusive import derived
from ...symbolic.formulas.mixed_poisson import Formulas
from ...symbolic.integrals.solution import Route
from ...symbolic.symbols import k, s
from .base import LawEngine
from .mixing import MixingEngine

_LOGPMF = '''

def logpmf(k, t, support, weights):
    """log P(N(t) = k) for flat arrays, as a jet without derivatives. The two lists may have any one length."""
    k, t = numpy.broadcast_arrays(numpy.ravel(k).astype(float), numpy.ravel(t).astype(float))
    tilted_moment = FiniteMixture(Formula(point_mass), support, weights)
    with numpy.errstate(all="ignore"):
        return tilted_moment(k, t, (), 0) + (xlogy(k, t) - log_gamma(k + 1))
'''


class _AtValues(Formula):
    """A formula whose parameters are held at given numbers, so that it has none left."""

    def __init__(self, formula: Formula, held: Sequence[float]) -> None:
        super().__init__(lambda *arguments: formula.values(*arguments, *held))
        self._formula = formula
        self._held = held

    def jets(self, arguments: Sequence[Array], parameters: Sequence[Any], order: int, results: int = 1) -> list[Jet]:
        found = self._formula.jets(arguments, self._held, 0, results)
        return [Jet.full(jet.value.shape, 0.0, 0, order) + jet.value for jet in found]

    def exact(self, arguments: Sequence[Any], parameters: Sequence[float]) -> tuple[Any, ...]:
        return self._formula.exact(arguments, self._held)


class _Identity(Formula):
    """The formula whose results are its parameters."""

    def __init__(self) -> None:
        super().__init__(lambda *parameters: parameters)

    def exact(self, arguments: Sequence[Any], parameters: Sequence[float]) -> tuple[Any, ...]:
        return tuple(map(mp.mpf, parameters))


class FiniteMixture(WeightedSum):
    """The evaluator of log M for these rates and weights. `point_mass(k, s, rate)` is log M for one rate."""

    def __init__(self, point_mass: Formula, support: Sequence[float], weights: Sequence[float]) -> None:
        parts = [ConstantRate(_AtValues(point_mass, [float(rate)])) for rate in support]
        super().__init__(_AtValues(_Identity(), [float(weight) for weight in weights]), parts)


class NonparametricEngine(LawEngine):
    """A law without a fixed list of parameters. It refuses whatever needs one."""

    kind = "nonparametric"

    @property
    def arguments(self) -> tuple[Any, ...]:
        return (self.name,)

    @property
    def route(self) -> Route:
        return "closed form"

    @derived
    def _three_points(self) -> MixingEngine:
        """Formulas need a definite number of points, so they are shown for three."""
        rates, weights = sp.symbols("lambda1:4", positive=True), sp.symbols("w1:3", positive=True)
        mixture = Mixture((*weights, 1 - sp.Add(*weights)), tuple(map(PointMass, rates)))
        ranges = [Parameter(rate, sp.S.Zero) for rate in rates]
        ranges += [Parameter(weight, sp.S.Zero, sp.S.One, upper_open=False) for weight in weights]
        return MixingEngine(f"{self.name}, shown for three points", mixture, ranges)

    @property
    def formulas(self) -> Formulas:
        return self._three_points.formulas

    def derivation(self) -> Derivation:
        return self._three_points.derivation()

    @derived
    def _point_mass(self) -> Generated:
        rate = sp.Symbol("rate", positive=True)
        about = "log M(k, s) of a point mass."
        return Generated("point_mass", about, (k, s), [rate], [xlogy(k, rate) - s * rate], differentiable=False)

    def moments_at(self, support: Sequence[float], weights: Sequence[float]) -> Moments:
        """The tilted moment of the mixture of these rates, by the code that `source` shows."""
        return Moments(FiniteMixture(self._point_mass, support, weights), ())

    def source(self) -> str:
        return module_source("A finite mixture of claim rates.", [self._point_mass], _LOGPMF)

    def stated(self, show: Show) -> list[str]:
        return ["The claim rate is support[j] with probability weights[j], for any number of points."]

    def declared(self) -> Record:
        return {"kind": "Nonparametric"}

    def range_lines(self) -> list[str]:
        return ["support >= 0 (a list)", "weights >= 0 (a list that sums to 1)"]

    def flaw(self, values: Sequence[float], thorough: bool = False) -> NoReturn:
        raise no_fixed_parameters(self.name)

    def probabilities(self, values: Sequence[float]) -> NoReturn:
        raise no_fixed_parameters(self.name)


def no_fixed_parameters(name: str) -> UndefinedError:
    """The error for asking the nonparametric law for what needs a fixed list of parameters."""
    return UndefinedError(f"{name} has no fixed parameters, which this needs. Use a mixture such as 3_point.")
