"""The mixing law that is left free. Its estimate is a finite mixture, whose size the data decide."""

from typing import Any, NoReturn

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..symbolic.declarations.kinds import Mixture, PointMass
from .engines.mixing import MixingEngine
from .engines.nonparametric import NonparametricEngine, no_fixed_parameters
from .family import engine_of
from .models import arguments
from .models.mixed_poisson import MixingFamily, Model

_MOST_POINTS = 200  # far more than an estimate has; each adds to the cost of every evaluation
_ROUNDING = 1e-4  # by which weights may miss the sum 1, since published ones are rounded


class Nonparametric(MixingFamily):
    """The mixing law `npmle`, which is left free. Its fit finds the claim rates and their weights.

    Examples
    --------
    >>> sc.laws.npmle
    <Nonparametric npmle(support, weights)>
    """

    _engine: NonparametricEngine

    def __init__(self, name: str) -> None:
        super().__init__(NonparametricEngine(name, ()))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the two lists that make a model."""
        return "support", "weights"

    def __call__(self, /, *ordered: ArrayLike, **named: ArrayLike) -> "PointsModel":
        """The model with these claim rates.

        Parameters
        ----------
        *ordered : array_like
            The lists `support` (up to 200 claim rates) and `weights` (their probabilities), in that order.
        **named : array_like
            The same lists by name.

        Returns
        -------
        PointsModel

        Raises
        ------
        ParameterError
            If the lists differ in length, hold a negative number, or the weights do not sum to 1.

        Examples
        --------
        >>> model = sc.laws.npmle(support=[0.1, 0.6], weights=[0.9, 0.1])
        >>> print(round(model.mean(), 3))
        0.15
        """
        given = dict(zip(self.parameters, ordered, strict=False)) | named
        if given.keys() != set(self.parameters) or len(ordered) + len(named) != 2:
            raise ParameterError(f"{self.name} needs the lists support and weights, such as [0.1, 0.6] and [0.9, 0.1].")
        support, weights = (np.atleast_1d(arguments.numbers(given[name], name)) for name in self.parameters)
        if support.ndim != 1 or support.shape != weights.shape or not 0 < len(support) <= _MOST_POINTS:
            raise ParameterError(f"support and weights must be lists of the same length, from 1 to {_MOST_POINTS}.")
        if not ((support >= 0) & (support < np.inf) & (weights >= 0)).all():
            raise ParameterError("The support points and the weights must be finite numbers from 0 up.")
        if not abs(weights.sum() - 1) < _ROUNDING:
            raise ParameterError(f"The weights sum to {weights.sum():g}, not to 1. Divide them by their sum.")
        return PointsModel(self, support.tolist(), weights.tolist())


class PointsModel(Model):
    """A finite mixture given by lists. Weights that miss 1 by rounding are scaled to sum to it.

    Examples
    --------
    >>> model = sc.laws.npmle(support=[0.1, 0.6], weights=[0.9, 0.1])
    >>> model.params["support"]
    [0.1, 0.6]
    """

    def __init__(self, law: Nonparametric, support: list[float], weights: list[float]) -> None:
        self._shares = (np.array(weights) / sum(weights)).tolist()
        values: dict[str, Any] = {"support": support, "weights": weights}
        super().__init__(law, values, engine_of(law).moments_at(support, self._shares))

    @property
    def params(self) -> dict[str, list[float]]:  # type: ignore[override]
        """The lists `support` and `weights`."""
        return {name: list(numbers) for name, numbers in self._values.items()}

    def _as_law(self) -> tuple[MixingEngine, dict[str, float]]:
        points = tuple(PointMass(sp.Float(rate, 30) + 0) for rate in self._values["support"])  # + 0 makes 0.0 exact
        mixture = Mixture(tuple(sp.Float(share, 30) for share in self._shares), points)
        return MixingEngine(self._law.name, mixture, ()), {}

    def _derivative(self, k: Any, t: Any, order: int) -> NoReturn:
        raise no_fixed_parameters(self._law.name)

    def in_time_unit(self, length: float) -> Model:
        """The same process with another unit of time, so that each claim rate is multiplied by `length`.

        Parameters
        ----------
        length : float
            The new unit, measured in the old one.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = sc.laws.npmle(support=[0.1, 0.6], weights=[0.9, 0.1])
        >>> model.in_time_unit(2).params["support"]
        [0.2, 1.2]
        """
        return self._law(
            np.array(self._values["support"]) * arguments.positive(length, "length"), self._values["weights"]
        )
