"""Fitting a law together with rating factors, which multiply the exposure by exp(covariates · coefficients)."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import block_diag

from ...data.experience.experience import Experience
from ...data.experience.shards import Shards
from ...errors import DataError, UndefinedError
from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...laws.scaling import scaling_of
from ...numeric.derivatives import Array
from ...progress import report
from ...symbolic.declarations.kinds import PointMass
from ..likelihood.joint import JointLikelihood, RatedPortfolio, slope_name
from ..likelihood.marginal import Likelihood
from ..likelihood.observations import NO_EXPERIENCE_RATING, NO_OVERDISPERSION, Counts
from ..optimise.search import Optimum
from ..optimise.starts import start_count, starts
from ..rating.estimability import Basis, Part, estimable
from ..rating.intercept import SCALE, Split, carrier_of, split
from ..rating.tariff import Rating
from .driver import Peak, Problem
from .limit import has_mean, point_mass_limit
from .maximum import constant_rate, search_of
from .verdict import Findings

if TYPE_CHECKING:
    from ...data.factors.coding import Coding

_ROUGH_NODES = 4  # in a panel, for the search among starts; the joint search is exact
_ROUGH_GAIN = 0.02  # what that search may leave to gain, since the joint search goes on from there
_ROUNDS = 4  # of seeking the law and refining everything; one is the rule
_SMALL_MOVE = 0.05  # in a standardised coefficient: too little to change which of the law's peaks is highest
_STALLED = 1e-3  # a gain over ten steps at which a crawl towards a limit counts as finished
_FAR_ABOVE_POISSON = 20.0  # in log-likelihood: so much that no doubt needs the exact Poisson fit


def rated_parts(experience: Experience, coding: "Coding") -> Shards[Part]:
    """The rows with their design, in pieces. A new coding learns its levels from rows that are in memory."""
    if experience.shards.remote:
        return experience.shards.map(Part.of, coding)
    return Shards[Part](Part.of(experience, coding).blocks())


def rated_problem(law: Family, experience: Experience, formula: str, fixed: dict[str, float]) -> "RatedProblem":
    """The problem of a new formula, whose coding is learnt from these data."""
    from ...data.factors import design  # these two import pandas
    from ..rating.support import record_support

    if not isinstance(law, Law):
        raise UndefinedError(
            f"{law.name} takes no rating factors or tariff, since it is not a declared mixing law. Use one like gamma."
        )
    coding = replace(design.parse(formula), has_tariff=experience.has_tariff)
    if experience.shards.remote:
        design.learn(coding, experience.shards)
    problem = RatedProblem(law, coding, rated_parts(experience, coding), fixed)
    record_support(coding, problem.parts, problem.columns, problem.basis.aliased)
    report(f"Fitting {law.name} with {len(problem.columns)} coefficients")
    return problem


class RatedProblem(Problem):
    """A law and the coefficients. Its observation is the histories in a priori time, at the Poisson coefficients."""

    law: Law

    def __init__(self, law: Law, coding: "Coding", parts: Shards[Part], fixed: dict[str, float]) -> None:
        self.coding = coding
        self.parts = parts
        self.columns = parts.gather(lambda part: part.design.names)[0]
        if clash := [name for name in self.columns if name in law.parameters or name == "Intercept"]:
            raise DataError(
                f"The column {clash[0]} has the name of a parameter. Write it as I({clash[0]}) in the formula."
            )
        self.basis = estimable(parts, self.columns)
        self.data = RatedPortfolio(self.basis.parts)
        self.poisson_slopes = self.data.poisson()
        super().__init__(law, Counts(self.data.cells(self.poisson_slopes)), fixed)
        self.searched, self.anchor = carrier_of(law, self.spare | fixed)
        self.spare = self.spare | self.anchor
        self.unfitted_rating = Rating(coding, {})

    @property
    def n_parameters(self) -> int:
        return super().n_parameters + len(self.columns) - len(self.basis.aliased)

    def holding_may_cost(self, found: Optimum) -> bool:
        return any(found.bounds.values()) or bool(self.anchor and found.limits)

    def maximum(self, law: Family, held: dict[str, float], start: Array | None = None) -> Optimum | None:
        """The law is sought from many starts at given coefficients, and then everything is refined together.

        That is repeated if the interpolation proves too coarse, or if the coefficients move and the peak is not plain.
        """
        likelihood, size = JointLikelihood(law, self.data), len(law.parameters)
        slopes, observation = self.poisson_slopes, self.observation
        best, previous = None, None
        for attempt in range(_ROUNDS):
            if attempt:
                observation = Counts(self.data.cells(slopes))
            rough = search_of(Likelihood(law, observation.cells, _ROUGH_NODES), observation, held)
            rough.rough = _ROUGH_GAIN
            free = len(rough.space.free)
            origins = starts(law, rough.space, observation) if start is None else [start]
            alone = rough.run(origins, 1 if best else min(start_count(free), free))
            if alone is None:
                break
            place = alone.bounds, alone.limits.keys(), likelihood.width
            if best and place == previous:
                break
            previous = place
            found = _refined(likelihood, held, alone, slopes)
            if found is None:
                break
            moved = abs(found.vector[size:] - slopes).max(initial=0)
            slopes = found.vector[size:]
            if likelihood.width == 1:  # the rough cells are cut into the same panels, and are far fewer than the rows
                is_accurate = Likelihood(law, observation.cells).is_accurate(found.vector[:size])
            else:
                is_accurate = likelihood.is_accurate(found.vector)
            if not is_accurate:
                likelihood = likelihood.finer()
                best = replace(found, settled=False)
                continue
            if best is None or not best.settled or found.value > best.value:
                best = found
            if (alone.is_plain and found.is_plain) or (found.settled and moved < _SMALL_MOVE):
                break
        return best

    def _lead_over_poisson(self, found: Optimum) -> float:
        """In AIC. A large one is a lower bound, taken at the Poisson coefficients, which spares a fit."""
        law, cells = self.searched, self.observation.cells
        penalty = 2 * (super().n_parameters - 1)
        if isinstance(engine_of(self.law).declaration, PointMass) and law is self.law:
            return float(-penalty)
        if not (cells.zero_truncated or cells.is_open.any()):  # else the start is not the Poisson fit
            rate = np.array([cells.weight @ cells.claims / (cells.weight @ cells.exposure)])
            own = Likelihood(law, cells, _ROUGH_NODES)(found.vector[: len(law.parameters)], 0)
            flat = Likelihood(constant_rate(), cells, None)(rate, 0)
            if own and flat and own.value - flat.value > _FAR_ABOVE_POISSON:
                return 2 * float(own.value - flat.value) - penalty
        return 2 * (found.value - self.limit.value) - penalty if self.limit else math.inf

    def findings(self, peak: Peak) -> Findings:
        """The level goes from the law to the intercept, and the slopes go back to the columns' own units."""
        law, basis, found = self.law, self.basis, peak.found
        redundant = {name: value for name, value in peak.spare.items() if name not in self.anchor}
        held = redundant | self.fixed
        if peak.limit:
            found, shares = _at_poisson_limit(law, self.searched, found, peak.limit.values["rate"], held)
            slopes = peak.limit.vector[1:]
        else:
            shares = split(law, self.searched, found.values, found.bounds, held)
            slopes = found.vector[len(self.searched.parameters) :]
        anchored = {} if shares.has_mean_one else {name: peak.spare[name] for name in self.anchor}
        is_held = [name in held | anchored for name in law.parameters]
        if peak.limit:
            covariance = _poisson_covariance(peak.limit, shares.jacobian, basis, is_held)
        else:
            covariance = rated_covariance(found, shares.jacobian, basis, is_held)
        rating = self.rating(shares.intercept, slopes)
        told = self.told(found, shares.values | rating.coefficients, covariance, {SCALE.name: "the scale"})
        notes = [f"The law has a parameter too many, so {name} is held at {held[name]:.6g}." for name in redundant]
        notes += [
            f"The law's ranges rule out the mean 1, so {name} is held at {value:.6g} and the intercept sets the level."
            for name, value in anchored.items()
        ]
        return Findings(
            told,
            peak.loglik,
            fixed=held | anchored | {self.columns[j]: 0.0 for j in basis.aliased},
            notes=[*notes, *self.coding.lookalikes(), *basis.sentences],
            limit=(NO_OVERDISPERSION, NO_EXPERIENCE_RATING) if peak.limit else None,
            rating=rating,
            has_empty_levels=bool(basis.drift.any()),
            lead_over_poisson=self._lead_over_poisson(peak.found),
        )

    def told(self, found: Optimum, values: dict[str, float], covariance: Array, names: dict[str, str]) -> Optimum:
        """The optimum with these results. Its slopes take their columns' names, and other unknowns these `names`."""
        renamed = names | {slope_name(j): self.columns[i] for j, i in enumerate(self.basis.kept)}
        return replace(
            found,
            values=values,
            covariance=covariance,
            limits={renamed.get(name, name): end for name, end in found.limits.items()},
            loose=[renamed.get(name, name) for name in found.loose],
        )

    def searched_slopes(self, names: list[str]) -> dict[str, tuple[str, float]]:
        """For each of these that is a column with a finite coefficient: its slope's name in a search, and its scale."""
        basis = self.basis
        return {
            self.columns[i]: (slope_name(j), basis.scale[j])
            for j, i in enumerate(basis.kept)
            if self.columns[i] in names and not basis.drift[1 + i]
        }

    def rating(self, intercept: float, slopes: Array) -> Rating:
        """The coefficients of the design's own columns, from those of the standardised ones."""
        basis = self.basis
        coefficients = basis.drift.copy()
        coefficients[1:][basis.kept] += slopes / basis.scale
        coefficients[0] += intercept - slopes @ (basis.centre / basis.scale)
        rated, exposure = self.parts.sum(
            lambda p: (p.exposure @ np.exp(p.design.matrix @ coefficients[1:] + coefficients[0]), p.years)
        )
        named = dict(zip(["Intercept", *self.columns], coefficients.tolist(), strict=True))
        return Rating(self.coding, named, float(rated / exposure))


def _refined(likelihood: JointLikelihood, held: dict[str, float], alone: Optimum, slopes: Array) -> Optimum | None:
    """The joint optimum near that of the law `alone`, which keeps the bounds and the limits found there."""
    search = likelihood.search(held | alone.bounds)
    ascent = search.begin(np.append(alone.vector, slopes))
    if ascent is None:
        return None
    found = search.optimum(search.finish(ascent))
    if alone.limits or alone.bounds:
        limits = {name: end for name, end in alone.limits.items() if name in found.loose or name in found.limits}
        found = replace(found, limits=found.limits | limits, bounds=found.bounds | alone.bounds)
        found.loose = [name for name in found.loose if name not in found.limits]
        if alone.shortfall and ascent.path and ascent.value - ascent.path[-10:][0][1] < _STALLED:
            found.settled = True
        unknown = [name in found.bounds for name in found.values]
        found.covariance[unknown] = found.covariance[:, unknown] = np.nan
    return found


def _at_poisson_limit(
    law: Law, carrier: Family, found: Optimum, rate: float, held: dict[str, float]
) -> tuple[Optimum, Split]:
    """The law at its limit, with the mean 1 if it can have that, and the intercept that gives the Poisson `rate`."""
    scaling, level = scaling_of(engine_of(law), held), np.array([[0.0], [1 / rate]])
    own = replace(found, limits={name: end for name, end in found.limits.items() if name in law.parameters})
    own.loose = [name for name in found.loose if name in law.parameters]
    if scaling and scaling.rule and has_mean(carrier, found.values, rate):
        shares = split(law, carrier, found.values, found.bounds, held)
        if shares.has_mean_one:
            return own, Split(shares.values, math.log(rate), level, True)
    if unit := point_mass_limit(law, held, 1.0):
        return unit, Split(unit.values, math.log(rate), level, True)
    values = {name: found.values[name] for name in law.parameters}
    mean = float(engine_of(law).moments(list(values.values())).rate_mean(0, rate))
    return own, Split(values, math.log(rate / mean), level, False)


def rated_covariance(found: Optimum, own: Array, basis: Basis, fixed: list[bool]) -> Array:
    """By the delta method, for the law's values, the intercept and every column. `own` maps the search's law values."""
    size, columns = len(own) - 1, len(basis.drift) - 1
    jacobian = np.zeros((size + 1 + columns, len(found.values)))
    jacobian[: size + 1, : own.shape[1]] = own
    jacobian[size:, own.shape[1] :] = basis.to_own_units()[:, 1:]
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
    covariance = block_diag(np.zeros((len(fixed),) * 2), rated_covariance(poisson, level, basis, [True])[1:, 1:])
    free = np.flatnonzero(np.logical_not(fixed))
    covariance[free] = covariance[:, free] = np.nan
    return covariance
