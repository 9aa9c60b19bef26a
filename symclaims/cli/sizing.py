"""From a command's options to what turns its claims into money."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import laws
from ..data.portfolio import Portfolio, experience_of
from ..errors import ParameterError
from ..fitting.mean_size.estimation import fit_mean_size
from ..fitting.mean_size.tariff import tariff_of
from ..fitting.results import Fit, record_of
from ..fitting.severity import fit_severity
from ..laws.models import arguments
from ..laws.models.severity import Severity
from . import options, output
from .reading import Reading

_USUAL_MIXTURE = "gamma"


def _if_typed(context: typer.Context, option: typer.CallbackParam, value: str) -> str | None:
    """The value, or None if it is only the default."""
    source = context.get_parameter_source(option.name or "")
    return None if source is None or source.name == "DEFAULT" else value


@dataclass
class Sizing:
    """The mean claim size: fitted, given, saved with a fit, or under an exponential mixture (Wangui, 2015)."""

    size_factors: options.SizeFactors = None
    large_loss: options.LargeLoss = None
    mean_size: Annotated[float | None, typer.Option(metavar="NUMBER", help="A flat claim size.")] = None
    mixture: Annotated[
        str | None,
        typer.Option(
            "--severity-law",
            metavar="LAW",
            callback=_if_typed,
            show_default=False,
            help="Let a policy's own amounts move its premium, by exponential sizes whose rate has this law.",
        ),
    ] = _USUAL_MIXTURE
    mixture_values: Annotated[
        list[str] | None,
        typer.Option("--severity-param", metavar="NAME=VALUE", help="That law's values, in place of a fit; repeat it."),
    ] = None

    def flags(self) -> list[str]:
        """The first flag that was given for each way to a claim size."""
        ways: list[dict[str, Any]] = [
            {"--size-factors": self.size_factors, "--large-loss": self.large_loss},
            {"--mean-size": self.mean_size},
            {"--severity-law": self.mixture, "--severity-param": self.mixture_values or None},
        ]
        given = [[flag for flag, value in way.items() if value is not None] for way in ways]
        return [flags[0] for flags in given if flags]

    def resolve(
        self, reading: Reading, portfolio: Portfolio | None, found: Any = None, needs_mixture: bool = False
    ) -> Any:
        """What serves as `severity`; None where there is no money. `found` is the command's fit or model."""
        flags = self.flags() + (["--amount none"] if reading.amount == "none" else [])
        if len(flags) > 1:
            raise ParameterError(f"{flags[0]} and {flags[1]} each set the claim size. Leave one of them out.")
        if reading.amount == "none":
            return None
        if self.mean_size is not None:
            return arguments.positive(self.mean_size, "--mean-size")
        if self.mixture or self.mixture_values:
            return self._exponential_mixture(reading, portfolio)
        saved = record_of(found).saved_severity if isinstance(found, Fit) and not flags else None
        if saved is not None and (isinstance(saved, Severity) or not (needs_mixture and reading.amounts)):
            return saved
        has_amounts = portfolio is not None and experience_of(portfolio).has_amounts
        if flags and not has_amounts:
            raise ParameterError(
                f"{flags[0]} needs each policy's amounts. Give --amount, or --amounts with the policies' ids."
            )
        if not (has_amounts or reading.amounts):
            return None
        if needs_mixture and not flags:
            return self._exponential_mixture(reading, portfolio)
        if portfolio is not None and has_amounts:
            sizes = fit_mean_size(portfolio, self.size_factors, self.large_loss)
            output.note(" ".join(tariff_of(sizes).sentences()))
            return sizes
        mean = reading.sample_mean()
        output.note(f"The mean claim size is {mean:,.2f} for every policy.")
        return mean

    def _exponential_mixture(self, reading: Reading, portfolio: Portfolio | None) -> Severity | Fit:
        law = laws.get(self.mixture or _USUAL_MIXTURE)
        if self.mixture_values:
            rate: Any = law(**options.assignments(self.mixture_values, "--severity-param"))
            return Severity(rate)
        if (amounts := reading.claim_sizes(portfolio)) is None:
            raise ParameterError("--severity-law needs claim amounts. Give --amount, --amounts or --severity-param.")
        severity = fit_severity(law, amounts)
        output.note(f"Claim sizes: exponential, with a rate drawn from {severity.model!r}. {severity.message}")
        return severity
