"""Fitting dispersion by class and persistence. The search starts from the plain fit, which both contain."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import block_diag

from ...data.experience.experience import Experience
from ...doubts import doubt
from ...errors import DataError, ParameterError, UndefinedError
from ...laws.family import Family, engine_of
from ...laws.law import Law
from ...laws.scaling import scaling_of
from ...numeric.derivatives import Array
from ...numeric.unconstrained import Coordinates
from ...progress import report
from ...symbolic.declarations.kinds import PointMass
from ...symbolic.declarations.parameters import Parameter
from ..estimators.driver import Peak, Problem, maximum_likelihood
from ..estimators.maximum import poisson_lead
from ..estimators.regression import RatedProblem, rated_covariance, rated_problem
from ..estimators.verdict import Findings
from ..likelihood.joint import INTERPOLATION_ERROR, slope_name
from ..likelihood.observations import Counts
from ..optimise.search import SETTLED, Optimum, Search
from ..optimise.starts import starts
from ..rating.intercept import Split, carrier_of, split
from ..record import PERSISTENCE, FitRecord
from .approach import approached
from .classes import Classes, Dispersion, in_class, variance_error
from .likelihood import PanelLikelihood, class_data
from .years import Years, years_of

_LEVEL = "(level)"
_FIRST_PERSISTENCE = 0.95  # the real panels tried have from 0.6 to 0.99
_OTHER_STARTS = 2
_REFINEMENTS = 3  # of the interpolation
_MANY_POLICIES = 10_000  # with more, the search's last step is dear, and changes no printed digit
_LAST_GAIN = 1e-7  # what the search may then leave to gain
_WIDE_PANELS = 2.5  # the interpolation's first width then, since each class evaluates the law anew
_VAGUE = 10.0  # a standard error of so many times the value may be that of a false peak
_WILD = 8.0  # a class whose variance of Λ is this many times above or below the portfolio's stands far apart
_ROUGH_ERROR = 0.2  # of a variance of Λ near 1: with a wider one, chance alone can put a class so far apart


@dataclass(frozen=True, eq=False)
class Widening:
    """What a fit adds to the plain model. With `years` there is persistence, which is estimated if `rho` is None."""

    classes: Classes | None
    members: Array  # each policy's class
    years: Years | None
    rho: float | None

    @staticmethod
    def of(experience: Experience, method: str, dispersion: Any, persistence: Any) -> "Widening | None":
        """From the user's options, which are checked against the data. None for the plain model."""
        is_switch = persistence is None or isinstance(persistence, bool | np.bool_)
        if not is_switch and not (isinstance(persistence, Real) and 0 <= float(persistence) <= 1):
            raise ParameterError(
                f"persistence must be True, to estimate it, or a chance from 0 to 1, not {persistence!r:.60}."
            )
        forgets = bool(persistence) if is_switch else persistence < 1
        if dispersion is None and not forgets:
            return None
        what = "Persistence" if forgets else "Dispersion by class"
        if method != "ml":
            raise ParameterError(f"{what} is fitted by maximum likelihood only, not by {method}. Use method 'ml'.")
        if experience.shards.remote:
            raise DataError(
                f"{what} needs the portfolio in memory, and it is a Dask DataFrame. Compute it, or a sample of its "
                "policies, first."
            )
        rows = experience.rows
        years = years_of(rows) if forgets else None
        if years and is_switch and len(years.policy) == len(rows.histories.claims):
            raise DataError(
                "No policy has rows in two different years, so persistence cannot be estimated. Check the columns "
                "given as the policy and the period, or leave persistence out."
            )
        if dispersion is not None and rows.sheet is None:
            raise DataError("Dispersion by class needs a portfolio with columns. Use read, without stream.")
        classes, members = (None, np.empty(0, int)) if dispersion is None else Classes.of(dispersion, rows)
        return Widening(classes, members, years, None if is_switch else float(persistence))

    def suits(self, law: Family) -> bool:
        """Whether a comparison should try this law. One whose parameters only set its scale has no shape to vary."""
        if not isinstance(law, Law) or isinstance(engine_of(law).declaration, PointMass):
            return False
        return self.classes is None or len(law.parameters) > (scaling_of(engine_of(law), {}) is not None)


def widened_fit(
    law: Family, experience: Experience, factors: str | None, given: Mapping[str, float] | None, widening: Widening
) -> FitRecord:
    """The fit with dispersion by class or persistence. It fails where the plain fit does."""
    plain, rated = _plain_fit(law, experience, factors, given, widening)
    if plain.status == "failed":
        return plain
    report(f"Fitting {law.name} with {'persistence' if widening.years else 'dispersion by class'}")
    return maximum_likelihood(PanelProblem(plain, rated, widening), experience)


def problem_of(record: FitRecord) -> "PanelProblem":
    """The problem that a fit with dispersion by class or persistence has solved."""
    widening = Widening.of(record.experience, "ml", **record.options)
    assert widening is not None
    factors = record.rating.coding.formula if record.rating else None
    return PanelProblem(*_plain_fit(record.law, record.experience, factors, record.fixed_in_law, widening), widening)


def _plain_fit(
    law: Family, experience: Experience, factors: str | None, given: Mapping[str, float] | None, widening: Widening
) -> tuple[FitRecord, RatedProblem]:
    """The fit to start from, and the problem that holds the design. Classes share an intercept."""
    if not isinstance(law, Law):
        raise UndefinedError(
            f"{law.name} takes no dispersion by class or persistence, since it is not a declared mixing law. Use one "
            "like gamma."
        )
    fixed = engine_of(law).held_values(given)
    rated = rated_problem(law, experience, "1" if factors is None else factors, fixed)
    if widening.years and PERSISTENCE in (*law.parameters, *rated.columns):
        raise DataError(f"A parameter or a rating column is called {PERSISTENCE}, as the estimate is. Rename it.")
    has_rating = factors is not None or widening.classes is not None
    plain = maximum_likelihood(rated if has_rating else Problem(law, Counts(experience.cells), fixed), experience)
    return plain, rated


def _anchors(law: Law, values: dict[str, float], held: dict[str, float]) -> list[str]:
    """The parameter to hold, since a level is fitted apart from the law: the one that does most to set its mean."""
    carrier, anchor = carrier_of(law, held)
    scaling = scaling_of(engine_of(law), held)
    if carrier is not law or scaling is None or scaling.rule is None:
        return list(anchor)
    vector = np.array(list(values.values()))
    moments = engine_of(law).moments(vector.tolist()).attempt(np.arange(2.0), 0.1, 1)  # tilted, so that it has a mean
    shares = np.nan_to_num(np.diff(moments.gradient, axis=0)[0] * scaling.rule.slopes(vector))
    return [max(scaling.moving, key=lambda name: shares[law.parameters.index(name)])]


class PanelProblem(Problem):
    """The law in each class, ρ and the coefficients. `rated` holds the design, even if the `plain` fit has none."""

    law: Law

    def __init__(self, plain: FitRecord, rated: RatedProblem, widening: Widening) -> None:
        super().__init__(rated.law, rated.observation, rated.fixed)
        self.plain, self.rated, self.widening = plain, rated, widening
        self.unfitted_rating = rated.unfitted_rating if plain.rating else None
        self.spare = {}  # the plain fit has settled where they are held
        self.held = plain.fixed_in_law
        self.anchors = _anchors(self.law, plain.params, self.held) if plain.rating else []
        self.free = [name for name in self.law.parameters if name not in (*self.held, *self.anchors)]
        self._check_shape()
        rows = plain.experience.rows
        self.classes, self.members, self.pooling = None, np.zeros(len(rows.histories.claims), int), list[str]()
        if widening.classes:
            times = rows.exposure * plain.multipliers(plain.experience)
            self.mean_rate = float(rows.weight @ rows.claims / (rows.weight @ times))  # in the plain fit's own time
            self.expected = self.mean_rate * rows.histories.total(times)
            self.classes, self.members, self.pooling = widening.classes.pooled(rows, widening.members, self.expected)
        self.labels: list[str | None] = [*self.classes.names] if self.classes else [None]
        by_row = rows.histories.by_row(self.members)
        data = [class_data(rated.basis.parts.parts, by_row == i, widening.years) for i in range(len(self.labels))]
        positions = [self.law.parameters.index(name) for name in self.free]
        width = _WIDE_PANELS if rated.data.size > _MANY_POLICIES else 1.0
        self.likelihood = PanelLikelihood(self.law, data, positions, self.classes is not None, width)

    def _check_shape(self) -> None:
        if self.widening.classes and not self.free:
            why = "with these values fixed" if self.fixed else "once its mean is 1"
            raise UndefinedError(
                f"{self.law.name} has no shape left to vary {why}, so its dispersion cannot differ by class. Use a "
                "law with a free shape, such as gamma."
            )
        if self.widening.years and isinstance(engine_of(self.law).declaration, PointMass):
            raise UndefinedError(
                f"Under {self.law.name} every policy has the same claim rate, so persistence has no meaning. Use a "
                "mixing law, such as gamma."
            )

    @property
    def estimates_rho(self) -> bool:
        return self.widening.years is not None and self.widening.rho is None

    @property
    def rescaled(self) -> tuple[str, ...]:
        """The law's parameters that the result reports at other values than the search has, to give Λ the mean 1."""
        scaling = scaling_of(engine_of(self.law), self.held) if self.plain.rating else None
        return scaling.moving if scaling else ()

    @property
    def n_parameters(self) -> int:
        return self.plain.n_parameters + len(self.free) * (len(self.labels) - 1) + self.estimates_rho

    def _in_each_class(self, values: dict[str, float]) -> dict[str, float]:
        return {_named(name, label): value for label in self.labels for name, value in values.items()}

    def search(self, start: Array) -> Search:
        """The search in which the law's values that are not free stay as they are in `start`."""
        ranges = [parameter for label in self.labels for parameter in _ranges(self.law, label)]
        ranges.append(Parameter(sp.Symbol(PERSISTENCE), sp.S.Zero, sp.S.One, False, False))
        coefficients = [_LEVEL, *map(slope_name, range(len(self.rated.basis.kept)))]
        ranges += [Parameter(sp.Symbol(name, real=True)) for name in coefficients]
        held = self._in_each_class(
            {name: float(start[i]) for i, name in enumerate(self.law.parameters) if name not in self.free}
        )
        if not self.estimates_rho:
            held[PERSISTENCE] = 1.0 if self.widening.rho is None else self.widening.rho
        if not self.plain.rating:
            held[_LEVEL] = 0.0
        search = Search(self.likelihood, ranges, held, 10 * self.rated.data.size)
        if self.rated.data.size > _MANY_POLICIES:
            search.fine = max(search.noise, _LAST_GAIN)
        return search

    def _first_values(self) -> list[Array]:
        """The plain fit's. If they lie on a boundary, where the likelihood may be flat, the law's usual starts too."""
        own = np.array(list(self.plain.params.values()))
        if self._is_inside:
            return [own]
        space = Coordinates(engine_of(self.law).ranges, self.held)
        return [own, *islice(starts(self.law, space, self.plain.observation()), _OTHER_STARTS)]

    def _start(self, values: Array) -> Array:
        """These values in every class, with the plain fit's coefficients."""
        intercept, slopes = self.rated.basis.standardised(list(self.plain.coefficients.values()) or [0.0])
        level = intercept + (math.log(self.mean_rate) if self.classes else 0.0)
        rho = _FIRST_PERSISTENCE if self.widening.rho is None else self.widening.rho
        return np.r_[np.tile(values, len(self.labels)), rho, level, slopes]

    @property
    def _is_inside(self) -> bool:
        """Whether the plain fit has a standard error for each of the law's values."""
        return not any(math.isnan(self.plain.stderr[name]) for name in self.law.parameters)

    def _is_sharp(self, found: Optimum) -> bool:
        """Whether no value of a law has a standard error that dwarfs it."""
        size = len(self.law.parameters) * len(self.labels)
        return bool((np.sqrt(np.diag(found.covariance)) <= _VAGUE * abs(found.vector))[:size].all())

    def _optimum_from(self, start: Array) -> Optimum | None:
        """The search is repeated where the interpolation proves too coarse.

        Wide panels are that wherever the likelihood is flat, since their error shows as a false curvature.
        """
        for _ in range(_REFINEMENTS):
            search = self.search(start)
            if (found := search.run_near(start)) is None:
                return None
            if self.likelihood.width > 1 and not (found.is_plain and self._is_sharp(found)):
                self.likelihood = self.likelihood.finer(self.likelihood.width)
                continue
            other = self.likelihood.finer(2)(found.vector, 0)
            if other and abs(other.value - found.value) < INTERPOLATION_ERROR + 100 * search.noise:
                return found
            self.likelihood, start = self.likelihood.finer(6), found.vector
        return found and replace(found, settled=False)

    def maximum(self, law: Family, held: dict[str, float], start: Array | None = None) -> Optimum | None:
        origins = [self._start(own) for own in self._first_values()]
        if self._is_inside:
            origins = [approached(self.search(origins[0]), origins[0], len(self.rated.basis.kept))]
        ends = filter(None, map(self._optimum_from, origins))
        return max(ends, key=lambda found: found.value + SETTLED * found.settled, default=None)

    def is_at_limit(self, found: Optimum) -> bool:
        return False  # each class may have a limit of its own, which the search reports

    def why_no_start(self) -> str:
        if self.classes and not np.isfinite(self.plain.last_model.mean()):
            return "The plain fit has an infinite mean, which cannot be held at 1. Use a law with a lighter tail."
        return super().why_no_start()

    def _split(self, found: Optimum, label: str | None) -> Split:
        """One class's values, with the mean 1 if the law can have that."""
        names = {name: _named(name, label) for name in self.law.parameters}
        values = {name: found.values[own] for name, own in names.items()}
        if not self.plain.rating:
            return Split(values, 0.0, np.eye(len(values) + 1, len(values)), False)
        bounds = {name: found.bounds[own] for name, own in names.items() if own in found.bounds}
        return split(self.law, self.law, values, bounds, self.held)

    def _covariance(self, found: Optimum, splits: list[Split], fixed: dict[str, float]) -> Array:
        """Of the laws' values, ρ, the intercept and the design's columns."""
        size = len(self.law.parameters)
        own = block_diag(*(shares.jacobian[:size] for shares in splits), np.eye(2))
        if not self.classes:  # the law's mean goes to the intercept
            own[-1, :size] = splits[0].jacobian[size]
        is_held = [name in fixed for name in list(found.values)[: len(own) - 1]]
        covariance = rated_covariance(found, own, self.rated.basis, is_held)
        for i, label in enumerate(self.labels):  # an anchor follows the other values, and has no error if they run off
            if any(_named(name, label) in (*found.limits, *found.loose) for name in self.free):
                following = [i * size + self.law.parameters.index(name) for name in self.anchors]
                covariance[following] = covariance[:, following] = np.nan
        return covariance

    def findings(self, peak: Peak) -> Findings:
        found, plain, rated = peak.found, self.plain, self.rated
        splits = [self._split(found, label) for label in self.labels]
        values: dict[str, float] = {}
        for label, shares in zip(self.labels, splits, strict=True):
            values |= {_named(name, label): value for name, value in shares.values.items()}
        fixed = plain.fixed | self._in_each_class(self.held)
        rho = found.values[PERSISTENCE] if self.widening.years else None
        if rho is not None and not self.estimates_rho:
            fixed[PERSISTENCE] = rho
        covariance, rating, at_rho = self._covariance(found, splits, fixed), None, len(values)
        values[PERSISTENCE] = found.values[PERSISTENCE]
        if plain.rating:
            intercept = found.values[_LEVEL] + (0.0 if self.classes else splits[0].intercept)
            rating = rated.rating(intercept, found.vector[at_rho + 2 :])
            values |= rating.coefficients
        kept = np.array([i for i in range(len(values)) if i != at_rho or rho is not None])
        estimates = {name: value for i, (name, value) in enumerate(values.items()) if i in kept}
        told = rated.told(found, estimates, covariance[np.ix_(kept, kept)], {_LEVEL: "Intercept"})
        dispersion = None
        if self.classes and rating:
            dispersion = self._dispersion(self.classes, splits, rating.multipliers(plain.experience))
        notes = [f"{name} is held at {value:.6g}." for name, value in self.held.items() if name not in self.fixed]
        if self.classes and not all(shares.has_mean_one for shares in splits):
            notes.append("The law cannot be rescaled to the mean 1, so each class's rates are divided by their mean.")
        lead, gain = poisson_lead(plain), plain.aic - 2 * (self.n_parameters - peak.loglik)
        return Findings(
            told,
            peak.loglik,
            fixed=fixed,
            notes=[*notes, *self.pooling, *rated.coding.lookalikes(), *rated.basis.sentences],
            rating=rating,
            has_empty_levels=bool(rated.basis.drift.any()),
            lead_over_poisson=None if lead is None else lead + gain,
            dispersion=dispersion,
            persistence=rho,
        )

    def _dispersion(self, classes: Classes, splits: list[Split], multipliers: Array) -> Dispersion:
        """The classes' laws, with the doubts on them."""
        rows = self.plain.experience.rows
        by_row, exposure = rows.histories.by_row(self.members), rows.weight * rows.exposure
        frequencies = np.bincount(by_row, exposure * multipliers) / np.bincount(by_row, exposure)
        found = Dispersion(classes, [self.law(**shares.values) for shares in splits], frequencies.tolist())
        for sentence in self.pooling:
            doubt(sentence)
        errors, usual = variance_error(rows, self.expected, self.members, len(splits)), _spread(self.plain.last_model)
        for name, model, error in zip(classes.names, found.fitted, errors, strict=True):
            if self._is_inside and error > _ROUGH_ERROR and not usual / _WILD <= _spread(model) <= usual * _WILD:
                doubt(
                    f"The class {name} of {classes.term} has few claims, and its claim rates have the variance "
                    f"{_spread(model):.2g} against {usual:.2g} in the whole portfolio, which may be chance. Merge it "
                    "with another class in the term given as dispersion."
                )
        return found


def _spread(model: Any) -> float:
    """The variance of the claim rate over its squared mean, under a slight tilt that keeps it finite."""
    time = 0.01 / model.posterior(0, 1e-3).mean()
    return float(np.expm1(np.diff(model.log_tilted_moment(np.arange(3.0), time), 2)[0]))


def _named(parameter: str, label: str | None) -> str:
    return parameter if label is None else in_class(parameter, label)


def _ranges(law: Law, label: str | None) -> list[Parameter]:
    """The law's ranges, under the names that its parameters have in this class."""
    ranges = engine_of(law).ranges
    new = {p.symbol: sp.Symbol(_named(p.name, label), **p.symbol.assumptions0) for p in ranges}
    return [replace(p, symbol=new[p.symbol], lower=p.lower.xreplace(new), upper=p.upper.xreplace(new)) for p in ranges]
