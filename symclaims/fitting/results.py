"""The public result of every fit, and the way from it to its record."""

import os
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from ..data.arguments import PortfolioLike, as_portfolio
from ..data.portfolio import Portfolio, experience_of
from ..doubts import doubt
from ..errors import ParameterError, UndefinedError
from ..laws.boundary import BoundaryLaw
from ..laws.law import Law
from ..laws.models import arguments
from ..laws.models.claim_size import ClaimSize
from ..laws.models.mixed_poisson import Model
from ..laws.models.severity import Severity
from ..laws.models.size_law import SizeLaw
from ..laws.nonparametric import Nonparametric
from ..numeric.derivatives import Array
from ..records import Record, reduced, restorer
from . import pickling, storage, summary
from .checks.residuals import quantile_residuals
from .estimators.nonparametric import gradient_function
from .inference.parameters import interval_table
from .mean_size.tariff import MeanSize
from .rating.tariff import RatedModel, Rating, in_years
from .record import ClaimCost, FitRecord, NotApplicableError, Status

if TYPE_CHECKING:
    import pandas as pd

IntervalMethod: TypeAlias = Literal["profile", "wald"]


class Fit:
    """A law fitted to claim counts, with or without rating factors, or to claim sizes.

    `fit`, `fit_sizes`, `fit_severity` and `load_fit` return it. What belongs to another kind of fit, such as `factors`
    where there are none, raises an error that says so; `hasattr` is then False.

    Examples
    --------
    >>> fit = sc.fit("gamma", "switzerland_1961")
    >>> fit.status, round(fit.params["alpha"], 3), round(fit.stderr["alpha"], 3)
    ('converged', 1.033, 0.044)
    """

    def __init__(self, record: FitRecord, portfolio: Portfolio | None = None) -> None:
        self._record = record
        if portfolio is None and not record.is_of_sizes:
            portfolio = Portfolio(record.experience)
        self._portfolio = portfolio

    @property
    def law(self) -> Law | BoundaryLaw | Nonparametric:
        """The law that was fitted."""
        return cast(Law | BoundaryLaw | Nonparametric, self._record.law)

    @property
    def method(self) -> str:
        """The estimator's name, such as "ml" or "moments"."""
        return self._record.method

    @property
    def status(self) -> Status:
        """One of "converged", "boundary" (on a bound, or reached only in a limit) and "failed"."""
        return self._record.status

    @property
    def message(self) -> str:
        """The reason for the status, and for each missing standard error."""
        return self._record.message

    @property
    def n_parameters(self) -> int:
        """The number of values that were estimated, rating coefficients included."""
        return self._record.n_parameters

    @property
    def loglik(self) -> float:
        """The log-likelihood, factorials included. For a limit, it is the supremum."""
        return self._record.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 n_parameters - 2 loglik."""
        return self._record.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of policies, or of claim amounts, as the sample size."""
        return self._record.bic

    @property
    def model(self) -> Model:
        """The law at the estimates. For a limit, it is a point so near that the difference does not matter.

        With rating factors it is the law of Λ, and its time is counted in a priori claims. From `fit_severity` it is
        the law of the exponential rate. A Poisson-Goncharov law's model has no time and no posterior. With
        persistence it is the law of the rate in any one year. With dispersion by class there are `models` in its place.
        """
        return self._record.model

    @property
    def models(self) -> dict[str, Model]:
        """With dispersion by class, the law of Λ in each class. Its mean is 1, and its time is in a priori claims."""
        dispersion = self._record.dispersion
        if dispersion is None:
            raise NotApplicableError("This fit has no dispersion by class. Its one law is fit.model.")
        found = zip(dispersion.classes.names, dispersion.models, dispersion.frequencies, strict=True)
        return {name: RatedModel(model, frequency) for name, model, frequency in found}

    @property
    def persistence(self) -> float:
        """The chance that a policy keeps its claim rate from one year to the next; 1.0 unless it was asked for."""
        return self._record.chance_kept

    @property
    def params(self) -> dict[str, float]:
        """The law's parameters by name, or by name and class as in "alpha[city]". npmle has two lists."""
        return self._record.params

    @property
    def coefficients(self) -> dict[str, float]:
        """The rating factors' coefficients by name, the intercept first. Without factors there are none."""
        return self._record.coefficients

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors by name: 0 for a value that was held, and NaN where there is none."""
        return self._record.stderr

    @property
    def covariance(self) -> "pd.DataFrame":
        """The estimates' covariance; for maximum likelihood, the inverse of the observed information."""
        import pandas as pd

        if isinstance(self.law, Nonparametric):
            raise UndefinedError(
                "npmle has no covariance, since its number of points is estimated. Fit 3_point or the like."
            )
        names = list(self._record.estimates)
        return pd.DataFrame(self._record.covariance, names, names, copy=True)

    @property
    def portfolio(self) -> Portfolio:
        """The portfolio whose claim counts were fitted. That of a loaded fit has only its totals."""
        return self._portfolio or Portfolio(self._record.experience)

    @property
    def factors(self) -> str:
        """The formula of a fit with rating factors."""
        return self._rating().coding.formula

    @property
    def sizes(self) -> ClaimSize | Severity:
        """The law of a claim's size from the ground up: a `ClaimSize` from `fit_sizes`, or else the `severity`."""
        return self._record.sizes

    @property
    def severity(self) -> Severity:
        """The exponential mixture that `fit_severity` found."""
        if self._record.is_size_law:
            raise NotApplicableError("This is a fit by fit_sizes, which is no exponential mixture. Use its sizes.")
        if not self._record.is_of_sizes:
            raise NotApplicableError("This is a fit of claim counts, which has no severity. Use fit_severity.")
        return Severity(self.model)

    @property
    def max_gradient(self) -> float:
        """For npmle, a bound on how far any mixing law's log-likelihood is above this one's."""
        if self._record.max_gradient is None:
            raise NotApplicableError(f"Only an estimate by npmle has a max_gradient, and this is {self!r}.")
        return self._record.max_gradient

    def _rating(self) -> Rating:
        if self._record.rating is None:
            raise NotApplicableError("This fit has no rating factors. Give them to fit, as in factors='area'.")
        return self._record.rating

    def intervals(self, level: float = 0.95, method: IntervalMethod | None = None) -> "pd.DataFrame":
        """Confidence intervals for the parameters and the rating coefficients.

        Parameters
        ----------
        level
            The confidence level, between 0 and 1.
        method
            "profile", which needs a maximum-likelihood fit with its data, or "wald", which needs only the standard
            errors. The default is "wald" with rating factors, dispersion by class or persistence, and else "profile".

        Returns
        -------
        pandas.DataFrame
            A row for each estimate, with `estimate`, `lower` and `upper`. A profile interval that the data leave open
            runs to the end of the parameter's range. A Wald interval is NaN where the standard error is.

        Notes
        -----
        A profile interval holds the values at which the log-likelihood, maximised over everything else, is within
        z²/2 of its maximum. Wald's is symmetric on a log or logit scale that keeps the parameter in its range. With
        dispersion by class or persistence, the intercept and a parameter that gives Λ the mean 1 always get Wald's.

        Examples
        --------
        >>> sc.fit("gamma", "switzerland_1961").intervals().round(2)
                   estimate  lower  upper
        parameter
        alpha          1.03   0.95   1.12
        beta           6.66   6.13   7.26
        """
        return interval_table(self._record, level, method, list(self._record.estimates))

    def relativities(self, level: float = 0.95, method: IntervalMethod | None = None) -> "pd.DataFrame":
        """exp(coefficient): the factor for a level against its reference, or for one more unit of a covariate.

        Parameters
        ----------
        level
            The confidence level, between 0 and 1.
        method
            "wald" (the default) or "profile", as for `intervals`.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient but the intercept, with `relativity`, `lower` and `upper`.

        Examples
        --------
        >>> sc.fit("gamma", "simulated_panel", factors="area").relativities()["relativity"].round(1).tolist()
        [0.7, 0.9]
        """
        table = interval_table(self._record, level, method, list(self._rating().coefficients)[1:])
        return np.exp(table).rename(columns={"estimate": "relativity"})

    def gradient_function(self, rates: ArrayLike) -> Array:
        """For npmle, the log-likelihood's derivative in the direction of a point mass at each claim rate.

        Parameters
        ----------
        rates
            Claim rates, from 0 up.

        Returns
        -------
        numpy.ndarray
            D(λ) = Σ P(history | λ) / P(history) - n, which is 0 at the support points and below 0 elsewhere.

        Examples
        --------
        >>> bool(sc.fit("npmle", "zaire_1974").gradient_function(0.2) < 0)
        True
        """
        if not isinstance(self.law, Nonparametric):
            raise NotApplicableError(f"Only an estimate by npmle has a gradient function, and this is {self!r}.")
        return gradient_function(self._record, rates)

    def residuals(self, rng: arguments.Seed = None, portfolio: "PortfolioLike | None" = None) -> Array:
        """Randomised quantile residuals of the claim counts, which are independent and standard normal under the model.

        Parameters
        ----------
        rng
            A seed or a generator. A count is discrete, so its residual is drawn from the range that it stands for.
        portfolio
            The policies, in memory; by default the fit's own.

        Returns
        -------
        numpy.ndarray
            One for each row, in the portfolio's order. A row that stands for several policies has one for each.

        Notes
        -----
        The residual of k claims is the normal quantile at a level between P(N < k) and P(N <= k) (Dunn and Smyth,
        1996). In a panel, those chances are given the policy's earlier rows. They allow for zero truncation, and an
        open class reaches up to the level 1.

        Examples
        --------
        >>> residuals = sc.fit("gamma", "zaire_1974").residuals(rng=1)
        >>> len(residuals), round(float(residuals.std()), 1)
        (4000, 1.0)
        """
        own = self._record.experience
        given = own if portfolio is None else experience_of(as_portfolio(portfolio, self.portfolio))
        return quantile_residuals(self._record, given, rng)

    def summary(self) -> str:
        """The fit as readable text.

        Returns
        -------
        str
            The data, the status, the estimates with their standard errors, and the criteria.

        Examples
        --------
        >>> print(sc.fit("poisson", "zaire_1974").summary())
        poisson fitted to zaire_1974: 4,000 policies, 346 claims, 4,000 years of exposure
        Status: converged. ...
        """
        return summary.as_text(self._record)

    def save(self, path: str | os.PathLike[str], severity: "Fit | ClaimCost | Model | None" = None) -> None:
        """Write the fit as JSON, with the totals of its data and none of the rows. `load_fit` reads it.

        Parameters
        ----------
        path
            The file to write.
        severity
            Claim sizes to keep with a fit of claim counts, so that the loaded fit prices in money: the result of
            `fit_mean_size`, a flat size, or a size law or its fit.

        Returns
        -------
        None

        Examples
        --------
        >>> sc.fit("gamma", "zaire_1974").save("fit.json")
        """
        storage.save(self._record, path, None if severity is None else claim_cost_of(severity))

    def _repr_html_(self) -> str:
        return summary.as_html(self._record)

    def __repr__(self) -> str:
        fitted = self._record.title.removesuffix(self.law.name) + str(self._record.last_model or self.law.name)
        if self._record.widening:
            fitted += f" with {self._record.widening}"
        return f"<Fit {fitted}, {self.status}, loglik {self.loglik:.4f}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("fit", 1, pickling.packed(self._record, self._portfolio))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only pickles of release 0.1 come here."""
        self._record = pickling.from_release(state)
        self._portfolio = state.get("portfolio")


@restorer("fit", 1)
def _restored(values: Record) -> Fit:
    return Fit(pickling.unpacked(values), values.get("portfolio"))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `fit.save` wrote. Loading runs none of the file's text.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Fit
        It has its estimates, errors and model, and only the totals of its data.

    Examples
    --------
    >>> sc.fit_sizes("gamma", "wangui_claims").save("sizes.json")
    >>> round(sc.load_fit("sizes.json").sizes.mean())
    321422
    """
    return Fit(storage.load(path))


def record_of(fit: Fit) -> FitRecord:
    """What lies behind a fit, for the rest of the package."""
    return fit._record


def claim_cost_of(severity: Any) -> ClaimCost:
    """What a user gave as `severity`. A model is the law of the rate of exponential sizes."""
    if isinstance(severity, MeanSize | SizeLaw):
        return severity
    if isinstance(severity, Real):
        return arguments.positive(severity, "severity")
    if not isinstance(severity, Fit):
        return Severity(severity)
    if not record_of(severity).is_of_sizes:
        raise ParameterError("severity was given a fit of claim counts. Use the result of fit_mean_size.")
    return severity.sizes


def is_plain(found: Any) -> bool:
    """False for a fit with dispersion by class or with claim rates that do not last, and True for anything else."""
    return not isinstance(found, Fit) or record_of(found).is_plain


def described(found: Any) -> str:
    """A fit's model, or the model itself, in a line."""
    if is_plain(found):
        return repr(model_of(found))
    record = record_of(found)
    chance = "" if record.persistence is None else f" {record.persistence:.4g}"
    return f"{record.last_model or record.law.name} with {record.widening}{chance}"


def model_of(found: Any) -> Any:
    """The model to apply to a portfolio's policies: a fit's, which goes with its rating factors, or the model itself.

    A rated fit's model that comes without its fit has lost the factors, and is taken as that of an average policy.
    """
    if isinstance(found, RatedModel):
        doubt(
            "This model was fitted with rating factors, which it does not carry, so every policy is given the "
            "portfolio's average a priori frequency. Pass the fit, and not fit.model."
        )
    return record_of(found).count_model if isinstance(found, Fit) else in_years(found)


def tariff_model(found: Any) -> Any:
    """The model of a fit, or the model itself, in years and for a policy of average a priori rate."""
    return record_of(found).model_in_years if isinstance(found, Fit) else in_years(found)
