"""Maximum likelihood for a law that is the density of claim sizes itself."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ... import laws
from ...data.experience.amounts import Amounts
from ...distributions.sizes.declared import MovingEnd
from ...errors import AccuracyError
from ...laws.engines.mixing import MixingEngine
from ...laws.family import Family, engine_of
from ...laws.models.claim_size import moving_ends, size_density
from ...laws.scaling import Rule, scaling_of
from ...numeric.derivatives import Array
from ...text import assignments
from ..likelihood.observations import OwnSizes
from ..optimise.search import SETTLED, Optimum
from .driver import Peak, Problem
from .maximum import maximise
from .verdict import Findings

_KNOWN_LIMITS = ("exponential", "lognormal", "gamma", "weibull", "inverse_gamma", "pareto")  # the simplest first
_SCANNED = 16  # amounts in each scan for an inner end of a piece
_OUTER = 0.02  # the share of the amounts on each side that the scans leave out, as too few to fit a piece to
_AT_END = 1e-7  # a relative distance from an amount at which only rounding has stopped a search
_NEAR_LIMIT = 0.02  # how far below a limit's log-likelihood a search that crawls towards it may stop
_SAME_LAW = 0.05  # the sum over the claims of the squared difference of two laws' log densities; about 2 _NEAR_LIMIT


class SizeProblem(Problem):
    """A law of claim sizes on amounts. The search runs in a currency in which a typical claim is 1."""

    observation: OwnSizes
    is_size_law = True

    def __init__(self, law: Family, amounts: Amounts, fixed: dict[str, float]) -> None:
        super().__init__(law, OwnSizes(amounts), fixed)

    def maximum(self, law: Family, held: dict[str, float], start: Array | None = None) -> Optimum | None:
        """A parameter that sets an end of a piece is also tried on the amounts, where the likelihood has no slope."""
        best = self._with_support_ends(law, held, start)
        for end in moving_ends(law):
            if end.place == "inner" and end.parameter not in held:
                best = _better(best, self._on_an_amount(law, held, end, best))
                if best and end.parameter in best.bounds:
                    held = held | {end.parameter: best.values[end.parameter]}
        return best

    def _with_support_ends(self, law: Family, held: dict[str, float], start: Array | None) -> Optimum | None:
        best = self._in_own_unit(law, held, start)
        ends = {name: end for name, end in self.observation.support_ends(law).items() if name not in held}
        for chosen in product((False, True), repeat=len(ends)):
            if bounds := {name: end for (name, end), is_held in zip(ends.items(), chosen, strict=True) if is_held}:
                best = _better(best, _on_bounds(self._in_own_unit(law, held | bounds, start), bounds))
        return best

    def _on_an_amount(
        self, law: Family, held: dict[str, float], end: MovingEnd, near: Optimum | None
    ) -> Optimum | None:
        """The best fit with an inner end on an amount, by ever finer scans. There the likelihood has a kink or jump."""
        name, sizes = end.parameter, np.unique(self.observation.amounts.totals)
        parameter = engine_of(law).ranges[law.parameters.index(name)]
        start = None if near is None else near.vector

        @cache
        def fitted(size: float) -> Optimum | None:
            at = {name: end.value_at(size)}
            return self._with_support_ends(law, held | at, start) if parameter.admits(held | at) else None

        def height(size: float) -> float:
            return found.value if (found := fitted(size)) and found.settled else -np.inf

        sizes = sizes[int(_OUTER * len(sizes)) : int((1 - _OUTER) * len(sizes)) + 1]
        while (step := math.ceil(len(sizes) / _SCANNED)) > 1:
            top = step * int(np.argmax([height(size) for size in sizes[::step]]))
            sizes = sizes[max(top - 2 * step, 0) : top + 2 * step + 1]
        size = max([*sizes, *np.nextafter(sizes, np.inf)], key=height)  # the amount may belong to either piece
        earlier = {} if near is None else {other: at for other, at in near.bounds.items() if other in held}
        return _on_bounds(fitted(size), earlier | {name: end.value_at(size)})

    def _in_own_unit(self, law: Family, held: dict[str, float], start: Array | None) -> Optimum | None:
        """The optimum is found for amounts of about 1, if the law's parameters can follow a change of currency."""
        amounts, rule = self.observation.amounts, _currency_rule(law)
        if rule is None:
            return maximise(law, self.observation, held, start)
        unit = 2.0 ** round(np.average(np.log2(amounts.totals), weights=amounts.weights))  # so that nothing is rounded
        scaled = replace(
            amounts, totals=amounts.totals / unit, cover=None if amounts.cover is None else amounts.cover / unit
        )
        moved = rule(np.array([held.get(name, 1.0) for name in law.parameters]), 1 / unit).tolist()
        found = maximise(
            law,
            OwnSizes(scaled),
            {name: value for name, value in zip(law.parameters, moved, strict=True) if name in held},
            None if start is None else rule(start, 1 / unit),
        )
        if found is None:
            return None
        values = dict(zip(law.parameters, rule(found.vector, unit).tolist(), strict=True)) | held
        factors = np.outer(unit**rule.powers, unit**rule.powers)
        return replace(
            found,
            values=values,
            value=found.value - float(amounts.weights @ ~amounts.is_censored) * np.log(unit),
            covariance=found.covariance * factors,
            identified_covariance=found.identified_covariance * factors,
            bounds={name: values[name] for name in found.bounds},
        )

    def is_at_limit(self, found: Optimum) -> bool:
        """A density is never near the law with one value, unless all the amounts are equal."""
        return False

    def why_no_start(self) -> str:
        return f"{self.observation.impossible} Check that the law's support can hold them all."

    def findings(self, peak: Peak) -> Findings:
        """Where the parameters run off, the law to which they lead is named, if it is a well-known one."""
        findings = super().findings(peak)
        for end in moving_ends(self.law):
            if end.place == "inner" and peak.found.bounds.get(end.parameter):
                note = f"The likelihood is not smooth in {end.parameter}, which was tried on the amounts."
                findings = replace(findings, notes=[*findings.notes, note])
        if peak.found.settled and not peak.found.limits:
            return findings
        for name, at in self.observation.support_ends(self.law).items():
            if not peak.found.settled and math.isclose(peak.found.values[name], at, rel_tol=_AT_END):
                failure = (
                    f"The likelihood grows without bound as {name} nears {at:.6g}, where an amount meets an infinite "
                    f"density at the end of the support. Hold {name} with fixed, or give a deductible in its place."
                )
                return replace(findings, failure=failure)
        for name in _KNOWN_LIMITS:
            if (known := laws.get(name)) == self.law:
                continue
            limit = SizeProblem(known, self.observation.amounts, {}).maximum(known, {})
            if limit and limit.settled and not limit.limits and self._has_reached(peak.found, known, limit):
                words = f"The best fit is the {name} limit", f"use {name}({assignments(limit.values)}) in its place"
                return replace(findings, loglik=max(limit.value, peak.loglik), limit=words)
        return findings

    def _has_reached(self, found: Optimum, known: Family, limit: Optimum) -> bool:
        if not -_NEAR_LIMIT < found.value - limit.value < 100 * SETTLED:
            return False
        amounts = self.observation.amounts
        cuts, own_cut = np.unique(amounts.deductibles, return_inverse=True)
        logs = []
        for law, values in ((self.law, found.vector), (known, limit.vector)):
            try:
                with np.errstate(all="ignore"):
                    terms = size_density(law, values).log_terms(amounts.totals, cuts, 0).value
            except AccuracyError:
                return False
            logs.append(terms[: len(own_cut)] - terms[len(own_cut) :][own_cut])
        return bool(amounts.weights @ (logs[0] - logs[1]) ** 2 < _SAME_LAW)


def _on_bounds(found: Optimum | None, bounds: dict[str, float]) -> Optimum | None:
    """An optimum that was found with these parameters held, as one that has them on bounds. None if it is none."""
    if found is None or not found.settled:
        return None
    covariance, is_bound = found.covariance.copy(), [name in bounds for name in found.values]
    covariance[is_bound] = covariance[:, is_bound] = np.nan
    return replace(found, bounds=found.bounds | bounds, covariance=covariance)


def _better(free: Optimum | None, bound: Optimum | None) -> Optimum | None:
    """The optimum on a bound, unless the free search has found a higher point."""
    return bound if bound and (free is None or bound.value > free.value - SETTLED) else free


def _currency_rule(law: Family) -> Rule | None:
    """How the parameters follow a change of currency, if each does so by itself and stays in its range."""
    engine = engine_of(law)
    assert isinstance(engine, MixingEngine)
    scaling = scaling_of(engine, {})
    return scaling.rule if scaling and scaling.is_free else None
