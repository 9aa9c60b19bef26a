"""The engine's own symbols.

They carry a marker assumption, so a declared parameter that happens to be called k, s or t is a different symbol.
"""

from itertools import count

import sympy as sp


def reserved(name: str, **assumptions: bool) -> sp.Symbol:
    """A symbol that no declaration can capture."""
    return sp.Symbol(name, symclaims=True, **assumptions)


k = reserved("k", integer=True, nonnegative=True)  # claims
t = reserved("t", positive=True)  # time
s = reserved("s", real=True)  # argument of the tilted moment
z = reserved("z", real=True)  # argument of the generating function
n = reserved("n", integer=True, nonnegative=True)  # order of a moment or derivative; future claims
tau = reserved("tau", positive=True)  # future time
lam = reserved("lambda", positive=True)  # the claim rate, where the declaration has no variable for it
x = reserved("x", positive=True)  # a claim size, or a total of them


def summation_index(*exprs: sp.Expr) -> sp.Symbol:
    """An index that `exprs` do not use, in a sum or outside one."""
    taken = set().union(*(expr.atoms(sp.Symbol) for expr in exprs))
    indices = (reserved(f"j_{i}" if i else "j", integer=True, nonnegative=True) for i in count())
    return next(index for index in indices if index not in taken)
