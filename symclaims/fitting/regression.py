"""Fitting a law together with rating factors, which multiply the exposure by exp(covariates · coefficients)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import block_diag

from ..data.experience.cells import Cells
from ..data.experience.experience import Experience
from ..data.experience.shards import Shards
from ..errors import DataError, ParameterError, UndefinedError
from ..laws.family import Family, engine_of
from ..laws.law import Law
from ..laws.scaling import scaling_of
from ..numeric.derivatives import Array
from ..progress import report
from ..symbolic.declarations.kinds import PointMass
from ..symbolic.declarations.parameters import Parameter
from .estimators.maximum import (
    constant_rate,
    has_mean,
    higher_peak,
    is_poisson_limit,
    point_mass_limit,
    poisson_words,
    verdict,
    why_no_start,
)
from .inference.estimability import Basis, Part, estimable
from .inference.identification import redundant_values
from .intercept import SCALE, Split, carrier_of, split
from .likelihood.counts import Likelihood
from .likelihood.rated import RatedPortfolio
from .optimise.search import Optimum, Search
from .optimise.starts import start_count, starts
from .rating.tariff import Rating
from .record import FitRecord

_ROUGH_NODES = 4  # a panel, for the search among starts; the joint search is exact
_FAR_ABOVE_POISSON = 20.0  # in log-likelihood: so much that no verdict needs the exact Poisson fit


@dataclass(frozen=True, eq=False)
class _Problem:
    """The data; and, where every search starts, the Poisson coefficients and the histories in their a priori time."""

    data: RatedPortfolio
    beta: Array
    cells: Cells

    @staticmethod
    def of(data: RatedPortfolio) -> "_Problem":
        beta = data.poisson()
        return _Problem(data, beta, data.cells(beta))

    @cached_property
    def poisson(self) -> Optimum | None:
        return _joint_optimum(constant_rate(), self, {})

    def gain_over_poisson(self, law: Law, found: Optimum) -> float:
        """In log-likelihood. A large one is a lower bound, taken at the Poisson coefficients, which spares a fit."""
        cells = self.cells
        if isinstance(law._declaration, PointMass):
            return 0.0
        if not (cells.zero_truncated or cells.is_open.any()):  # else the start is not the Poisson fit
            rate = np.array([cells.weight @ cells.claims / (cells.weight @ cells.exposure)])
            own = Likelihood(law, cells, True, _ROUGH_NODES)(found.vector[: len(law.parameters)], 0)
            flat = Likelihood(constant_rate(), cells)(rate, 0)
            if own and flat and own.value - flat.value > _FAR_ABOVE_POISSON:
                return float(own.value - flat.value)
        return found.value - self.poisson.value if self.poisson else math.inf


def _joint_optimum(law: Law, problem: _Problem, fixed: dict[str, float], start: Array | None = None) -> Optimum | None:
    """The law is sought from many starts at given coefficients, and then everything is refined together."""
    data, beta, size, width = problem.data, problem.beta, len(law.parameters), 1.0
    ranges = [*law._ranges, *(Parameter(sp.Symbol(f"({j})", real=True)) for j in range(len(beta)))]
    best, previous = None, None
    for _ in range(4):
        cells = problem.cells if beta is problem.beta else data.cells(beta)
        rough = Search(Likelihood(law, cells, True, _ROUGH_NODES), law._ranges, fixed, cells.policies)
        count, rough.rough = min(start_count(free := len(rough.space.free)), free), 0.02
        seeds = starts(law, rough.space, cells) if start is None else [start]
        if (alone := rough.run(seeds, 1 if best else count)) is None:
            break
        if best and previous == (alone.bounds, alone.limits.keys(), width):
            break
        previous = alone.bounds, alone.limits.keys(), width
        search = Search(partial(data.likelihood, law, width), ranges, fixed | alone.bounds, data.size)
        if (ascent := search.begin(np.append(list(alone.values.values()), beta))) is None:
            break
        found = search.optimum(search.finish(ascent))
        if alone.limits or alone.bounds:
            limits = {name: end for name, end in alone.limits.items() if name in found.loose or name in found.limits}
            found = replace(found, limits=found.limits | limits, bounds=found.bounds | alone.bounds)
            found.loose = [name for name in found.loose if name not in found.limits]
            found.settled |= bool(alone.shortfall) and ascent.value - ascent.path[-min(10, len(ascent.path))][1] < 1e-3
            unknown = [name in found.bounds for name in found.values]
            found.covariance[unknown] = found.covariance[:, unknown] = np.nan
        values = found.vector
        if width == 1:
            accurate = Likelihood(law, cells, True).is_accurate(values[:size])
        else:
            finer = data.likelihood(law, width / 2, values, 0)
            accurate = finer is not None and bool(abs(finer.value - found.value) < 1e-6 + 100 * search.noise)
        if not accurate:
            width, best, beta, found.settled = width / 6, found, values[size:], False
            continue
        best = found if best is None or not best.settled or found.value > best.value else best
        beta, moved = values[size:], abs(values[size:] - beta).max(initial=0)
        if alone.is_plain and found.is_plain or found.settled and moved < 0.05:
            break
    return best


def _maximum(
    carrier: Law, problem: _Problem, fixed: dict[str, float], spare: dict[str, float], has_anchor: bool
) -> tuple[Optimum | None, dict[str, float]]:
    """The optimum with the `spare` parameters held, and their values.

    Holding them may push another parameter against its bound. They are then held where a free search leaves them.
    """
    found = _joint_optimum(carrier, problem, fixed | spare)
    if found is None or not spare or not (any(found.bounds.values()) or has_anchor and found.limits):
        return found, spare
    free = _joint_optimum(carrier, problem, fixed)
    if free is None or free.value < found.value + 1e-6:
        return found, spare
    moved = {name: free.values[name] for name in spare}
    return _joint_optimum(carrier, problem, fixed | moved, free.vector[: len(carrier.parameters)]), moved


def _against_poisson(
    carrier: Law, problem: _Problem, held: dict[str, float], found: Optimum
) -> tuple[Optimum, float, Optimum | None]:
    """The optimum after any second search; its gain over the Poisson fit; and that fit, if it is the optimum."""
    gain = problem.gain_over_poisson(carrier, found)
    if gain > _FAR_ABOVE_POISSON or found.is_plain:
        return found, gain, None
    poisson = problem.poisson
    if poisson is None or not is_poisson_limit(carrier, problem.cells, found, poisson):
        return found, gain, None
    climb_from = partial(_joint_optimum, carrier, problem, held)
    if higher := higher_peak(carrier, problem.cells, held, poisson.value, climb_from):
        return higher, higher.value - poisson.value, None
    return found, gain, poisson


def _at_poisson_limit(
    law: Law, carrier: Law, found: Optimum, rate: float, held: dict[str, float]
) -> tuple[Optimum, Split]:
    """The law at its limit, with the mean 1 if it can have that, and the intercept that gives the Poisson `rate`."""
    scaling, level = scaling_of(engine_of(law), held), np.array([[0.0], [1 / rate]])
    own = replace(found, limits={name: end for name, end in found.limits.items() if name in law.parameters})
    own.loose = [name for name in found.loose if name in law.parameters]
    if scaling and scaling.rule and has_mean(carrier, found.values, rate):
        shares = split(law, carrier, found, held)
        if shares.has_mean_one:
            return own, Split(shares.values, math.log(rate), level, True)
    if unit := point_mass_limit(law, held, 1.0):
        return unit, Split(unit.values, math.log(rate), level, True)
    values = {name: found.values[name] for name in law.parameters}
    mean = float(law._moments(list(values.values())).rate_mean(0, rate))
    return own, Split(values, math.log(rate / mean), level, False)


def _covariance(found: Optimum, own: Array, basis: Basis, fixed: list[bool]) -> Array:
    """By the delta method, for the law's values, the intercept and every column. `own` maps the search's law values."""
    size, columns = len(own) - 1, len(basis.drift) - 1
    jacobian = np.zeros((size + 1 + columns, len(found.values)))
    jacobian[: size + 1, : own.shape[1]] = own
    jacobian[size, own.shape[1] :] = -basis.centre / basis.scale
    jacobian[size + 1 + np.array(basis.kept, int), own.shape[1] + np.arange(len(basis.kept))] = 1 / basis.scale
    covariance = jacobian @ found.identified_covariance @ jacobian.T
    open_ = np.isnan(np.diag(found.covariance))
    unknown = np.concatenate([open_[:size], [open_[size : own.shape[1]].any()], np.zeros(columns, bool)])
    unknown[size:] |= basis.drift != 0
    unknown[size + 1 + np.array(basis.kept, int)] |= open_[own.shape[1] :]
    still = np.append(fixed | (abs(np.diag(covariance))[:size] < 1e-18), np.zeros(1 + columns, bool)) & ~unknown
    covariance[still] = covariance[:, still] = 0.0
    covariance[unknown] = covariance[:, unknown] = np.nan
    return covariance


def _poisson_covariance(poisson: Optimum, level: Array, basis: Basis, fixed: list[bool]) -> Array:
    """At the Poisson limit, the coefficients' errors are Poisson's, and the law's free values have none."""
    covariance = block_diag(np.zeros((len(fixed),) * 2), _covariance(poisson, level, basis, [True])[1:, 1:])
    free = np.flatnonzero(np.logical_not(fixed))
    covariance[free] = covariance[:, free] = np.nan
    return covariance


def fit_rated(law: Family, experience: Experience, formula: str, fixed: dict[str, float]) -> FitRecord:
    from ..data.factors import design as designs
    from .support import record_support

    if not isinstance(law, Law):
        raise UndefinedError(
            f"{law.name} takes no rating factors, since it is not a declared mixing law. Use one like gamma."
        )
    coding, shards = designs.parse(formula), experience.shards
    if shards.remote:
        designs.learn(coding, shards)
    parts = shards.map(Part.of, coding) if shards.remote else Shards[Part](Part.of(experience, coding).blocks())
    columns = parts.gather(lambda part: part.design.names)[0]
    if clash := [name for name in columns if name in law.parameters or name == "Intercept"]:
        raise DataError(f"The column {clash[0]} has the name of a parameter. Write it as I({clash[0]}) in the formula.")
    basis = estimable(parts, columns)
    record_support(coding, parts, columns, basis.aliased)
    problem = _Problem.of(RatedPortfolio(basis.parts))
    redundant = redundant_values(law, fixed)
    carrier, anchor = carrier_of(law, redundant | fixed)
    law_count = len(carrier.parameters) - len(fixed | redundant | anchor)
    count = law_count + len(columns) - len(basis.aliased)
    failed = partial(
        FitRecord, law=law, data=experience, status="failed", n_parameters=count, rating=Rating(coding, {})
    )
    report(f"Fitting {law.name} with {len(columns)} coefficients")
    found, spare = _maximum(carrier, problem, fixed, redundant | anchor, bool(anchor))
    if found is None:
        return failed(message=why_no_start(law, experience.cells))
    held = {name: spare[name] for name in redundant} | fixed
    found, gain, poisson = _against_poisson(carrier, problem, fixed | spare, found)
    if poisson:
        found, shares = _at_poisson_limit(law, carrier, found, poisson.values["rate"], held)
        slopes, loglik = poisson.vector[1:], poisson.value
    else:
        shares = split(law, carrier, found, held)
        slopes, loglik = found.vector[len(carrier.parameters) :], found.value
    values, anchored = shares.values, {} if shares.has_mean_one else {name: spare[name] for name in anchor}

    coefficients = basis.drift.copy()
    coefficients[1:][basis.kept] += slopes / basis.scale
    coefficients[0] += shares.intercept - slopes @ (basis.centre / basis.scale)
    names, is_held = ["Intercept", *columns], [name in held | anchored for name in law.parameters]
    if poisson:
        covariance = _poisson_covariance(poisson, shares.jacobian, basis, is_held)
    else:
        covariance = _covariance(found, shares.jacobian, basis, is_held)
    renamed: dict[str, Any] = {SCALE.name: "the scale"} | {f"({j})": columns[i] for j, i in enumerate(basis.kept)}
    told = replace(
        found,
        values=values | dict(zip(names, coefficients.tolist(), strict=True)),
        covariance=covariance,
        limits={renamed.get(name, name): end for name, end in found.limits.items()},
        loose=[renamed.get(name, name) for name in found.loose],
    )
    try:
        model = law(**values)
    except ParameterError as error:
        return failed(message=str(error))
    status, message = verdict(told, poisson_words("") if poisson else None)
    if basis.drift.any() and status == "converged":
        status = "boundary"
    excess = [f"The law has a parameter too many, so {name} is held at {held[name]:.6g}." for name in redundant]
    excess += [
        f"The law's ranges rule out the mean 1, so {name} is held at {value:.6g} and the intercept sets the level."
        for name, value in anchored.items()
    ]
    rated, exposure = parts.sum(
        lambda p: (p.exposure @ np.exp(p.design.matrix @ coefficients[1:] + coefficients[0]), p.exposure.sum())
    )
    return FitRecord(
        law=law,
        data=experience,
        status=status,
        message=" ".join([*excess, *coding.lookalikes(), *basis.sentences, message]),
        loglik=loglik,
        n_parameters=count,
        last_model=model,
        covariance=covariance,
        fixed=held | anchored | {columns[j]: 0.0 for j in basis.aliased},
        limits=told.limits,
        lead_over_poisson=2 * gain - 2 * (law_count - 1),
        rating=Rating(coding, dict(zip(names, coefficients.tolist(), strict=True)), float(rated / exposure)),
    )
