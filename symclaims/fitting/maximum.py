"""Maximum likelihood for any law, with an honest account of where the maximum lies."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ..data.cells import Cells
from ..data.portfolio import Portfolio
from ..errors import ParameterError
from ..laws.family import Family
from ..laws.law import Law
from ..text import listed
from .identification import redundant
from .likelihood import Likelihood
from .newton import climb
from .result import Fit, Status
from .search import Optimum, Search
from .starts import rough_moments, start_count, starts


def maximise(law: Family, cells: Cells, fixed: Mapping[str, float]) -> Optimum | None:
    search = Search(Likelihood(law, cells), law._ranges, fixed, cells.policies)
    return search.run(starts(law, search.space, cells), start_count(len(search.space.free)))


def _identified(law: Family, cells: Cells, fixed: Mapping[str, float]) -> tuple[Optimum | None, dict[str, float]]:
    """The optimum with each redundant parameter held at 1, or, if that loses likelihood, where a free search left it."""
    names = redundant(law, fixed)
    usual = {p.name: 1.0 if p.admits({p.name: 1.0}) else law._points[0][p.name] for p in law._ranges if p.name in names}
    found = maximise(law, cells, {**fixed, **usual})
    if names and found:
        free = Search(Likelihood(law, cells), law._ranges, fixed, cells.policies)
        ascent = free.begin(np.array(list(found.values.values())))
        gained = ascent and climb(free.surface, ascent, 1e-4, free.noise, 15).value > found.value + 0.01
        if gained and (best := maximise(law, cells, fixed)):
            usual = {name: best.values[name] for name in names}
            found = free.holding(usual).run([np.array(list(best.values.values()))], 1)
    return found, usual


@cache
def constant_rate() -> Law:
    return Law.point_mass("rate")


def is_concentrated(law: Family, values: Mapping[str, float], time: float) -> bool:
    """Whether nearly all policies have one claim rate."""
    if not isinstance(law, Law):
        return False
    with np.errstate(all="ignore"):
        return bool(np.diff(law._moments(list(values.values())).attempt(np.arange(3.0), time).value, 2)[0] < 1e-3)


def _poisson_limit(law: Family, cells: Cells, found: Optimum) -> Optimum | None:
    """The Poisson fit, if that is what `found` has come to."""
    if found.settled and not (found.limits or found.bounds or found.loose):
        return None
    if not is_concentrated(law, found.values, 1 / rough_moments(cells)[0]):
        return None
    poisson = maximise(constant_rate(), cells, {})
    near = poisson and poisson.settled and not poisson.limits and -1e-3 < found.value - poisson.value < 1e-6
    return poisson if near else None


def verdict(found: Optimum, poisson_rate: float | None = None) -> tuple[Status, str]:
    """The status, and the message that explains it and every missing standard error."""
    places = [f"{name} = {end:g}" for name, end in found.bounds.items()]
    limits = [f"{name} -> {end}" for name, end in found.limits.items()]
    sentences = []
    if poisson_rate is not None:
        how = f" ({listed(places + limits)})" if places or limits else ""
        sentences.append(
            f"The data show no overdispersion, so the best fit is the Poisson limit{how}: every policy has the claim "
            f"rate {poisson_rate:.6g}, and a history changes no premium."
        )
    elif not found.settled:
        if found.blocked:
            return "failed", (
                "The likelihood still rises where the parameters stop giving a law that can be evaluated. Give them "
                "bounds in the declaration, or hold one with fixed."
            )
        return "failed", "The search did not settle. Hold a parameter with fixed, or use a law with fewer of them."
    else:
        sentences += [f"The maximum is on the bound {listed(places)}."] * bool(places)
        text = f"There is no finite maximum: the likelihood nears its supremum as {listed(limits)}."
        sentences += [text] * bool(limits)
    if found.shortfall:
        sentences.append(f"The supremum is about {found.shortfall:.1g} above this log-likelihood.")
    if found.loose:
        sentences.append(f"These data do not determine {listed(found.loose)}: other values fit as well.")
    if missing := [name for name, v in zip(found.values, np.diag(found.covariance), strict=True) if np.isnan(v)]:
        sentences.append(f"There is no standard error for {listed(missing)}.")
    status: Status = "boundary" if places or limits or poisson_rate is not None else "converged"
    return status, " ".join(sentences) or "The maximum lies inside the parameters' ranges."


def maximum_likelihood(law: Family, portfolio: Portfolio, fixed: dict[str, float]) -> Fit:
    cells = portfolio._cells
    found, held = _identified(law, cells, fixed)
    count = len(law.parameters) - len(fixed) - len(held)
    if found is None:
        message = "No parameter values were found at which these data are possible. Check the law's bounds and support."
        return Fit(law, portfolio, "ml", "failed", message, -np.inf, count)
    poisson = _poisson_limit(law, cells, found) if law != constant_rate() else None
    status, message = verdict(found, poisson and poisson.values["rate"])
    if held:
        excess = "one parameter" if len(held) == 1 else f"{len(held)} parameters"
        where = listed([f"{name} is held at {value:.6g}" for name, value in held.items()])
        message = f"The law has {excess} too many to be identified, so {where}. {message}"
    try:
        model = law(**found.values)
    except ParameterError as error:
        return Fit(law, portfolio, "ml", "failed", str(error), -np.inf, count)
    loglik, limits = (poisson or found).value, tuple(found.limits)
    return Fit(law, portfolio, "ml", status, message, loglik, count, model, found.covariance, fixed | held, limits)
