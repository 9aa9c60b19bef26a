"""The law that a document is about, and what all its sections share."""

import re
from collections.abc import Callable, Sequence

import sympy as sp

from ...checking import M
from ...declarations.parameters import Parameter
from ...exclusive import derived
from ...formulas import names
from ...formulas.mixed_poisson import Formulas, checker_of
from ...integrals.density_solution import DensitySolution, Z
from ...integrals.solution import MixtureSolution, Solution
from ...steps import Equation, Notation, Part, Reference, Step, equation, step
from ...symbols import k, reserved, s
from ..legend import joined
from ..letters import Letters, is_engines
from ..rendering import mathematics

POSTERIOR = sp.Function("u_post")
CUMULANTS = tuple(reserved(f"kappa_{j}", **{"positive" if j < 3 else "real": True}) for j in (1, 2, 3, 4))

# Sizes in operations. A formula that is longer than its limit says less than its expression in M.
LONG, MODERATE, SHORT = 140, 60, 30


def special_cases(formula: sp.Expr) -> list[sp.Piecewise]:
    """The parts that differ only at single values of a parameter, where they are the general formula's limit."""
    found = formula.atoms(sp.Piecewise)
    return [cases for cases in found if all(_is_special(case.cond) for case in cases.args[:-1])]


def _is_special(condition: sp.Basic) -> bool:
    return isinstance(condition, sp.Eq) and not any(map(is_engines, condition.free_symbols))


def _size(formula: sp.Expr) -> int:
    """The operations, with more for each function, since its name and brackets take room."""
    return sp.count_ops(formula) + 2 * sum(isinstance(node, sp.Function) for node in sp.preorder_traversal(formula))


def explicit(formula: sp.Expr, longest: int = LONG, sums: bool = False) -> tuple[sp.Expr, ...]:
    """The formula, unless it would only spell out the one in M."""
    formula = formula.xreplace({cases: cases.args[-1].expr for cases in special_cases(formula)})
    opaque = formula.has(sp.Integral, sp.Derivative, sp.Limit, sp.Subs, sp.nan, sp.zoo)
    spread = formula.has(sp.Sum, sp.Piecewise) and not sums
    return () if opaque or spread or _size(formula) > longest else (formula,)


def is_elementary(formula: sp.Expr) -> bool:
    """Whether it holds no function beyond exp, log, the gamma function and its relatives."""
    plain = (sp.exp, sp.log, sp.gamma, sp.factorial, sp.binomial, sp.rf, sp.polygamma)
    return all(isinstance(call, plain) for call in formula.atoms(sp.Function))


def notation(text: str) -> Notation:
    """Notation such as "E[Lambda | N(t) = k]"."""
    latex = re.sub(r"\b(Lambda|tau|infinity)\b", r"\\\1", text).replace("infinity", "infty")
    latex = latex.replace("|", r"\mid").replace(">=", r"\ge")
    return Notation(text, re.sub(r"\b(Var|Skew|Kurt|E|P)\b", r"\\mathrm{\1}", latex))


def _range(parameter: Parameter) -> list[Part]:
    def sign(is_open: bool) -> Notation:
        return Notation(" < ", "<") if is_open else Notation(" <= ", r"\le")

    if parameter.lower == -sp.oo and parameter.upper == sp.oo:
        return [-sp.oo, sign(True), parameter.symbol, sign(True), sp.oo]
    if parameter.upper == sp.oo:
        return [(sp.Gt if parameter.lower_open else sp.Ge)(parameter.symbol, parameter.lower, evaluate=False)]
    lower = [] if parameter.lower == -sp.oo else [parameter.lower, sign(parameter.lower_open)]
    return [*lower, parameter.symbol, sign(parameter.upper_open), parameter.upper]


def parameter_steps(parameters: Sequence[Parameter]) -> list[Step]:
    """The sentence that gives the parameters' ranges, if there are any."""
    if not parameters:
        return []
    opening = "The parameters are " if len(parameters) > 1 else "The parameter is "
    is_open = all(parameter.lower_open and parameter.upper_open for parameter in parameters)
    closing = "." if is_open else ". Conditions below are for values strictly inside the ranges."
    whole = [[parameter.symbol] for parameter in parameters if parameter.symbol.is_integer]
    remark = (
        [" Only whole values are allowed for ", *joined(whole), ", but estimation below ignores that."] if whole else []
    )
    return [step(opening, *joined([_range(parameter) for parameter in parameters]), closing, *remark)]


class Subject:
    """A mixing law. Its formulas are taken in the symbols that know their signs inside the parameters' ranges."""

    def __init__(self, solution: Solution, formulas: Formulas, parameters: Sequence[Parameter]) -> None:
        self.solution, self.formulas, self.parameters = solution, formulas, parameters
        self._interior = {parameter.symbol: parameter.interior for parameter in parameters}
        self.opening = solution.steps()
        self.is_constant = names.count_law(solution) == names.POISSON
        self.displayed: dict[str, Equation] = {}

    def own(self, formula: sp.Basic) -> sp.Basic:
        return formula.xreplace(self._interior)

    def holds(self, candidate: sp.Expr, definition: sp.Expr, where: sp.Basic = sp.true) -> bool:
        """Whether the numeric engine confirms `candidate` at sample values; `definition` is written in M."""
        return checker_of(self.formulas).holds(candidate, definition, where)

    def checked(
        self, candidate: sp.Expr, definition: sp.Expr, longest: int = LONG, where: sp.Basic = sp.true
    ) -> tuple[sp.Expr, ...]:
        """The candidate, if it is short enough to show and is confirmed."""
        return explicit(candidate, longest) and ((candidate,) if self.holds(candidate, definition, where) else ())

    def closed(self, formula: Callable[[], sp.Expr], longest: int = LONG) -> tuple[sp.Expr, ...]:
        """A formula that follows from M(k, s), if it is short enough. It is not derived if M's is already too long."""
        longest = min(longest, SHORT) if isinstance(self.solution, MixtureSolution) else longest  # its parts say more
        return explicit(self.own(formula()), longest) if explicit(self.solution.moment, longest) else ()

    def show(self, name: str, *sides: Notation | sp.Basic) -> Equation:
        """An equation to which later steps refer by `name`."""
        return self.displayed.setdefault(name, equation(*sides))

    def refer(self, name: str) -> Reference:
        return Reference(self.displayed[name])

    def finite(self, order: int | sp.Symbol) -> sp.Basic:
        """The condition under which the moments of this order are finite."""
        return self.own(self.formulas.moment_condition(order))

    def uses(self, letter: str) -> bool:
        """Whether the argument for M(k, s) has already given this letter a meaning."""
        items = [item for one in self.opening for item in mathematics(one.parts)]
        return Letters((), items).has(letter)

    @derived
    def moment_equation(self) -> Equation | None:
        """The last displayed form of M(k, s)."""
        shown = [part for one in self.opening for part in one.parts if isinstance(part, Equation)]
        return next((found for found in reversed(shown) if found.sides[0] == M(k, s)), None)

    @derived
    def mean(self) -> tuple[sp.Expr, ...]:
        """The mean claim rate, if it has a closed form."""
        return () if self.finite(1) == sp.false else explicit(self.own(self.formulas.rate_mean), MODERATE + SHORT)

    def prior(self, variable: sp.Symbol) -> sp.Expr:
        """The prior's density, in the letters that the document has given it."""
        u = sp.Function("u")(variable)
        return u / Z if isinstance(self.solution, DensitySolution) and self.solution.mass != 1 else u

    def rate(self, variable: sp.Symbol) -> sp.Expr:
        """The claim rate as a function of the declared variable, in the document's letters."""
        if isinstance(self.solution, DensitySolution):
            return self.solution.named_rate().xreplace({self.solution.declared.variable: variable})
        return variable


def _without_settled(*conditions: sp.Basic) -> sp.Basic:
    """Their conjunction, without those that an equation among them makes true."""
    values = {one.lhs: one.rhs for one in conditions if isinstance(one, sp.Eq)}
    return sp.And(*(one for one in conditions if isinstance(one, sp.Eq) or one.xreplace(values) != sp.true))


def if_finite(subject: Sequence[Part], condition: sp.Basic, *shown: Equation, verb: str = "is") -> Step:
    """The sentence that gives a moment, with the condition under which it is finite."""
    if condition == sp.false:
        return step(*subject, f" {verb} infinite.")
    if condition == sp.true:
        return step(*subject, f" {verb}", *shown)
    if condition.has(sp.oo, sp.Integral):
        return step(*subject, f", where finite, {verb}", *shown)
    return step(
        *subject, f" {verb} finite if ", condition.replace(sp.And, _without_settled), f", and {verb} then", *shown
    )
