"""The name of a claim count's law, from the shape of its tilted moment. What the law is called plays no part."""

import sympy as sp

from ..hierarchies.solution import ProductSolution
from ..integrals.density_solution import DensitySolution
from ..integrals.expansion import Term, shape_of
from ..integrals.exponent import JumpTerm, PowerTerm
from ..integrals.solution import MixtureSolution, PointSolution, Solution, SumSolution
from ..integrals.table import BesselKernel, CutKernel, GammaKernel, GaussianKernel, KummerKernel, TricomiKernel
from ..integrals.transform_solution import TransformSolution
from ..tidy import tidy

POISSON, GEOMETRIC, NEGATIVE_BINOMIAL = "Poisson", "geometric", "negative binomial"
_INVERSE_GAUSSIAN = "Poisson-inverse Gaussian"
_BY_POWER = {sp.S.One: NEGATIVE_BINOMIAL, sp.S.Half: _INVERSE_GAUSSIAN, sp.S(2): "Pólya-Aeppli"}
_SHIFTED = {POISSON: POISSON, GEOMETRIC: "Delaporte", NEGATIVE_BINOMIAL: "Delaporte", "Neyman type A": "Short"}


def _of_kernel(term: Term) -> str | None:
    kernel = term.kernel
    if isinstance(kernel, GammaKernel):
        return GEOMETRIC if kernel.a == 1 else NEGATIVE_BINOMIAL
    if isinstance(kernel, BesselKernel):
        if kernel.b == 0:
            return "Poisson-inverse gamma"
        return _INVERSE_GAUSSIAN if kernel.a == -sp.S.Half else "Sichel"
    if isinstance(kernel, KummerKernel) and kernel.b == 0:
        return "Poisson-beta"
    if isinstance(kernel, TricomiKernel) and kernel.b == 0:
        return "Poisson-Lomax" if kernel.a == 1 else "Poisson-beta prime"
    if isinstance(kernel, CutKernel) and kernel.b == 0:
        return "Poisson-Pareto" if kernel.upper == sp.oo else "Poisson-uniform" if kernel.a == 1 else None
    if isinstance(kernel, GaussianKernel) and kernel.a == 1:
        return "Poisson-half-normal" if kernel.b == 0 else "Poisson-truncated normal"
    return None


def _of_density(solution: DensitySolution) -> str | None:
    declared, terms = solution.declared, solution.terms or ()
    if len(terms) == 1:
        name = _of_kernel(terms[0])
        return name if terms[0].shift == 0 else _SHIFTED.get(name or "")
    if len(terms) == 2 and all(term.is_gamma for term in terms):
        first, second = terms
        same = first.kernel.b == second.kernel.b and tidy(first.coefficient / second.coefficient) == 1
        return "Poisson-Lindley" if same and {first.kernel.a, second.kernel.a} == {1, 2} else None
    if not terms and declared.rate_is_variable and (declared.lower, declared.upper) == (0, sp.oo):
        shape = shape_of(declared.density, declared.variable)
        if shape and not shape.rising and set(shape.exponent) == {sp.log(declared.variable) ** 2}:
            return "Poisson-lognormal"
    return None


def _of_transform(solution: TransformSolution) -> str | None:
    terms = solution.terms or ()
    jumps = [term for term in terms if not (isinstance(term, JumpTerm) and term.size == 0)]
    if len(jumps) != 1:
        return POISSON if terms and not jumps else None
    (term,) = jumps
    name = _BY_POWER.get(term.a, "Poisson-Tweedie (Hofmann)") if isinstance(term, PowerTerm) else "Neyman type A"
    return name if len(terms) == 1 else _SHIFTED.get(name)


def count_law(solution: Solution) -> str | None:
    """The word before "law", such as "negative binomial"; None if the shape is not one that has a name."""
    if isinstance(solution, PointSolution):
        return POISSON
    if isinstance(solution, DensitySolution):
        return _of_density(solution)
    if isinstance(solution, TransformSolution):
        return _of_transform(solution)
    if isinstance(solution, SumSolution) and (shift := solution.as_shift()):
        return _SHIFTED.get(count_law(shift[0]) or "")
    if isinstance(solution, MixtureSolution):
        rest = [part for part in solution.parts if part != PointSolution(sp.S.Zero)]
        if len(rest) == 1 < len(solution.parts) and (name := count_law(rest[0])):
            return f"zero-inflated {name}"
    return None


def one_period_law(solution: Solution) -> str | None:
    """The name of the law of N(1), for a negative binomial whose probability is a function of a second variable."""
    if not isinstance(solution, ProductSolution) or not (gamma := gamma_rate(solution.inner)):
        return None
    y, latent = solution.variable, count_law(solution.plain) or ""
    chance = tidy(gamma[1] / (gamma[1] + solution.factor))
    if chance in (y, 1 - y) and latent == "Poisson-beta":
        return "generalised Waring (beta-negative binomial)"
    if chance == sp.exp(-y) and latent.startswith("Poisson-"):
        return latent.replace("Poisson", NEGATIVE_BINOMIAL)
    return None


def components(solution: Solution) -> str | None:
    """For a count whose probabilities are a weighted sum of those of one named kind, that kind."""
    names: set[str | None] = set()
    if isinstance(solution, MixtureSolution):
        names = set(map(count_law, solution.parts))
    elif isinstance(solution, DensitySolution) and solution.terms:
        for term in solution.terms:
            names.add(_of_kernel(term) if term.shift == 0 and not term.kernel.a.is_nonpositive else None)
    if names == {GEOMETRIC, NEGATIVE_BINOMIAL}:
        return NEGATIVE_BINOMIAL
    return names.pop() if names in ({POISSON}, {GEOMETRIC}, {NEGATIVE_BINOMIAL}) else None


def gamma_rate(solution: Solution) -> tuple[sp.Expr, sp.Expr] | None:
    """The shape and the rate of the claim rate's law, if it is a gamma law."""
    if count_law(solution) not in (GEOMETRIC, NEGATIVE_BINOMIAL):
        return None
    if isinstance(solution, DensitySolution) and solution.terms:
        return solution.terms[0].kernel.a, solution.terms[0].kernel.b
    if isinstance(solution, TransformSolution) and solution.terms and isinstance(term := solution.terms[0], PowerTerm):
        return tidy(term.weight / term.c), 1 / term.c
    return None
