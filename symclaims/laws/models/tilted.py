"""The way from a model or a severity to the evaluator of its tilted moment."""

from ...moments.tilted import Moments


class BuiltOnMoments:
    """A public object whose numbers all come from one tilted moment M(k, s)."""

    _moments: Moments


def tilted_moments_of(model: BuiltOnMoments) -> Moments:
    """The evaluator of log M behind a model, a predictive law or a severity, for the rest of the package."""
    return model._moments
