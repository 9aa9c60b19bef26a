"""Declare a mixing law once; get its mixed Poisson model, fits and bonus-malus premiums."""

from . import laws
from .data import datasets
from .data.portfolio import Portfolio, read
from .errors import SymclaimsError
from .fitting.fit import compare, fit
from .laws.law import Law
from .pricing.principles import Credibility, Esscher, Net, Variance, ZeroUtility
from .pricing.tables import premium_table
from .symbolic.symbols import k, t

__version__ = "0.1.0"
__all__ = [
    "Credibility",
    "Esscher",
    "Law",
    "Net",
    "Portfolio",
    "SymclaimsError",
    "Variance",
    "ZeroUtility",
    "compare",
    "datasets",
    "fit",
    "k",
    "laws",
    "premium_table",
    "read",
    "t",
]
