"""Profile intervals of a fit with dispersion by class or persistence."""

from ...doubts import collecting
from ...errors import AccuracyError
from ..inference.profile import drop_for, profiles
from ..record import FitRecord
from .problem import problem_of


def panel_intervals(record: FitRecord, level: float, names: list[str]) -> dict[str, tuple[float, float]]:
    """The intervals of these free estimates.

    One that the search does not move itself is left out: a parameter that is rescaled to give Λ the mean 1, and the
    intercept.
    """
    with collecting():  # they were raised by the fit
        problem = problem_of(record)
        found = problem.maximum(problem.law, {})
    if found is None:
        raise AccuracyError("The likelihood cannot be evaluated at these estimates. Use method 'wald'.")
    search = problem.search(found.vector)
    search.best = found.value
    searched = {
        name: (name, 1.0)
        for name in names
        if name in search.space.free and name.partition("[")[0] not in problem.rescaled
    }
    searched |= problem.rated.searched_slopes(names)
    walked = [name for name, _ in searched.values()]
    ends = profiles(search, found.vector, found.value, found.value - drop_for(level), record.limits, walked).ends
    return {name: (ends[own][0] / scale, ends[own][1] / scale) for name, (own, scale) in searched.items()}
