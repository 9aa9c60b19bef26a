"""A mixing law's declaration, and what is derived from it on first use: its solution, code and checks."""

import math
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from ...distributions.claim_counts import MixedPoisson
from ...distributions.claim_sizes import log_size_moment
from ...errors import DeclarationError, SymclaimsError
from ...moments.assemble import Code
from ...moments.tilted import Moments
from ...moments.validate import agrees_with_quadrature, masses
from ...records import Record
from ...symbolic.checking import Checker, LogMoment, M, Numbers
from ...symbolic.deadline import attempt, within
from ...symbolic.declarations.kinds import Declaration, Show
from ...symbolic.declarations.parameters import Parameter
from ...symbolic.declarations.serial import as_record
from ...symbolic.document.argument import write_derivation
from ...symbolic.document.derivation import Derivation
from ...symbolic.exclusive import derived, exclusive
from ...symbolic.formulas.mixed_poisson import Formulas
from ...symbolic.hierarchies import solve as _hierarchies  # noqa: F401  (it registers their rules)
from ...symbolic.integrals.density_solution import DensitySolution, Trust
from ...symbolic.integrals.solution import Route, Solution
from ...symbolic.integrals.solve import rerouted, solve
from ...symbolic.symbols import k, s
from .base import LawEngine


def _log_moment(moments: Moments, order: float, argument: float) -> float:
    """log M, also for the negative orders of claim sizes; NaN where it cannot be computed."""
    try:
        if order < 0 and argument == 0:
            return float(log_size_moment(moments, int(-order)).value) - math.lgamma(1 - order)
        return float(moments.attempt(order, argument).value[0])
    except SymclaimsError:
        return math.nan


_SECONDS_TO_CHECK = 8.0  # of processor time; an ordinary law takes hundredths of a second


class MixingEngine(LawEngine):
    """The law of a claim rate. With `forced_route`, M(k, s) is found by that route in place of the best one."""

    kind = "mixing"

    def __init__(
        self, name: str, declaration: Declaration, ranges: Sequence[Parameter], forced_route: Route | None = None
    ) -> None:
        super().__init__(name, ranges)
        self.declaration = declaration
        self.forced_route = forced_route

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.name, self.declaration, self.ranges, self.forced_route

    @property
    def rate_is_variable(self) -> bool:
        """False for a density whose claim rate is a function of the declared variable."""
        return self.declaration.rate_is_variable

    @derived
    def symbols(self) -> list[sp.Symbol]:
        """The parameters' symbols as derivations use them, with the signs that they have inside their ranges."""
        return [parameter.interior for parameter in self.ranges]

    @derived
    def may_vanish(self) -> list[sp.Symbol]:
        """Those of `symbols` whose range starts at 0 and includes it."""
        return [p.interior for p in self.ranges if p.lower == 0 and not p.lower_open]

    @property
    def interior_declaration(self) -> Declaration:
        """The declaration in `symbols`."""
        return self.declaration.substituted({p.symbol: p.interior for p in self.ranges})

    @derived
    def natural_solution(self) -> Solution:
        """M(k, s) by the best route that is found."""
        return solve(self.interior_declaration, self.points, Trust(self.ranges, self._is_confirmed, masses))

    def _is_confirmed(self, found: DensitySolution) -> bool:
        """Whether quadrature agrees with a closed form. In a hierarchy, that also holds the latent variables."""
        latent = sorted(found.declared.free_symbols - set(self.symbols), key=str)
        agrees = partial(agrees_with_quadrature, found, [*self.symbols, *latent], self.may_vanish)
        return attempt("Checking a closed form by quadrature", agrees, False, _SECONDS_TO_CHECK)

    @derived
    def solution(self) -> Solution:
        """M(k, s) by the route that this law uses."""
        if self.forced_route is None:
            return self.natural_solution
        return rerouted(self.natural_solution, self.forced_route, self.ranges) or self.natural_solution

    @derived
    def code(self) -> Code:
        """The generated evaluator of log M, and its source."""
        return Code(self.solution, self.symbols, self.may_vanish)

    @property
    def route(self) -> Route:
        return self.solution.route

    def _numbers(self, solution: Solution) -> Numbers:
        """The values of log M with which the formulas of the law, or of a part of it, are compared."""

        @cache
        def code() -> Code:
            return self.code if solution is self.solution else Code(solution, self.symbols, self.may_vanish)

        @cache
        def numbers(values: tuple[float, ...]) -> LogMoment | None:
            moments = Moments(code().evaluator, tuple(map(np.float64, values)))
            with np.errstate(all="ignore"):
                return None if code().flaw(moments.values, True) else cache(partial(_log_moment, moments))

        return numbers

    @derived
    def _own_numbers(self) -> Numbers:
        return self._numbers(self.solution)

    @derived
    def written_solution(self) -> Solution:
        """The solution, with any closed form that the numbers do not confirm left as an integral."""

        def holds(part: Solution) -> bool:
            numbers = self._own_numbers if part is self.solution else self._numbers(part)
            return Checker(self.ranges, numbers, part.domain).holds(part.moment, M(k, s))

        return self.solution.confirmed(holds)

    @derived
    def formulas(self) -> Formulas:
        variable = self.declaration.declared_variable
        return Formulas(self.written_solution, self.ranges, variable, self.record(), self._own_numbers)

    @exclusive
    def derivation(self) -> Derivation:
        return write_derivation(self.name, self.written_solution, self.formulas, self.ranges, self.record())

    def source(self) -> str:
        return self.code.source

    def stated(self, show: Show) -> list[str]:
        return self.declaration.described(show)

    def declared(self) -> Record:
        return as_record(self.declaration)

    def moments(self, values: Sequence[float]) -> Moments:
        """The tilted moment at these values, which are not checked."""
        vanishing = tuple(i for i, value in enumerate(values) if value == 0 and self.symbols[i] in self.may_vanish)
        return Moments(self.code.evaluator, tuple(map(np.float64, values)), vanishing)

    def check_declaration(self) -> None:
        _ = self.code  # the derivation has time limits of its own
        check = super().check_declaration

        def passes() -> bool:
            check()
            return True

        if not within(_SECONDS_TO_CHECK, passes, False):
            raise DeclarationError(
                f"{self.name} could not be checked in {_SECONDS_TO_CHECK:g} s, so it would be too slow to use. If it "
                "holds a slow function, such as Meijer's G or an integral, write it with simpler ones or as a product "
                "of laws. If its density is infinite inside its support, declare a mixture of the parts on either side."
            )

    def flaw(self, values: Sequence[float], thorough: bool = False) -> str | None:
        moments = self.moments(values)
        with np.errstate(all="ignore"):
            flaw = self.code.flaw(moments.values, thorough)
            if flaw and moments.vanishing and not self.code.flaw(moments.inside, thorough):
                return None  # the formula fails at a parameter of exactly 0, but the law is its limit from inside
        return flaw

    def probabilities(self, values: Sequence[float]) -> MixedPoisson | None:
        return None if self.flaw(values) else MixedPoisson(self.moments(values))
