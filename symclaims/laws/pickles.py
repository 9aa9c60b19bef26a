"""Opening the pickles of laws, and of what is made from a law. Each is made again by the call that first made it."""

from typing import Any

from ..records import Record, restorer
from ..symbolic.declarations.kinds import Declaration, IndependentSum, Mixture, PointMass, Transform
from ..symbolic.declarations.serial import from_record
from ..symbolic.document.derivation import Derivation
from ..symbolic.exclusive import exclusive
from ..symbolic.formulas.mixed_poisson import Formulas
from ..symbolic.integrals.solution import MixtureSolution, PointSolution, SumSolution
from ..symbolic.integrals.transform_solution import TransformSolution
from .boundary import BoundaryLaw
from .engines.base import LawEngine
from .family import Family, engine_of, kept_law
from .law import Law
from .models.claim_size import ClaimSize
from .models.counts import Parametric
from .models.posterior import MixedCounts, Posterior
from .models.severity import Severity
from .nonparametric import Nonparametric

_KINDS: dict[str, type[Family]] = {"mixing": Law, "boundary": BoundaryLaw, "nonparametric": Nonparametric}


@restorer("law", 1)
def _law(record: Record) -> Family:
    return kept_law(_KINDS[record["law"]["kind"]], from_record(record["law"]["arguments"]))


@restorer("law engine", 1)
def _engine(record: Record) -> LawEngine:
    return engine_of(_law(record))


@restorer("formulas", 1)
def _formulas(record: Record) -> Any:
    return _law(record).formulas


def _declaration_behind(solution: Any) -> Declaration:
    """What a solution of release 0.1 solved. It lacks fields that today's have, so only these are read."""
    if isinstance(solution, PointSolution):
        return PointMass(solution.location)
    if isinstance(solution, SumSolution):
        return IndependentSum(_declaration_behind(solution.first), _declaration_behind(solution.second))
    if isinstance(solution, MixtureSolution):
        return Mixture(solution.weights, tuple(map(_declaration_behind, solution.parts)))
    return Transform(solution.declared) if isinstance(solution, TransformSolution) else solution.declared


class ReleasedFormulas(Formulas):
    """Formulas that release 0.1 pickled with their solution. They are derived again from the declaration in it."""

    @exclusive
    def __setstate__(self, state: dict[str, Any]) -> None:
        declaration = _declaration_behind(state["_solution"]).substituted(state["_declared"])
        vars(self).update(vars(Law("pickled formulas", declaration, state["_ranges"]).formulas))


@restorer("derivation", 1)
def _derivation(record: Record) -> Derivation:
    return _law(record).derivation()


@restorer("model", 1)
def _model(record: Record) -> Parametric:
    return _law(record)(**record["values"])


@restorer("posterior", 1)
def _posterior(record: Record) -> Posterior[Any]:
    return record["prior"].posterior(record["claims"], record["time"])


@restorer("predictive", 1)
def _predictive(record: Record) -> MixedCounts:
    return record["posterior"].predictive()


@restorer("severity", 1)
def _severity(record: Record) -> Severity:
    return Severity(record["model"])


@restorer("claim size", 1)
def _claim_size(record: Record) -> ClaimSize:
    return ClaimSize(record["model"])
