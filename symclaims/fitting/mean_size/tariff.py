"""The fitted tariff of the mean claim size: its plain record, and its public face."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.experience.costs import CostTotals
from ...data.experience.experience import Experience
from ...numeric.derivatives import Array
from ...records import Record, reduced, restorer
from ...text import html_table, shown
from ..inference.profile import drop_for

if TYPE_CHECKING:
    import pandas as pd

    from ...data.factors.coding import Coding

_CODING_VERSION = 2  # that of the saved fits whose coding has the same fields


@dataclass(frozen=True, eq=False)
class SizeTariff:
    """A claim's mean size is load × exp(Intercept + covariates · coefficients). Without a `coding`, it is flat."""

    coding: "Coding | None"
    coefficients: dict[str, float]
    stderr: dict[str, float]
    dispersion: float
    load: float
    large_loss: float | None
    mean: float  # over all the portfolio's claims, with the load
    totals: CostTotals
    source: str  # the portfolio's name
    notes: list[str]
    doubts: list[str]

    def sizes(self, experience: Experience) -> Array:
        """The mean size of a claim on each row."""
        if self.coding is None:
            return np.full(len(experience.rows.claims), self.mean)
        from ...data.factors.design import multipliers  # it imports pandas

        return self.load * multipliers(self.coding, self.coefficients, experience.rows, self.mean)

    def as_record(self) -> Record:
        """Plain values, for a pickle or a saved fit."""
        return asdict(self)

    @staticmethod
    def from_record(record: Record) -> "SizeTariff":
        """JSON has None for a standard error that does not exist."""
        coding = None
        if record["coding"] is not None:
            from ...data.factors.coding import Coding  # it imports pandas

            coding = Coding.from_record(record["coding"], _CODING_VERSION)
        coefficients = {str(name): float(value) for name, value in record["coefficients"].items()}
        load, mean = float(record["load"]), float(record["mean"])
        if not (np.isfinite(list(coefficients.values())).all() and 0 < load < math.inf and 0 < mean < math.inf):
            raise ValueError("its mean size is no positive number")
        return SizeTariff(
            coding,
            coefficients,
            {name: float(np.array(record["stderr"][name], float)) for name in coefficients},
            float(np.array(record["dispersion"], float)),
            load,
            None if record["large_loss"] is None else float(record["large_loss"]),
            mean,
            CostTotals(**{name: float(value) for name, value in record["totals"].items()}),
            str(record["source"]),
            [str(note) for note in record["notes"]],
            [str(message) for message in record["doubts"]],
        )

    def sentences(self) -> list[str]:
        """What was fitted to what, and all that was assumed."""
        varies = f"on average, and varies with {self.coding.formula}" if self.coding else "for every policy"
        found = [f"The mean claim size is {self.mean:,.2f} {varies}. It rests on {self.totals} in {self.source}."]
        if self.large_loss is not None:
            found.append(f"Sizes are capped at {self.large_loss:,.10g} in the regression.")
        if round(self.load, 4) != 1:
            found.append(f"A load of {self.load:.4f} brings the fitted cost to the observed one.")
        if self.totals.unknown:
            found.append(
                f"Claims with no amount, which are assumed to cost as much as like claims with one: "
                f"{self.totals.unknown:,.10g}. If they are nil claims, give them the amount 0."
            )
        return found + self.notes


class MeanSize:
    """The tariff of the mean claim size: load × exp(Intercept + covariates · coefficients).

    `fit_mean_size` returns it. It serves as the `severity` of `price`, `premium_table`, `write_report` and `Fit.save`.

    Examples
    --------
    >>> policies = pd.DataFrame({"claims": [0, 1, 3], "paid": [0, 500, 2700]})
    >>> sc.fit_mean_size(sc.Portfolio.from_frame(policies, amount="paid")).mean()
    800.0
    """

    def __init__(self, tariff: SizeTariff) -> None:
        self._tariff = tariff

    @property
    def factors(self) -> str | None:
        """The rating formula; None for a flat size."""
        return self._tariff.coding.formula if self._tariff.coding else None

    @property
    def coefficients(self) -> dict[str, float]:
        """The coefficients on the log scale by name, the intercept first. They leave out the load."""
        return dict(self._tariff.coefficients)

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors by name: 0 for a collinear column, and NaN where the claims determine no value."""
        return dict(self._tariff.stderr)

    @property
    def dispersion(self) -> float:
        """Pearson's estimate of a claim's squared coefficient of variation, after the cap."""
        return self._tariff.dispersion

    @property
    def load(self) -> float:
        """The factor that brings the fitted cost to the observed one, with the excess over `large_loss`."""
        return self._tariff.load

    @property
    def large_loss(self) -> float | None:
        """The size at which claims were capped in the regression."""
        return self._tariff.large_loss

    def mean(self) -> float:
        """The mean size over all the portfolio's claims, with the load.

        Returns
        -------
        float
            In the currency of the amounts.

        Examples
        --------
        >>> panel = sc.read(sc.datasets.path("simulated_panel"), policy="policy", amount="cost")
        >>> sc.fit_mean_size(panel, "area").mean() == sc.fit_mean_size(panel).mean()
        True
        """
        return self._tariff.mean

    def relativities(self, level: float = 0.95) -> "pd.DataFrame":
        """exp(coefficient): the size for a level against its reference, or for one more unit of a covariate.

        Parameters
        ----------
        level
            The confidence level of Wald's intervals, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient but the intercept, with `relativity`, `lower` and `upper`.

        Examples
        --------
        >>> panel = sc.read(sc.datasets.path("simulated_panel"), policy="policy", amount="cost")
        >>> sc.fit_mean_size(panel, "age").relativities().index.tolist()
        ['age']
        """
        import pandas as pd

        values, errors = (pd.Series(by_name).iloc[1:] for by_name in (self.coefficients, self.stderr))
        reach = np.sqrt(2 * drop_for(level)) * errors
        table = pd.DataFrame({"relativity": values, "lower": values - reach, "upper": values + reach})
        return np.exp(table).rename_axis("parameter")

    def _table(self) -> list[list[str]]:
        rows = [["parameter", "estimate", "std. error", "relativity" if self.factors else ""]]
        for name, value in self.coefficients.items():
            error = "none" if math.isnan(self.stderr[name]) else shown(self.stderr[name])
            rows.append([name, f"{value:.7g}", error, "" if name == "Intercept" else f"{math.exp(value):.5g}"])
        return rows

    def summary(self) -> str:
        """The tariff as readable text.

        Returns
        -------
        str
            The data, what was assumed of them, and the estimates with their standard errors.

        Examples
        --------
        >>> policies = pd.DataFrame({"claims": [0, 1, 3], "paid": [0, 500, 2700]})
        >>> print(sc.fit_mean_size(sc.Portfolio.from_frame(policies, amount="paid")).summary())
        The mean claim size is 800.00 for every policy. ...
        """
        rows = self._table()
        layout = [f"<{max(len(row[0]) for row in rows)}", ">13", ">13", ">10"]
        lines = ["  ".join(map(format, row, layout)).rstrip() for row in rows]
        return "\n".join([*self._tariff.sentences(), *self._tariff.doubts, "", *lines])

    def _repr_html_(self) -> str:
        return html_table(self._tariff.sentences(), self._table(), self._tariff.doubts)

    def __repr__(self) -> str:
        return f"<MeanSize {self.mean():,.2f}, {f'by {self.factors}' if self.factors else 'flat'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("mean size", 1, self._tariff.as_record())


@restorer("mean size", 1)
def _restored(record: Record) -> MeanSize:
    return MeanSize(SizeTariff.from_record(record))


def tariff_of(mean_size: MeanSize) -> SizeTariff:
    """What lies behind a mean size, for the rest of the package."""
    return mean_size._tariff
