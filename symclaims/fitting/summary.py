"""A fit as text, and as HTML for a notebook."""

import math

from ..laws.nonparametric import Nonparametric
from ..text import html_table, shown
from .record import FitRecord

_LARGEST_EXPONENT = 700  # beyond it, exp overflows


def _heading(record: FitRecord) -> list[str]:
    method = "" if record.method == "ml" else f" by the {record.method} method"
    title = f"{record.title} with {record.widening}" if record.widening else record.title
    return [f"{title} fitted{method} to {record.data}", f"Status: {record.status}. {record.message}"]


def _footing(record: FitRecord) -> list[str]:
    if not math.isfinite(record.loglik):
        return []
    return [f"Log-likelihood {record.loglik:.4f}, AIC {record.aic:.2f}, BIC {record.bic:.2f}"]


def _table(record: FitRecord) -> list[list[str]]:
    """The header and a row for each estimate; nothing if there are none."""
    if not record.estimates:
        return []
    if isinstance(record.law, Nonparametric):
        points = zip(*record.params.values(), strict=True)
        return [["claim rate", "weight"], *([f"{rate:.7g}", f"{weight:.7g}"] for rate, weight in points)]
    rows = [["parameter", "estimate", "std. error"]]
    if record.rating:
        rows[0].append("relativity")
    errors, slopes = record.stderr, list(record.coefficients)[1:]
    for name, value in record.estimates.items():
        error = "none" if math.isnan(errors[name]) else shown(errors[name])
        rows.append([name, f"{value:.7g}", "fixed" if name in record.fixed else error])
        if name in slopes:
            rows[-1].append(f"{math.exp(min(value, _LARGEST_EXPONENT)):.5g}")
    return rows


def _lines(record: FitRecord) -> list[str]:
    rows = _table(record)
    if isinstance(record.law, Nonparametric):
        layout = [">13", ">13"]
    else:
        layout = [f"<{max((len(row[0]) for row in rows), default=0)}", ">13", ">13", ">10"]
    return ["  ".join(map(format, row, layout)) for row in rows]


def as_text(record: FitRecord) -> str:
    return "\n\n".join("\n".join(part) for part in (_heading(record), _lines(record), _footing(record)) if part)


def as_html(record: FitRecord) -> str:
    return html_table(_heading(record), _table(record), _footing(record))
