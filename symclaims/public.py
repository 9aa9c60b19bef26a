"""The names of `symclaims`. The package imports this module when one of them is first used."""

from . import laws  # first, so that threads which ask for different names do not import SymPy at the same time
from .data import datasets
from .data.files.writing import write_table
from .data.portfolio import Portfolio, read
from .errors import SymclaimsError, SymclaimsWarning
from .fitting.api import compare, fit
from .fitting.checks.terms import drop_one
from .fitting.estimators.boundary import fitted_boundary
from .fitting.inference.goodness import chi_square_test, expected_counts
from .fitting.inference.nested import likelihood_ratio_test
from .fitting.mean_size.estimation import fit_mean_size
from .fitting.results import load_fit
from .fitting.severity import fit_severity, fit_sizes
from .fitting.studies.fit_table import fit_table
from .fitting.studies.simulation import simulation_study
from .laws.boundary import abel_goncharov
from .laws.law import Law
from .laws.models.claim_size import ClaimSize
from .laws.models.severity import Severity
from .pricing.analysis import premium_floor, premium_intervals, strictness
from .pricing.backtest import backtest
from .pricing.checks.expected import actual_vs_expected
from .pricing.checks.lift import lift_table
from .pricing.policies import price
from .pricing.principles import Credibility, Esscher, Net, Variance, ZeroUtility
from .pricing.scales.comparison import compare_scales
from .pricing.scales.scale import Scale
from .pricing.tables import premium_table
from .pricing.totals.api import total_cost
from .report import plots
from .report.writer import write_report
from .symbolic.symbols import k, t

__all__ = [
    "ClaimSize",
    "Credibility",
    "Esscher",
    "Law",
    "Net",
    "Portfolio",
    "Scale",
    "Severity",
    "SymclaimsError",
    "SymclaimsWarning",
    "Variance",
    "ZeroUtility",
    "abel_goncharov",
    "actual_vs_expected",
    "backtest",
    "chi_square_test",
    "compare",
    "compare_scales",
    "datasets",
    "drop_one",
    "expected_counts",
    "fit",
    "fit_mean_size",
    "fit_severity",
    "fit_sizes",
    "fit_table",
    "fitted_boundary",
    "k",
    "laws",
    "lift_table",
    "likelihood_ratio_test",
    "load_fit",
    "plots",
    "premium_floor",
    "premium_intervals",
    "premium_table",
    "price",
    "read",
    "simulation_study",
    "strictness",
    "t",
    "total_cost",
    "write_report",
    "write_table",
]
