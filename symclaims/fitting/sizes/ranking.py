"""Laws of claim sizes and exponential mixtures, fitted to the same claims and ranked by AIC."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ... import laws as catalogue
from ...data.claim_arguments import as_claims
from ...data.experience.amounts import Amounts
from ...errors import AccuracyError
from ...laws.family import Family, LawLike
from ...progress import tracked
from ..inference.goodness import ChiSquareTest, chi_square_test
from ..likelihood.sizes import distinct_sizes
from ..record import FitRecord
from ..results import Fit
from ..severity import mixture_record, size_law_record
from . import checks
from .seen import seen_mean

if TYPE_CHECKING:
    import pandas as pd

SIZE_LAWS = (
    "exponential gamma lognormal weibull lomax pareto log_logistic inverse_gamma inverse_gaussian burr gb2".split()
)
MIXING_LAWS = "gamma lognormal inverse_gaussian".split()

_SAME_LOGLIK = 1e-3
_REJECTED = 0.01  # a p-value below which even the best law is said not to fit
_NEAR_MEAN = 1.5  # a law whose mean is so many times off the observed one has the wrong tail for a total
_FIXED_PRICE = 0.05  # a share of the claims at one amount that no density can put into a class of the test


@dataclass(frozen=True, eq=False)
class RankedLaw:
    """`mean` is that of a claim from the ground up, and `fitted_mean` what the law expects of the amounts' own mean.

    The two differ only under a deductible or a limit. They are NaN, and there is no `test`, if the fit failed.
    """

    name: str
    fit: Fit
    is_mixture: bool
    mean: float = math.nan
    fitted_mean: float = math.nan
    test: ChiSquareTest | None = None


@dataclass(frozen=True, eq=False)
class SizeRanking:
    """The claims that were fitted, and the laws with the lowest AIC first."""

    amounts: Amounts
    laws: list[RankedLaw]

    @property
    def best(self) -> Fit:
        return self.laws[0].fit

    def leading(self, count: int) -> list[Fit]:
        """The best fits, without one that is the same law as a better one, as a limit is."""
        fits: list[Fit] = []
        for fit in (law.fit for law in self.laws if law.test):
            if all(abs(fit.loglik - better.loglik) > _SAME_LOGLIK for better in fits):
                fits.append(fit)
        return fits[:count]

    def best_for_totals(self) -> Fit:
        """The best law whose mean is near the observed one; failing that, the one whose mean is nearest.

        The AIC judges the many small claims, and can prefer a tail that would make a total absurd.
        """
        gaps = {law.fit: abs(math.log(law.mean / self.amounts.mean)) for law in self.laws if law.mean < math.inf}
        nearest = min(gaps, key=gaps.__getitem__, default=self.best)
        return next((fit for fit, gap in gaps.items() if gap < math.log(_NEAR_MEAN)), nearest)

    def rows(self) -> list[dict[str, Any]]:
        """Plain figures for each law; NaN where there is none."""
        return [
            {
                "law": law.name,
                "parameters": law.fit.n_parameters,
                "loglik": law.fit.loglik if law.fit.status != "failed" else math.nan,
                "aic": law.fit.aic if law.fit.status != "failed" else math.nan,
                "bic": law.fit.bic if law.fit.status != "failed" else math.nan,
                "mean": law.mean,
                "fitted_mean": law.fitted_mean,
                "observed_mean": self.amounts.mean,
                "chi_square": law.test.statistic if law.test else math.nan,
                "df": law.test.df if law.test else math.nan,
                "p_value": law.test.p_value if law.test and law.test.df else math.nan,
                "status": law.fit.status,
            }
            for law in self.laws
        ]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows()).set_index("law")

    def remarks(self) -> list[str]:
        """What a reader should know before using the first law."""
        first, amounts, found = self.laws[0], self.amounts, []
        if first.test and first.test.p_value is not None and first.test.p_value < _REJECTED:
            found.append(f"The test rejects {first.name}, so judge by the plots where it is wrong.")
            sizes, weights = distinct_sizes(amounts.totals, amounts.weights * ~amounts.is_censored)
            shares = weights / amounts.claims
            if shares.max() >= _FIXED_PRICE:
                found.append(
                    f"{shares.max():.0%} of the amounts are exactly {sizes[shares.argmax()]:,.10g}, which no density "
                    "can follow."
                )
        if gap := checks.mean_gap(first.fitted_mean, amounts.mean):
            found.append(f"Under {first.name}, {gap}: take the shape of the sizes from it, and not their level.")
        return found


def _assessed(record: FitRecord) -> RankedLaw:
    named = record.title, Fit(record), not record.is_size_law
    if record.status == "failed":
        return RankedLaw(*named)
    try:
        return RankedLaw(
            *named, record.sizes.mean(), seen_mean(record.sizes, record.amounts), chi_square_test(named[1])
        )
    except AccuracyError:
        return RankedLaw(*named)


def rank_sizes(
    amounts: Any,
    laws: Iterable[LawLike] | None = None,
    mixing_laws: Iterable[LawLike] | None = None,
    deductible: Any = None,
    limit: Any = None,
) -> SizeRanking:
    """Fit `laws` as `fit_sizes` does and `mixing_laws` as `fit_severity` does, each claim by itself.

    If neither is given, the usual ones of both kinds are fitted. Doubts about the amounts are raised once.
    """
    claims = as_claims(amounts, deductible, limit)
    if laws is None and mixing_laws is None:
        laws, mixing_laws = SIZE_LAWS, MIXING_LAWS
    jobs: list[tuple[Callable[[Family, Amounts], FitRecord], Family]]
    jobs = [(size_law_record, catalogue.get(law)) for law in laws or ()]
    jobs += [(mixture_record, catalogue.get(law)) for law in mixing_laws or ()]
    checks.doubt_threshold(claims)
    checks.doubt_heap(claims)
    ranked = [_assessed(fitted(law, claims)) for fitted, law in tracked(jobs, "Fitting sizes", len(jobs))]
    # Rounding keeps a law ahead of the mixture that is the same law, as lomax is of the mixture over gamma.
    return SizeRanking(claims, sorted(ranked, key=lambda law: (law.fit.status == "failed", round(law.fit.aic, 3))))
