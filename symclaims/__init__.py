from . import laws
from .laws.law import Law
from .symbolic.symbols import k, t
