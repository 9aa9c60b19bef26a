"""The catalogue: `laws.gamma`, `laws.get("negative-binomial")`, `laws.names()`. A law is derived on first use."""

from typing import TYPE_CHECKING

from . import catalogue as _catalogue
from . import pickles as _pickles  # noqa: F401  (it registers the restorers)
from .lookup import get, names

__all__ = ["get", "names"]

if TYPE_CHECKING:  # the catalogue's names and aliases, for type checkers and editors; a test keeps the list complete
    from .boundary import BoundaryLaw
    from .law import Law
    from .nonparametric import Nonparametric

    poisson: Law
    gamma: Law
    negative_binomial: Law
    nb: Law
    exponential: Law
    geometric: Law
    erlang2: Law
    erlang: Law
    lindley: Law
    shifted_gamma: Law
    delaporte: Law
    inverse_gaussian: Law
    pig: Law
    poisson_inverse_gaussian: Law
    hofmann: Law
    shifted_hofmann: Law
    gig: Law
    sichel: Law
    inverse_gamma: Law
    lognormal: Law
    weibull: Law
    beta: Law
    uniform: Law
    lomax: Law
    truncated_normal: Law
    two_point: Law
    good_bad: Law
    npmle: Nonparametric
    nnb: Law
    nested_negative_binomial: Law
    gnb: Law
    generalized_negative_binomial: Law
    generalized_poisson: BoundaryLaw
    generalised_poisson: BoundaryLaw
    goncharov: BoundaryLaw
    poisson_goncharov: BoundaryLaw
    nb_lindley: Law
    negative_binomial_lindley: Law
    waring: Law
    generalized_waring: Law
    generalised_waring: Law
    tweedie: Law
    power_variance: Law
    neyman_a: Law
    neyman_type_a: Law
    polya_aeppli: Law
    log_logistic: Law
    fisk: Law
    burr: Law
    gb2: Law
    pareto: Law
else:

    def __getattr__(name):
        if _catalogue.find(name) is None:
            raise AttributeError(f"The catalogue has no law called {name!r}. Its laws: {', '.join(names())}.")
        return get(name)


def __dir__() -> list[str]:
    return [*__all__, *names()]
