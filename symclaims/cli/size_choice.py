"""From a command's options to the law of a claim's size, where its mean is not enough."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .. import laws
from ..data.portfolio import Portfolio
from ..errors import ParameterError
from ..fitting.results import load_fit, record_of
from ..fitting.severity import fit_sizes
from ..laws.models.claim_size import ClaimSize
from ..laws.models.size_law import SizeLaw
from . import options, output
from .reading import Reading


@dataclass
class SizeChoice:
    """A law of the size itself: fitted to the command's amounts, given by its values, or saved."""

    size_law: Annotated[
        str | None, typer.Option(metavar="LAW", help="The law of a claim's size, such as lognormal, or a law file.")
    ] = None
    size_values: Annotated[
        list[str] | None,
        typer.Option("--size-param", metavar="NAME=VALUE", help="That law's values, in place of a fit; repeat it."),
    ] = None
    size_fit: Annotated[
        str | None, typer.Option(metavar="FILE", help="A fit of claim sizes that symclaims sizes has saved.")
    ] = None

    def resolve(self, reading: Reading, portfolio: Portfolio | None) -> SizeLaw | None:
        """None if none of these options was given."""
        if self.size_fit:
            if self.size_law or self.size_values:
                raise ParameterError("--size-fit brings its own law and values. Leave out --size-law and --size-param.")
            if not record_of(saved := load_fit(self.size_fit)).is_of_sizes:
                raise ParameterError(f"{self.size_fit} is a fit of claim counts. Save one with symclaims sizes --save.")
            return saved.sizes
        if self.size_law is None:
            if self.size_values:
                raise ParameterError("--size-param gives the values of a law. Name it with --size-law.")
            return None
        law: Any = laws.get(self.size_law)
        if self.size_values or not law.parameters:
            return ClaimSize(law(**options.assignments(self.size_values, "--size-param")))
        if (amounts := reading.claim_sizes(portfolio)) is None:
            raise ParameterError("--size-law needs claim amounts. Give --amount, --amounts or --size-param.")
        found = fit_sizes(law, amounts)
        output.note(f"Claim sizes: {found.model!r}, fitted to {record_of(found).data}. {found.message}")
        return found.sizes
