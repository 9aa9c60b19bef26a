"""From the options of `symclaims cost` to its claim sizes, and how their mean compares with the amounts."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import typer

from ..data.portfolio import Portfolio, experience_of
from ..doubts import doubt
from ..errors import ParameterError
from ..fitting.results import Fit, record_of
from ..fitting.sizes.ranking import SIZE_LAWS, rank_sizes
from ..laws.models import arguments
from ..laws.models.claim_size import ClaimSize
from ..laws.models.size_law import SizeLaw
from ..pricing.totals.result import amount
from ..pricing.totals.sizes import Sizes, sizes_of, with_mean
from . import output
from .reading import Reading
from .size_choice import SizeChoice
from .sizing import Sizing

_MEAN_GAP = 0.05  # between the law's mean and the observed one; a total further off would not be believed


@dataclass(frozen=True)
class Observed:
    """The `mean` size over all claims with an amount, of which `nil_share` cost nothing."""

    mean: float
    nil_share: float


def _observed(reading: Reading, portfolio: Portfolio | None) -> Observed | None:
    if portfolio is not None and experience_of(portfolio).has_amounts:
        totals = experience_of(portfolio).cost_totals
        return Observed(totals.cost / totals.known, totals.nil / totals.known) if totals.cost > 0 else None
    return Observed(reading.sample_mean(), 0.0) if reading.amounts else None


def _best_law(amounts: Any, name: str | None) -> SizeLaw:
    """The law of that name, or else the best one with a likely mean. That mean is left for the caller to judge."""
    ranking = rank_sizes(amounts, [name] if name else SIZE_LAWS, [])
    record_of(best := ranking.best_for_totals()).check_succeeded()
    chosen = "" if name else f", the best of {len(ranking.laws)} laws by AIC with a likely mean"
    output.note(f"Claim sizes: {best.model!r}{chosen}, fitted to {ranking.amounts}. {best.message}")
    return best.sizes


@dataclass
class CostSizes:
    """What the total needs beside `SizeChoice`: the level of the sizes, and Wangui's (2015) model."""

    match_mean: Annotated[
        bool, typer.Option("--match-mean", help="Scale a named size law to the observed mean, as the prices have it.")
    ] = False
    mean_size: Annotated[
        float | None,
        typer.Option(metavar="NUMBER", help="Scale the size law to this mean; with no law, every claim's size."),
    ] = None
    severity_law: Annotated[
        str | None, typer.Option(metavar="LAW", help="Exponential sizes, with a rate from this law for each policy.")
    ] = None
    severity_values: Annotated[
        list[str] | None,
        typer.Option("--severity-param", metavar="NAME=VALUE", help="That law's values, in place of a fit; repeat it."),
    ] = None

    def _law(self, choice: SizeChoice, reading: Reading, portfolio: Portfolio | None, found: Any) -> Any:
        is_chosen = choice != SizeChoice()
        if self.severity_law or self.severity_values:
            if is_chosen:
                raise ParameterError("--size-law and --severity-law each set the claim sizes. Leave one of them out.")
            return Sizing(mixture=self.severity_law, mixture_values=self.severity_values).resolve(reading, portfolio)
        if not is_chosen:
            if self.mean_size is not None:
                return self.mean_size
            if isinstance(found, Fit) and isinstance(saved := record_of(found).saved_severity, SizeLaw):
                return saved
        is_given = choice.size_values or choice.size_fit
        if not is_given and (amounts := reading.claim_sizes(portfolio)) is not None:
            return _best_law(amounts, choice.size_law)
        if (law := choice.resolve(reading, portfolio)) is None:
            raise ParameterError(
                "A total needs the law of a claim's size. Give amounts to fit with --amount or --amounts, a law with "
                "--size-law and --size-param, or one size for every claim with --mean-size."
            )
        return law

    def resolve(
        self, choice: SizeChoice, reading: Reading, portfolio: Portfolio | None, found: Any
    ) -> tuple[Sizes, Observed | None]:
        """The sizes, and what the amounts show. `found` is the command's fit or model."""
        if self.mean_size is not None:
            arguments.positive(self.mean_size, "--mean-size")
            if self.match_mean:
                raise ParameterError("--match-mean and --mean-size each set the mean size. Leave one of them out.")
        sizes, observed = sizes_of(self._law(choice, reading, portfolio, found)), _observed(reading, portfolio)
        is_given = bool(choice.size_values or self.severity_values)
        if observed and observed.nil_share and isinstance(sizes.law, ClaimSize) and not is_given:
            sizes = replace(sizes, costly=1 - observed.nil_share)
            output.note(f"As in the data, {observed.nil_share:.1%} of claims are taken to be nil.")
        is_automatic = choice == SizeChoice() and self == CostSizes() and isinstance(sizes.law, ClaimSize)
        is_saved = isinstance(found, Fit) and record_of(found).saved_severity is sizes.law
        match_mean = self.match_mean or is_automatic and not is_saved and sizes.mean() < np.inf
        if observed is None:
            if self.match_mean:
                raise ParameterError("--match-mean needs claim amounts. Give --amount or --amounts, or --mean-size.")
        elif isinstance(sizes.law, SizeLaw):
            _compare(sizes.mean(), observed.mean, is_settled=is_given or match_mean or bool(self.mean_size))
        wanted = observed.mean if observed and match_mean else self.mean_size
        if wanted is not None and isinstance(sizes.law, SizeLaw):
            sizes = with_mean(sizes, wanted, 1 - sizes.costly)
            output.note(f"The sizes are multiplied by {sizes.factor:.6g}, so that their mean is {wanted:,.2f}.")
        return sizes, observed


def _compare(mean: float, observed: float, is_settled: bool) -> None:
    """Say how the law's mean compares with the observed one, and doubt a gap unless the user has settled the level."""
    if mean == np.inf:
        text = f"The size law has an infinite mean, and the observed mean size is {amount(observed)}"
        remedy = "Give a lighter law with --size-law, or judge only the quantiles, or a total under --limit."
    else:
        text = (
            f"The size law's mean is {amount(mean)}, which is {mean / observed:.1%} of the observed {amount(observed)}"
        )
        remedy = "Scale the law to the observed mean with --match-mean, or give another with --size-law."
    if is_settled or abs(mean / observed - 1) <= _MEAN_GAP:
        output.note(f"{text}.")
    else:
        doubt(f"{text}, so the total's mean will not agree with the prices. {remedy}")
