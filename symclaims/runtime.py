"""The one module that generated code and pickles name. A name that was ever here stays here."""

from . import public as _public  # noqa: F401  (it imports every module that registers a restorer)
from .codegen.namespace import ARRAYS, Formula
from .goncharov.probabilities import Crossing
from .laws.engines.nonparametric import FiniteMixture
from .moments.evaluators.averaged import Averaged
from .moments.evaluators.closed_form import ClosedForm, ConstantRate
from .moments.evaluators.combinations import Alternative, Convolution, Fallbacks, WeightedSum
from .moments.evaluators.conditionals import GammaTerms, NodeByNode, Rescaled
from .moments.evaluators.panjer import Panjer
from .moments.evaluators.quadrature import Quadrature
from .moments.evaluators.taylor import TaylorSeries
from .records import restore

globals().update(ARRAYS)  # exp, log_gamma and the other functions in which formulas are written

__all__ = [
    "Alternative",
    "Averaged",
    "ClosedForm",
    "ConstantRate",
    "Convolution",
    "Crossing",
    "Fallbacks",
    "FiniteMixture",
    "Formula",
    "GammaTerms",
    "NodeByNode",
    "Panjer",
    "Quadrature",
    "Rescaled",
    "TaylorSeries",
    "WeightedSum",
    "restore",
    *ARRAYS,
]
