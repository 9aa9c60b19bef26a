"""What a fit found, as a plain record. The estimators write it, and `Fit` is its public face."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from ..data.experience.amounts import Amounts
from ..data.experience.experience import Experience, SavedExperience, saved_record
from ..data.experience.rows import Rows
from ..errors import AccuracyError, DataError, UndefinedError
from ..laws.family import Family
from ..laws.models.claim_size import ClaimSize
from ..laws.models.severity import Severity
from ..laws.models.size_law import SizeLaw
from ..laws.nonparametric import Nonparametric
from ..numeric.derivatives import Array
from .likelihood.observations import Counts, Observation, OwnSizes, Sizes, counts_for
from .mean_size.tariff import MeanSize
from .panels.classes import Dispersion
from .rating.tariff import RatedModel, Rating, in_years

Status = Literal["converged", "boundary", "failed"]
HeavyTail = Literal["no mean", "no variance", "unknown"]
ClaimCost: TypeAlias = MeanSize | SizeLaw | float  # what turns a number of claims into money
PERSISTENCE = "persistence"  # its name among the estimates


class NotApplicableError(UndefinedError, AttributeError):
    """Something that this kind of fit does not have. As it is an AttributeError, `hasattr` says so too."""


@dataclass(frozen=True)
class SavedAmounts:
    """What a saved fit remembers of its claim amounts.

    The `deductible` and the `limit` are those that all the claims share: 0 for none, and None if they differ.
    """

    description: str
    policies: float
    claims: float
    total: float
    deductible: float | None = 0.0
    limit: float | None = 0.0

    @staticmethod
    def of(amounts: "Amounts | SavedAmounts") -> "SavedAmounts":
        if isinstance(amounts, SavedAmounts):
            return amounts
        totals = float(amounts.weights.sum()), amounts.claims, float(amounts.weights @ amounts.totals)
        covers = amounts.deductibles, np.nan_to_num(amounts.limits, posinf=0.0)
        return SavedAmounts(str(amounts), *totals, *(float(ends[0]) if np.ptp(ends) == 0 else None for ends in covers))

    def has_totals_of(self, other: "SavedAmounts") -> bool:
        return self.claims == other.claims and math.isclose(self.total, other.total, rel_tol=1e-12)

    def __str__(self) -> str:
        return self.description


FitData: TypeAlias = Experience | Amounts | SavedAmounts


def _row_classes(part: Experience, dispersion: Dispersion) -> Array:
    return part.rows.histories.by_row(dispersion.classes.by_policy(part.rows))


@dataclass(frozen=True, eq=False, kw_only=True)
class FitRecord:
    """A law, its optional rating factors, the objective (`data` and `method`), and what was found.

    The `covariance` follows `estimates`. It is 0 for a value that was held, and NaN where there is none.
    """

    law: Family
    rating: Rating | None = None
    dispersion: Dispersion | None = None  # the law in each class, in place of `last_model`
    persistence: float | None = None  # None unless it was asked for
    data: FitData
    method: str = "ml"
    is_size_law: bool = False  # the law is that of a claim's size itself, and not of a rate

    status: Status
    message: str
    n_parameters: int
    loglik: float = -math.inf
    last_model: Any = None  # the law at the values where the search ended, even if it failed there
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    fixed: dict[str, float] = field(default_factory=dict)  # held by the user, or as the data cannot determine them
    limits: dict[str, str] = field(default_factory=dict)  # the end that each runaway parameter nears, in words
    max_gradient: float | None = None  # of the nonparametric estimate
    lead_over_poisson: float | None = None  # in AIC, where it is known without another fit
    saved_severity: ClaimCost | None = None  # claim sizes that were saved with a fit of claim counts

    @property
    def is_of_sizes(self) -> bool:
        return not isinstance(self.data, Experience)

    @property
    def chance_kept(self) -> float:
        """The persistence, which is 1 unless it was asked for."""
        return 1.0 if self.persistence is None else self.persistence

    @property
    def forgets(self) -> bool:
        """Whether a policy's claim rate may change from one year to the next."""
        return self.chance_kept < 1

    @property
    def is_plain(self) -> bool:
        """Whether one law holds for all policies, and each keeps its rate."""
        return self.dispersion is None and not self.forgets

    @property
    def widening(self) -> str:
        """What was fitted besides the plain model, in words; empty for nothing."""
        parts = [f"dispersion by {self.dispersion.classes.term}"] if self.dispersion else []
        return " and ".join(parts if self.persistence is None else [*parts, PERSISTENCE])

    @property
    def options(self) -> dict[str, Any]:
        """The `dispersion` and the `persistence` with which to fit this model again."""
        estimated = self.persistence is not None
        term = self.dispersion.classes.term if self.dispersion else None
        return {"dispersion": term, "persistence": self.fixed.get(PERSISTENCE, True) if estimated else False}

    def check_plain(self, job: str) -> None:
        """Refuse a `job`, such as "A bootstrap", that knows only the plain model."""
        if self.forgets:
            raise UndefinedError(
                f"{job} needs claim rates that last, and under this fit a policy keeps its rate only with the chance "
                f"{self.chance_kept:.3g} a year. Use a fit without persistence."
            )
        if self.dispersion:
            raise UndefinedError(
                f"{job} needs one law for all policies, and this fit has {self.widening}. Use a fit without "
                "dispersion; or, in Python, one class's model from fit.models."
            )

    @property
    def title(self) -> str:
        """What was fitted. Wangui's model over the lognormal law, say, is not the lognormal law of sizes."""
        is_mixture = self.is_of_sizes and not self.is_size_law
        return f"exponential mixture over {self.law.name}" if is_mixture else self.law.name

    @property
    def has_data(self) -> bool:
        """A saved fit has only its data's totals."""
        return self.data.holds_policies if isinstance(self.data, Experience) else isinstance(self.data, Amounts)

    @property
    def has_likelihood(self) -> bool:
        """Whether the estimates are the peak of a likelihood that can be followed from there."""
        is_parametric = not isinstance(self.law, Nonparametric)
        return self.method == "ml" and self.status != "failed" and self.has_data and is_parametric

    @property
    def experience(self) -> Experience:
        """The data of a fit of claim counts."""
        if not isinstance(self.data, Experience):
            raise NotApplicableError(
                "This is a fit of claim sizes, which has no portfolio and no claim counts. Use a fit of claim counts "
                "here, as fit(law, portfolio) or symclaims fit gives it."
            )
        return self.data

    @property
    def amounts(self) -> Amounts:
        """The data of a fit of claim sizes."""
        if isinstance(self.data, Experience):
            raise NotApplicableError("This is a fit of claim counts, which has no claim sizes. Use fit_severity.")
        if isinstance(self.data, SavedAmounts):
            raise DataError("A saved fit does not hold its amounts. Fit them again.")
        return self.data

    @property
    def sample_size(self) -> float:
        """The number of policies; for claim sizes, of those with an amount."""
        if isinstance(self.data, Experience):
            return self.data.totals["policies"]
        return SavedAmounts.of(self.data).policies

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.sample_size) * self.n_parameters - 2 * self.loglik

    @property
    def params(self) -> dict[str, Any]:
        if self.dispersion:
            return self.dispersion.params
        return {} if self.last_model is None else self.last_model.params

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(self.rating.coefficients) if self.rating else {}

    @property
    def estimates(self) -> dict[str, Any]:
        """The law's parameters, any persistence, and then the coefficients."""
        return self.params | ({} if self.persistence is None else {PERSISTENCE: self.persistence}) | self.coefficients

    @property
    def stderr(self) -> dict[str, Any]:
        if isinstance(self.law, Nonparametric):
            return {name: [np.nan] * len(values) for name, values in self.params.items()}
        return dict(zip(self.estimates, np.sqrt(np.diag(self.covariance)).tolist(), strict=False))

    @property
    def fixed_in_law(self) -> dict[str, float]:
        """`fixed` without the coefficients."""
        return {name: value for name, value in self.fixed.items() if name in self.law.parameters}

    @property
    def law_parameters(self) -> int:
        """How many estimates shape the law of the counts. Of the coefficients, only the intercept does.

        They are those of one class's law, in one year.
        """
        count = self.n_parameters - (self.options["persistence"] is True)
        if self.rating is None:
            return count
        shapes = count - len(self.rating.coefficients.keys() - self.fixed.keys())
        return shapes // (len(self.dispersion.fitted) if self.dispersion else 1) + 1

    @property
    def mean_factor(self) -> float:
        """How many units of the model's time an average policy's year has."""
        return self.rating.mean_factor if self.rating else 1.0

    def check_succeeded(self) -> None:
        if self.status == "failed":
            raise UndefinedError(f"The fit of {self.law.name} failed, so it has no model. {self.message}")

    @cached_property
    def model(self) -> Any:
        """The law at the estimates. With rating factors, its time is in a priori claims."""
        self.check_succeeded()
        if self.dispersion:
            raise NotApplicableError(
                f"This fit has {self.widening}, so it has a model for each class, and no single one. They are in "
                "fit.models."
            )
        return RatedModel(self.last_model, self.mean_factor) if self.rating else self.last_model

    @cached_property
    def sizes(self) -> ClaimSize | Severity:
        """The law of a claim's size, under a fit of claim sizes."""
        if not self.is_of_sizes:
            raise NotApplicableError("This is a fit of claim counts, which has no claim sizes. Use fit_sizes.")
        return ClaimSize(self.model) if self.is_size_law else Severity(self.model)

    @property
    def count_model(self) -> Any:
        """The law of the claim counts, to be applied together with `multipliers`. Only a plain fit has one."""
        self.check_plain("This figure")
        return self.class_models[0]

    @property
    def class_models(self) -> list[Any]:
        """The law of one year's claim counts in each class, of which a fit without dispersion by class has one."""
        self.check_succeeded()
        if self.is_of_sizes:
            raise UndefinedError(
                "This is a fit of claim sizes, and a law of claim counts is needed. Use the result of fit, and give "
                "this one as the severity."
            )
        return self.dispersion.models if self.dispersion else [self.last_model]

    def classes(self, rows: Rows, period: Any = None) -> Array:
        """Each policy's position in `class_models`."""
        if self.dispersion:
            return self.dispersion.classes.by_policy(rows, period)
        return np.zeros(len(rows.histories.claims), int)

    @property
    def mean_rate(self) -> float:
        """E[Λ], which is the same in every class. Times a row's multiplier, it is the a priori frequency."""
        return float(self.class_models[0].mean())

    @property
    def model_in_years(self) -> Any:
        """The law of the claim counts, in years, of a policy whose a priori rate is the portfolio's average."""
        self.check_plain("This figure")
        return self.models_in_years[0]

    @cached_property
    def models_in_years(self) -> list[Any]:
        """The same for any one year of an average policy of each class."""
        models = self.class_models
        if self.dispersion:
            return [model.in_time_unit(nu) for model, nu in zip(models, self.dispersion.frequencies, strict=True)]
        return [in_years(self.model)] if self.rating else models

    @property
    def heavy_tail(self) -> HeavyTail | None:
        """Which of the fitted claim size's first two moments is missing, if any."""
        if not self.is_of_sizes or self.status == "failed":
            return None
        try:
            sizes = self.sizes
            if np.isfinite(sizes.moment(2)):
                return None
            return "no mean" if np.isinf(sizes.mean()) else "no variance"
        except AccuracyError:
            return "unknown"

    def multipliers(self, experience: Experience) -> Array:
        """What the rating factors multiply each row's claim rate by."""
        return self.rating.multipliers(experience) if self.rating else np.ones(len(experience.rows.claims))

    def a_priori_rates(self) -> tuple[Array, Array]:
        """The multipliers across the fit's portfolio, and the exposure at each value."""
        return self.rating.a_priori_rates(self.experience) if self.rating else (np.ones(1), np.ones(1))

    def class_rates(self) -> list[tuple[Array, Array]]:
        """The same for each class of a fit with dispersion by class. The exposures are shares of the whole."""
        assert self.dispersion is not None
        if self.dispersion.saved_rates and not self.has_data:
            return [(np.array(rates), np.array(shares)) for rates, shares in self.dispersion.saved_rates]
        rates, exposures = self.a_priori_rates()
        parts = self.experience.shards.gather(_row_classes, self.dispersion)
        classes, shares = np.concatenate(parts), exposures / exposures.sum()
        return [(rates[classes == i], shares[classes == i]) for i in range(len(self.dispersion.fitted))]

    def observation(self, experience: Experience | None = None) -> Observation:
        """The fit's data, or other claim counts, as its model sees them."""
        if self.is_of_sizes:
            return self.size_observation(self.amounts)
        experience = experience or self.experience
        if self.rating:
            return Counts(self.rating.in_a_priori_time(experience).cells)
        return counts_for(self.law, experience)

    def size_observation(self, amounts: Amounts) -> Sizes:
        """Any claim amounts, as the model of a fit of claim sizes sees them."""
        return OwnSizes(amounts) if self.is_size_law else Sizes(amounts)

    def detached(self) -> "FitRecord":
        """This record with only its data's totals, light enough to send to a worker."""
        if isinstance(self.data, Experience):
            return replace(self, data=SavedExperience(saved_record(self.data)))
        return replace(self, data=SavedAmounts.of(self.data))
