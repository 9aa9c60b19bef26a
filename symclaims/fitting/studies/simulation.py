"""How well an estimator recovers known parameters: its bias, error and coverage in simulated portfolios."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.experience.experience import Experience
from ...data.experience.rows import Rows
from ...data.files.typeset import Layout
from ...doubts import collecting, doubt
from ...errors import ParameterError, SymclaimsError, UndefinedError
from ...laws.models import arguments
from ...laws.models.counts import Parametric
from ...laws.nonparametric import Nonparametric
from ...numeric.derivatives import Array
from ...progress import tracked
from ...text import listed
from ..api import fitted, method_named
from ..inference.bootstrap import refitted
from ..inference.identification import redundant_values
from ..inference.parameters import wald_intervals
from ..inference.profile import drop_for
from ..record import FitRecord
from ..results import Fit, record_of

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = 0.95
_MANY_LOST = 0.05  # the share of repetitions without an estimate at which the others no longer tell the whole story
_BATCH = 20  # repetitions in one task for an executor
_RARE, _MOST_CLASSES = 1e-6, 1000  # where the table of shares ends
_LARGEST_SIZE, _MOST_REPETITIONS = 10**7, 10**6


def common_shares(model: Parametric) -> Array:
    """The probabilities of the counts from 0 up to a high quantile."""
    return model.pmf(np.arange(min(model.ppf(1 - _RARE), _MOST_CLASSES) + 1))


def drawn_table(model: Parametric, shares: Array, size: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """Claim counts, and how many of `size` policies have each. Only those beyond the `shares` are drawn one by one."""
    rest = max(0.0, 1 - shares.sum())
    *common, rare = generator.multinomial(size, np.append(shares, rest) / (shares.sum() + rest))
    beyond = model.ppf(1 - rest * (1 - generator.random(rare))) if rare else np.empty(0)
    if not np.isfinite(beyond).all():
        raise UndefinedError("The law is defective, and a policy drew infinitely many claims.")
    claims, policies = np.append(np.arange(len(shares)), beyond), np.append(common, np.ones(rare))
    return claims[policies > 0], policies[policies > 0]


@dataclass(frozen=True, eq=False)
class _Experiment:
    """Draws a portfolio with one year for each policy, and fits it."""

    model: Parametric
    method: str
    held: dict[str, float]
    shares: Array

    @property
    def truth(self) -> dict[str, float]:
        return {name: value for name, value in self.model.params.items() if name not in self.held}

    def _sample(self, size: int, seed: np.random.SeedSequence) -> Experience:
        claims, policies = drawn_table(self.model, self.shares, size, np.random.default_rng(seed))
        return Experience(Rows(claims, np.ones(len(claims)), policies, np.zeros(len(claims), bool)))

    def _covers(self, found: FitRecord, name: str) -> float:
        """1 if the interval holds the true value, 0 if not, and NaN if there is no interval.

        A profile interval holds it if fixing the parameter there costs little enough, which takes only one more fit.
        """
        value = self.truth[name]
        if self.method != "ml":
            lower, upper = wald_intervals(found, _LEVEL, [name])[name]
            return np.nan if np.isnan(lower) else float(lower <= value <= upper)
        at_truth = replace(found, fixed=self.held | {name: value}, limits={}, last_model=self.model)
        return float(found.loglik - refitted(at_truth, found.observation()) <= drop_for(_LEVEL))

    def _once(self, size: int, seed: np.random.SeedSequence) -> tuple[Array, str]:
        """The estimates, and whether each interval covers; then the reason for any that are missing."""
        try:
            with collecting():
                found = fitted(self.model.law, self._sample(size, seed), self.method, None, self.held, "n")
                found.check_succeeded()
                covers = [self._covers(found, name) for name in self.truth]
        except (SymclaimsError, np.linalg.LinAlgError) as error:
            return np.full((2, len(self.truth)), np.nan), str(error)
        # In a limit, even the parameters that stay finite are only those of some point near it.
        estimates = [np.nan if found.limits else found.params[name] for name in self.truth]
        return np.array([estimates, covers]), found.message if found.limits else ""

    def __call__(self, batch: tuple[int, list[np.random.SeedSequence]]) -> list[tuple[Array, str]]:
        return [self._once(batch[0], seed) for seed in batch[1]]


def _experiment(model: Any, method: str) -> _Experiment:
    held = {}
    if isinstance(model, Fit):
        if model.coefficients:
            raise UndefinedError("A simulation study takes no rating factors. Give a fit without them, or a model.")
        held, model = record_of(model).fixed_in_law, record_of(model).count_model
    if not isinstance(model, Parametric) or isinstance(model.law, Nonparametric):
        raise ParameterError(
            f"A simulation study needs a law with values, such as laws.gamma(alpha=1, beta=7), not {model!r:.60}."
        )
    held = held | {name: model.params[name] for name in redundant_values(model.law, held)}
    if len(held) == len(model.params):
        raise ParameterError(f"{model!r} has no parameter to estimate. Give a law that has one.")
    return _Experiment(model, method_named(method), held, common_shares(model))


def _whole_numbers(values: Any, name: str, largest: int) -> list[int]:
    found = [arguments.count(value, name) for value in (values if isinstance(values, Iterable) else [values])]
    if not found or not all(2 <= value <= largest for value in found):
        raise ParameterError(f"{name} must be from 2 to {largest:,}, not {values!r:.60}.")
    return list(dict.fromkeys(found))


def _mean(values: Array) -> float:
    """Of those that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _summary(true: float, estimates: Array, covers: Array) -> dict[str, float]:
    errors = estimates - true
    figures = {"bias": _mean(errors), "rmse": _mean(errors**2) ** 0.5, "coverage": _mean(covers)}
    return {"true": true, **figures, "estimates": int((~np.isnan(errors)).sum())}


def simulation_study(
    model: Parametric | Fit,
    sizes: Iterable[int] | int,
    repetitions: int,
    method: str = "ml",
    seed: int | None = None,
    executor: Executor | None = None,
) -> "pd.DataFrame":
    """An estimator's bias, root mean squared error and coverage, on portfolios drawn from a model.

    Parameters
    ----------
    model
        A law with its true values, or a fit without rating factors. What a fit held stays held.
    sizes
        The numbers of policies, each with one year.
    repetitions
        How many portfolios are drawn for each size.
    method
        The estimator, as for `fit`.
    seed
        It fixes the result, with any executor.
    executor
        A `concurrent.futures` executor that fits the portfolios side by side.

    Returns
    -------
    pandas.DataFrame
        Indexed by `size` and `parameter`, with the `true` value, the `bias`, the `rmse`, the `coverage` of the 95%
        interval, and the number of `estimates`. The bias and the RMSE are over those: a portfolio whose best fit is
        a limit, such as the Poisson law, has no finite estimate.

    Warns
    -----
    SymclaimsWarning
        If more than 5% of the portfolios of a size have no estimate.

    Notes
    -----
    The interval is the profile likelihood's for "ml", which exists in a limit too, and Wald's for the other methods.

    Examples
    --------
    >>> study = sc.simulation_study(sc.laws.lindley(theta=2), [50, 200], repetitions=40, seed=1)
    >>> bool(study.loc[(200, "theta"), "rmse"] < study.loc[(50, "theta"), "rmse"])
    True
    """
    import pandas as pd

    experiment, chosen = _experiment(model, method), _whole_numbers(sizes, "sizes", _LARGEST_SIZE)
    (count,) = _whole_numbers([repetitions], "repetitions", _MOST_REPETITIONS)
    root = np.random.SeedSequence(None if seed is None else arguments.count(seed, "seed"))
    rows, doubted, reason = {}, [], ""
    for size in chosen:
        seeds = np.random.SeedSequence(root.entropy, spawn_key=(size,)).spawn(count)
        batches = [(size, seeds[start : start + _BATCH]) for start in range(0, count, _BATCH)]
        done = (executor.map if executor else map)(experiment, batches)
        results = list(tracked((result for batch in done for result in batch), f"{size:,} policies", count))
        estimates, covers = np.stack([figures for figures, _ in results], axis=-1)
        for j, (name, true) in enumerate(experiment.truth.items()):
            rows[size, name] = _summary(true, estimates[j], covers[j])
        if len(reasons := [why for _, why in results if why]) > _MANY_LOST * count:
            doubted.append(f"{len(reasons)} with {size:,} policies")
            reason = reason or reasons[0]
    table = pd.DataFrame.from_dict(rows, "index").rename_axis(["size", "parameter"])
    if not table["estimates"].any():
        raise UndefinedError(f"No simulated portfolio gave an estimate. {reason}")
    if doubted:
        doubt(
            f"Of {count:,} portfolios for each size, {listed(doubted)} gave no finite estimate, so the bias and the "
            f"RMSE describe only the others. Take larger sizes. The first such fit said: {reason}"
        )
    interval = "profile-likelihood" if experiment.method == "ml" else "Wald"
    layout = Layout(
        formats={"true": ".4g", "coverage": ".3f"},
        rules=list(range(0, len(table), len(experiment.truth))) if len(experiment.truth) > 1 else [],
        symbols=list(experiment.truth),
        notes=[
            f"{count:,} portfolios of each size were drawn from {experiment.model!r}, and fitted by the method "
            f"{experiment.method}. The bias and the RMSE are over the finite estimates. The coverage is that of the "
            f"{_LEVEL:.0%} {interval} interval."
        ],
    )
    return layout.applied_to(table)
