"""A law's evaluators taken one at a time, so that no other can step in unseen."""

from dataclasses import replace

from symclaims.laws.models.tilted import tilted_moments_of
from symclaims.runtime import Convolution, Fallbacks, WeightedSum


def _only(evaluator, position, order):
    """The evaluator with each list of fallbacks cut to the usable one at `position`, or to its last."""
    if isinstance(evaluator, Fallbacks):
        usable = [one for one in evaluator.alternatives if not (order and one.values_only)]
        return Fallbacks([usable[min(position, len(usable) - 1)]])
    if isinstance(evaluator, WeightedSum):
        return replace(evaluator, parts=[_only(part, position, order) for part in evaluator.parts])
    if isinstance(evaluator, Convolution):
        return Convolution(_only(evaluator.first, position, order), _only(evaluator.second, position, order))
    return evaluator


def alone(model, position=0, order=0):
    """The model's moments from one alternative: 0 is the first choice, and no law has more than three."""
    moments = tilted_moments_of(model)
    return replace(moments, evaluator=_only(moments.evaluator, position, order))
