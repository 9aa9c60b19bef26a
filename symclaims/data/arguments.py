"""From whatever a user passes for data to a portfolio."""

import os
import re
from typing import Any, TypeAlias

from ..errors import DataError
from . import datasets
from .experience.experience import Experience
from .portfolio import Portfolio, Table, experience_of
from .reading.dispatch import experience_in
from .table.options import ReadOptions

PortfolioLike: TypeAlias = "Portfolio | str | os.PathLike[str] | Table"  # text is a path or a bundled name


def is_file_name(data: object) -> bool:
    """Whether `data` is meant as a path, and not as the name of bundled data."""
    if isinstance(data, str):
        return data == "-" or bool(re.search(r"[./\\]", data)) or os.path.exists(data) and data not in datasets.names()
    return isinstance(data, os.PathLike)


def bundled_or_given(data: object) -> Any:
    """The bundled data that `data` names; a path, or anything but text, as it is."""
    return datasets.load(data) if isinstance(data, str) and not is_file_name(data) else data


def _is_table(data: object) -> bool:
    return is_file_name(data) or isinstance(data, dict) or hasattr(type(data), "columns")


def as_portfolio(data: PortfolioLike, like: Portfolio | None = None, with_amounts: bool = False) -> Portfolio:
    """A portfolio, a bundled name, or a file or a frame, which is read as the portfolio `like` was.

    `with_amounts` says that a file or a frame must have a column of amounts, with a usual name.
    """
    found = bundled_or_given(data)
    if isinstance(found, Portfolio):
        return found
    if not _is_table(found):
        raise DataError(
            f"Expected a Portfolio, a file's path or a data frame, not a {type(found).__name__}. For a count table "
            "use Portfolio.from_table; for claim amounts, fit_severity."
        )
    experience = experience_in(found, ReadOptions(), earlier=experience_of(like).reading if like else None)
    if with_amounts:
        from .reading.joining import with_usual_amounts  # it imports pandas

        experience = experience.mapped(lambda part: Experience(with_usual_amounts(part.rows), part.name))
    return Portfolio(experience)
