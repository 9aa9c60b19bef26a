"""The mixing law that is left free. Its estimate is a finite mixture, whose size the data decide."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from ..errors import ParameterError, UndefinedError
from ..symbolic.declarations.kinds import Mixture, PointMass
from ..symbolic.document.derivation import Derivation
from ..symbolic.formulas.mixed_poisson import Formulas
from ..symbolic.integrals.solution import Route
from .engines.base import LawEngine
from .engines.mixing import MixingEngine
from .family import Family
from .law import Law
from .models import arguments
from .models.mixed_poisson import Model


class NonparametricEngine(LawEngine):
    """A law without a fixed list of parameters. It refuses whatever needs one."""

    @property
    def arguments(self) -> tuple[Any, ...]:
        return (self.name,)

    def flaw(self, values: Sequence[float], thorough: bool = False) -> NoReturn:
        raise _no_parameters(self.name)

    def probabilities(self, values: Sequence[float]) -> NoReturn:
        raise _no_parameters(self.name)


def _no_parameters(name: str) -> UndefinedError:
    return UndefinedError(f"{name} has no fixed parameters, which this needs. Use a mixture such as 3_point.")


class Nonparametric(Family):
    """Called with the lists `support` and `weights`, it gives the model with those claim rates."""

    route: Route = "closed form"

    def __init__(self, name: str) -> None:
        super().__init__(NonparametricEngine(name, ()))

    @property
    def parameters(self) -> tuple[str, ...]:
        return "support", "weights"

    def _example(self) -> Law:
        rates, weights = sp.symbols("lambda1:4", positive=True), sp.symbols("w1:3", positive=True)
        return Law.mixture(rates, weights, f"{self.name}, shown for three points")

    @property
    def formulas(self) -> Formulas:
        """Those of a mixture of three points."""
        return self._example().formulas

    def derivation(self) -> Derivation:
        return self._example().derivation()

    def source(self) -> str:
        return self._example().source()

    def _model(self, values: dict[str, Any]) -> Model:
        weights = np.array(values["weights"]) / sum(values["weights"])
        mixture = Mixture(
            tuple(sp.Float(w, 30) for w in weights), tuple(PointMass(sp.Float(x, 30) + 0) for x in values["support"])
        )
        return PointsModel(self, values, MixingEngine(self.name, mixture, ()))

    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        given = dict(zip(self.parameters, ordered, strict=False)) | named
        if given.keys() != set(self.parameters) or len(ordered) + len(named) != 2:
            raise ParameterError(f"{self.name} needs the lists support and weights, such as [0.1, 0.6] and [0.9, 0.1].")
        support, weights = (np.atleast_1d(arguments.numbers(given[name], name)) for name in self.parameters)
        if support.ndim != 1 or support.shape != weights.shape or not 0 < len(support) <= 200:
            raise ParameterError("support and weights must be lists of the same length, from 1 to 200.")
        if not ((support >= 0) & (support < np.inf) & (weights >= 0)).all():
            raise ParameterError("The support points and the weights must be finite numbers from 0 up.")
        if not abs(weights.sum() - 1) < 1e-4:  # published weights are rounded
            raise ParameterError(f"The weights sum to {weights.sum():g}, not to 1. Divide them by their sum.")
        return self._model({"support": support.tolist(), "weights": weights.tolist()})


class PointsModel(Model):
    """A finite mixture given by lists. Weights that miss 1 by rounding are scaled to sum to it."""

    def __init__(self, law: Family, values: dict[str, Any], mixture: MixingEngine) -> None:
        super().__init__(law, values, mixture.moments([]))
        self._mixture = mixture

    def _as_law(self) -> tuple[MixingEngine, dict[str, float]]:
        return self._mixture, {}

    def _derivative(self, k: Any, t: Any, order: int) -> NoReturn:
        raise _no_parameters(self._law.name)

    def in_time_unit(self, length: float) -> Any:
        return self._law(
            np.array(self._values["support"]) * arguments.positive(length, "length"), self._values["weights"]
        )
