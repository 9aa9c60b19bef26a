"""A scale's transition matrix and stationary law as formulas in the Poisson rate."""

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ...errors import UndefinedError
from ...symbolic.document.printers import LatexFormula
from .chain import Chain

RATE = sp.Symbol("lambda", positive=True)
_MOST_STATES = 10  # beyond them the formulas fill pages, and take minutes


def symbolic_matrix(chain: Chain, rate: sp.Expr, no_claim: sp.Expr) -> sp.Matrix:
    """`no_claim` stands for exp(-rate), which the caller may keep as a symbol."""
    exact = [no_claim * rate**k / sp.factorial(k) for k in range(chain.columns - 1)]
    return sp.Matrix(chain.matrix(np.array([*exact, 1 - sum(exact)], object)[:, None]))


def stationary_shares(chain: Chain) -> list[sp.Expr]:
    """Each level's stationary share, in `RATE`."""
    if chain.size > _MOST_STATES:
        raise UndefinedError(f"A formula is offered for up to {_MOST_STATES} states, not {chain.size}. Use stationary.")
    chain.stationary(chain.claim_shares(np.ones(1)))  # refuses a chain without a unique stationary law
    no_claim = sp.Dummy(positive=True)
    system = symbolic_matrix(chain, RATE, no_claim).T - sp.eye(chain.size)
    weights = DomainMatrix.from_Matrix(system).convert_to(sp.QQ[RATE, no_claim]).nullspace().to_Matrix()
    by_level = [
        sum(weight for weight, own in zip(weights, chain.level, strict=True) if own == level)
        for level in range(len(chain.fresh))
    ]
    return [sp.factor(sp.cancel(weight / sum(weights))).xreplace({no_claim: sp.exp(-RATE)}) for weight in by_level]


def stationary_latex(formulas: list[sp.Expr]) -> str:
    """The shares as an align* environment, with q for exp(-rate) and D for their common denominator."""
    q, printer = sp.Symbol("q"), LatexFormula()
    shares = [sp.factor(share.subs(sp.exp(-RATE), q)) for share in formulas]
    common = sp.lcm([sp.denom(share) for share in shares])
    common *= sp.sign(common.subs({q: sp.exp(-1), RATE: 1}))
    named = sp.Symbol("D") if common.free_symbols else common
    lines = [
        rf"\pi_{{{i}}} &= {printer.doprint(sp.collect(sp.cancel(share * common), q) / named)}"
        for i, share in enumerate(shares)
    ]
    if named != common:
        lines.append(f"D &= {printer.doprint(common)}")
    lines.append(r"q &= e^{-\lambda}")
    return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}\n"
