"""Estimators that match a few of the law's statistics to the data's: moments, the zero class, the lowest classes.

The equations are solved as a maximum of -r' S^-1 r / 2, where r are their residuals and S is the statistics' sampling
covariance. The curvature there gives the standard errors, and a maximum below 0 shows that there is no solution.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.special import perm

from ...data.experience.amounts import Amounts
from ...data.experience.cells import Cells
from ...distributions.claim_sizes import log_size_moment
from ...errors import AccuracyError, DataError, ParameterError, UndefinedError
from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...numeric.derivatives import Array, Jet, log_sum
from ...text import listed
from ..likelihood.observations import Counts, Observation, Sizes
from ..optimise.search import Optimum, Search
from ..optimise.starts import start_count, starts

_ORDINALS = {1: "mean", 2: "variance", 3: "third central moment"}
_SOLVED = 1e-8  # an objective this near 0 leaves residuals of about 1e-5 standard errors
_SHARPNESS = 100.0  # magnifies the objective, so that a solution near a bound is told from one on it


@dataclass(frozen=True)
class Equations:
    """`logs(values, order)` is the jet of the law's statistics' logs. `described` gives them as they are quoted."""

    names: list[str]
    targets: Array
    covariance: Array
    logs: Callable[[Array, int], Jet | None]
    described: Callable[[Array], Array]

    def first(self, count: int) -> Callable[[Array], Jet | None]:
        """The objective whose maximum, 0, solves the first `count` equations."""
        spread = self.covariance[:count, :count] / np.outer(self.targets[:count], self.targets[:count])
        precision = _SHARPNESS * np.linalg.inv(spread + 1e-10 * np.diag(np.diag(spread)) + 1e-16 * np.eye(count))

        def objective(values: Array) -> Jet | None:
            try:
                logs = self.logs(values, 2)
            except AccuracyError:
                return None
            if logs is None:
                return None
            logs = logs[:count]
            gaps = logs.value - np.log(self.targets[:count])
            pull = precision @ gaps
            curvature = logs.gradient.T @ precision @ logs.gradient + np.tensordot(pull, logs.hessian, 1)
            return Jet(np.asarray(-gaps @ pull / 2), -pull @ logs.gradient, -curvature)

        return objective

    def of_law(self, found: Optimum) -> Array:
        with np.errstate(all="ignore"):
            logs = self.logs(found.vector, 0)
        assert logs is not None
        return self.described(np.exp(logs.value))


def solve(
    law: Family, equations: Equations, fixed: dict[str, float], observation: Observation, narrowings: Sequence[float]
) -> Optimum:
    """The solution, or an error that gives the range which the law allows. See `starts` for `narrowings`."""

    def attempt(count: int, held: dict[str, float]) -> Optimum | None:
        search = Search(equations.first(count), engine_of(law).ranges, held, 1.0)
        origins = chain.from_iterable(starts(law, search.space, observation, share) for share in narrowings)
        return search.run(origins, start_count(count))

    count = len(equations.names)
    if (found := attempt(count, fixed)) is None:
        raise UndefinedError(
            f"No values were found at which {law.name} has a finite {equations.names[-1]}. Use method 'ml'."
        )
    if found.value > -_SOLVED and not found.limits:
        return replace(found, covariance=_SHARPNESS * found.covariance)
    data, last = equations.described(equations.targets), equations.names[-1]
    problem = f"No {law.name} law has the data's {listed(equations.names)}."
    edge = attempt(count - 1, fixed | found.bounds) if len(found.bounds) == 1 and count > 1 else None
    if edge and edge.value > -_SOLVED:
        ((name, end),) = found.bounds.items()
        bound = equations.of_law(edge)[-1]
        side = "at least" if bound > data[-1] else "at most"
        raise UndefinedError(
            f"{problem} Given the {listed(equations.names[:-1])}, the {last} must be {side} {bound:.7g} (its value at "
            f"{name} = {end:g}), but the data have {data[-1]:.7g}. Hold {name} at {end:g}, or use method 'ml'."
        )
    places = found.bound_words + found.limit_words
    where = f", with {listed(places)}," if places else ""
    figures = [", ".join(f"{x:.6g}" for x in numbers) for numbers in (data, equations.of_law(found))]
    raise UndefinedError(
        f"{problem} They are {figures[0]}; the nearest that the law comes{where} "
        f"is {figures[1]}. Use method 'ml', or another law."
    )


def central(raw: Array) -> Array:
    """The first three raw moments as the mean, the variance and the third central moment; higher ones stay."""
    m = np.append(raw, np.zeros(3))
    return np.append([m[0], m[1] - m[0] ** 2, m[2] - 3 * m[0] * m[1] + 2 * m[0] ** 3], raw[3:])[: len(raw)]


def moment_names(count: int) -> list[str]:
    return [_ORDINALS.get(j, f"moment of order {j}") for j in range(1, count + 1)]


def checked_divisor(divisor: Any) -> str:
    if (word := str(divisor).replace(" ", "").replace("−", "-")) not in ("n", "n-1"):
        raise ParameterError(f"divisor must be 'n' or 'n-1', not {divisor!r}.")
    return word


def variance_correction(divisor: Any, size: float) -> float:
    """The share of the variance that the divisor adds to it."""
    word = checked_divisor(divisor)
    if size <= 1 and word != "n":
        raise DataError("The divisor n-1 needs more than one observation.")
    return 0.0 if word == "n" else 1 / (size - 1)


def _from_factorial(factorial: Array) -> Array:
    f = np.append(factorial, np.zeros(3))
    return central(np.append([f[0], f[1] + f[0], f[2] + 3 * f[1] + f[0]], factorial[3:])[: len(factorial)])


def count_equations(law: Family, cells: Cells, moments: int, classes: Sequence[int], divisor: Any) -> Equations:
    """The first factorial moments for one unit of time, and then the shares of some classes."""
    if cells.zero_truncated or cells.is_open.any() and (moments or max(classes) >= cells.claims[cells.is_open].min()):
        raise DataError(
            "This method needs the exact counts, and these are truncated or have an open class. Use method 'ml'."
        )
    k, t, w = cells.claims, cells.exposure, cells.weight
    times, shares = cells.by_exposure[0], cells.by_exposure[1] / cells.policies
    seen = np.array([perm(k, j) for j in range(1, moments + 1)] + [k == j for j in classes], float).reshape(-1, len(k))
    scales = np.array([t**j for j in range(1, moments + 1)] + [t**0 for _ in classes]).reshape(-1, len(k))
    targets = seen @ w / (scales @ w)
    residuals = (seen - targets[:, None] * scales) / (scales @ w)[:, None]
    if (extra := variance_correction(divisor, cells.policies)) and moments > 1:
        if len(times) > 1:
            raise DataError("The divisor n-1 needs equal exposures. Use the divisor n.")
        mean, change = targets[0] * t[0], extra * _from_factorial(targets[:2] * t[0] ** np.arange(1, 3))[1]
        targets[1] += change / t[0] ** 2
        targets[2:moments][:1] += 3 * (mean - 1) * change / t[0] ** 3  # keeps the third central moment
    names = moment_names(moments) + [f"share of class {j}" for j in classes]
    if (empty := np.flatnonzero(targets <= 0)).size:
        claims = f"{empty[0] + 1} or more" if empty[0] < moments else classes[empty[0] - moments]
        raise UndefinedError(
            f"No policy has {claims} claims, so no law has the data's {names[empty[0]]}. Use method 'ml'."
        )

    def logs(values: Array, order: int) -> Jet | None:
        if (engine := engine_of(law).probabilities(values.tolist())) is None:
            return None
        found = engine.log_factorial_moments(moments, order) if moments else None
        jets = [found[j] for j in range(moments)] if found else []
        jets += [log_sum(engine.log_pmf(np.full(len(times), float(j)), times, order) + np.log(shares)) for j in classes]
        return Jet.stack(jets)

    def described(numbers: Array) -> Array:
        return np.append(_from_factorial(numbers[:moments]), numbers[moments:])

    return Equations(names, targets, (residuals * w) @ residuals.T, logs, described)


def match_counts(law: Family, cells: Cells, method: str, fixed: dict[str, float], divisor: Any) -> Optimum:
    free = len(law.parameters) - len(fixed)
    moments, classes = {"moments": (free, []), "zero-class": (free - 1, [0]), "ad-hoc": (0, list(range(free)))}[method]
    equations = count_equations(law, cells, moments, classes, divisor)
    mean, variance = np.append(equations.described(equations.targets)[:moments], [np.nan] * 2)[:2]
    if variance <= mean:
        raise UndefinedError(
            f"The data's variance ({variance:.7g}) must be above their mean ({mean:.7g}), as that of every mixed "
            "Poisson law is. Use the Poisson law, or method 'ml'."
        )
    least = np.exp(-mean * cells.by_exposure[0]) @ cells.by_exposure[1] / cells.policies
    if classes and equations.targets[-1] <= least:
        raise UndefinedError(
            f"The share of policies without claims ({equations.targets[-1]:.7g}) must be above that of a Poisson law "
            f"with the same mean ({least:.7g}). Use the Poisson law, or method 'ml'."
        )
    return solve(law, equations, fixed, Counts(cells), (1.0, 0.02))


def match_sizes(law: Family, amounts: Amounts, fixed: dict[str, float], divisor: str) -> Optimum:
    """The law whose claim sizes have the amounts' first moments."""
    if (amounts.counts != 1).any():
        raise DataError("The method of moments needs single claims, and some amounts are totals. Use method 'ml'.")
    count, size = len(law.parameters) - len(fixed), amounts.weights.sum()
    powers = amounts.totals ** np.arange(1, count + 1)[:, None]
    targets = powers @ amounts.weights / size
    residuals = (powers - targets[:, None]) / size
    extra = variance_correction(divisor, size)
    if count > 1:
        mean, variance = central(targets)[:2] * [1, 1 + extra]
        targets[1] = variance + mean**2
        targets[2:3] += 3 * mean * variance * extra / (1 + extra)  # keeps the third central moment
        if variance <= mean**2:
            raise UndefinedError(
                f"The amounts' standard deviation ({variance**0.5:.6g}) must be above their mean ({mean:.6g}), as that "
                "of every exponential mixture is. Use the law poisson, which gives exponential sizes, or method 'ml'."
            )

    def logs(values: Array, order: int) -> Jet | None:
        assert isinstance(law, Law)
        if (engine := engine_of(law).probabilities(values.tolist())) is None:
            return None
        jets = [log_size_moment(engine.moments, j, order) for j in range(1, count + 1)]
        return Jet.stack(jets)

    equations = Equations(moment_names(count), targets, (residuals * amounts.weights) @ residuals.T, logs, central)
    return solve(law, equations, fixed, Sizes(amounts), (0.2, 0.02))
