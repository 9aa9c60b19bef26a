"""Maximum likelihood for any law and any data, with an honest account of where the maximum lies.

`maximum_likelihood` takes every fit through the same steps: hold the redundant parameters, search, look again before
reporting the limit of one rate, and give the verdict. What differs between fits is in a `Problem`. A new kind of data
needs only an `Observation`; a model with parameters besides the law's, such as rating coefficients, is a subclass.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...errors import AccuracyError, ParameterError
from ...laws.family import Family, engine_of
from ...numeric.derivatives import Array
from ...text import listed
from ..inference.identification import redundant_values
from ..likelihood.observations import Observation
from ..optimise.newton import climb
from ..optimise.search import SETTLED, Optimum
from ..rating.tariff import Rating
from ..record import FitData, FitRecord
from .limit import has_mean, has_reached, higher_peak, is_concentrated, point_mass_limit
from .maximum import constant_rate, maximise, search_of
from .verdict import Findings, concluded

_CLEAR_GAIN = 0.01  # in log-likelihood: more than a short, rough climb gains from a point that is a peak already


@dataclass(frozen=True, eq=False)
class Peak:
    """The optimum, and the spare parameters that were held for it. `limit` is the fit with one rate, if it is that."""

    found: Optimum
    spare: dict[str, float]
    limit: Optimum | None = None

    @property
    def loglik(self) -> float:
        return (self.limit or self.found).value


class Problem:
    """A law on an observation, with some parameters `fixed` by the user."""

    is_size_law = False  # whether the law is that of a claim's size itself, and not of a rate

    def __init__(self, law: Family, observation: Observation, fixed: dict[str, float]) -> None:
        self.law = law
        self.observation = observation
        self.fixed = fixed
        self.searched = law  # the law whose parameters the search moves
        self.spare = redundant_values(law, fixed)  # parameters that no data determine, and where to hold them
        self.unfitted_rating: Rating | None = None  # what a failed fit keeps of its rating factors

    @property
    def n_parameters(self) -> int:
        return len(self.searched.parameters) - len(self.fixed | self.spare)

    def maximum(self, law: Family, held: dict[str, float], start: Array | None = None) -> Optimum | None:
        """The optimum of this law, from its own starts or from these values of its parameters."""
        return maximise(law, self.observation, held, start)

    @cached_property
    def limit(self) -> Optimum | None:
        """The fit that gives every policy one rate."""
        return self.maximum(constant_rate(), {})

    def holding_may_cost(self, found: Optimum) -> bool:
        """Whether holding the spare parameters may have pushed another one against an end of its range."""
        if found.limits and len(self.law.parameters) < 4:  # with more, a free search is slow and seldom gains
            return True
        free = search_of(self.observation.likelihood(self.law), self.observation, self.fixed)
        ascent = free.begin(found.vector)
        if ascent is None:
            return False
        return climb(free.surface, ascent, free.rough, free.noise, 15).value > found.value + _CLEAR_GAIN

    def is_at_limit(self, found: Optimum) -> bool:
        """Whether the search has come to the fit that gives every policy one rate."""
        if found.is_plain or self.searched == constant_rate():
            return False
        time = 1 / self.observation.rough_moments()[0]  # in which a policy has about one claim
        return is_concentrated(self.searched, found.values, time) and has_reached(found, self.limit)

    def why_no_start(self) -> str:
        """The law's own error if it cannot reach the largest count, and else that the data are impossible."""
        engine = engine_of(self.law)
        try:
            typical = engine.probabilities(list(engine.points[0].values()))
            if typical is not None:
                with np.errstate(all="ignore"):
                    typical.log_pmf(self.observation.cells.claims.max(keepdims=True), np.ones(1), 0)
        except AccuracyError as error:
            return str(error)
        return self.observation.impossible

    def findings(self, peak: Peak) -> Findings:
        """The peak in the user's terms."""
        found, held = peak.found, self.fixed | peak.spare
        notes = []
        if peak.spare:
            excess = "one parameter" if len(peak.spare) == 1 else f"{len(peak.spare)} parameters"
            where = listed([f"{name} is held at {value:.6g}" for name, value in peak.spare.items()])
            notes.append(f"The law has {excess} too many to be identified, so {where}.")
        if peak.limit is None:
            return Findings(found, peak.loglik, held, notes)
        rate = peak.limit.values["rate"]
        if self.observation.uses_mean_rate and not has_mean(self.law, found.values, rate):
            found = point_mass_limit(self.law, held, rate) or found
        return Findings(found, peak.loglik, held, notes, self.observation.limit_words(rate))


def _identified(problem: Problem) -> tuple[Optimum | None, dict[str, float]]:
    """The optimum with the spare parameters held, and their values.

    Where their usual values lose likelihood, they are held where a free search leaves them.
    """
    law, fixed, spare = problem.searched, problem.fixed, problem.spare
    found = problem.maximum(law, fixed | spare)
    if found is None or not spare or not problem.holding_may_cost(found):
        return found, spare
    free = problem.maximum(law, fixed)
    if free is None or free.value < found.value + SETTLED:
        return found, spare
    moved = {name: free.values[name] for name in spare}
    return problem.maximum(law, fixed | moved, free.vector[: len(law.parameters)]), moved


def find_peak(problem: Problem) -> Peak | None:
    """The highest point that the searches find; None if the data are possible at no start."""
    found, spare = _identified(problem)
    if found is None:
        return None
    if not problem.is_at_limit(found):
        return Peak(found, spare)
    law, held, at_limit = problem.searched, problem.fixed | spare, Peak(found, spare, problem.limit)
    higher = higher_peak(law, problem.observation.cells, held, at_limit.loglik, partial(problem.maximum, law, held))
    return Peak(higher, spare) if higher else at_limit


def maximum_likelihood(problem: Problem, data: FitData) -> FitRecord:
    """The fit, which remembers the `data` that the problem was made from."""
    law, count = problem.law, problem.n_parameters
    failed = partial(FitRecord, law=law, rating=problem.unfitted_rating, data=data, status="failed", n_parameters=count)
    failed = partial(failed, is_size_law=problem.is_size_law)
    peak = find_peak(problem)
    if peak is None:
        return failed(message=problem.why_no_start())
    findings = problem.findings(peak)
    try:
        return concluded(law, data, "ml", count, findings, problem.is_size_law)
    except ParameterError as error:
        return failed(message=str(error))
