"""A Poisson-Goncharov law's declared boundary, and the code that is generated from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ...codegen.logspace import log_gamma
from ...codegen.printer import Generated
from ...codegen.source import module_source, signature
from ...goncharov.probabilities import Crossing
from ...records import Record
from ...symbolic.declarations.kinds import Show
from ...symbolic.declarations.parameters import Parameter
from ...symbolic.document.derivation import Derivation
from ...symbolic.document.goncharov import write_boundary_derivation
from ...symbolic.exclusive import derived, exclusive
from ...symbolic.formulas.goncharov import BoundaryFormulas, i
from ...symbolic.integrals.pieces import linear_parts
from ...symbolic.integrals.solution import Route
from .base import LawEngine

_FOOTER = '''

def logpmf(k, t, {signature}order=0):
    """log P(N = k) for a flat array, as a jet: its value, and up to `order` its gradient and Hessian. t must be 1."""
    law = Crossing({formulas}, numpy.array([{signature}], float))
    return law.log_pmf(numpy.ravel(k).astype(float), numpy.ravel(t), order)
'''


class BoundaryEngine(LawEngine):
    """A law whose `declaration` is the boundary u(i), in the engine's symbol i."""

    kind = "boundary"

    def __init__(self, name: str, declaration: sp.Expr, ranges: Sequence[Parameter]) -> None:
        super().__init__(name, ranges)
        self.declaration = declaration

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self.name, self.declaration, self.ranges

    @derived
    def code(self) -> tuple[Generated, Generated | None]:
        """The crossing times -u(i); and, for a linear boundary, the log-probabilities in closed form."""
        symbols = [parameter.symbol for parameter in self.ranges]
        time = Generated("crossing_time", "-u(i).", (i,), symbols, [-self.declaration])
        if not (line := linear_parts(-self.declaration, i)):
            return time, None
        abel = sp.log(line[0]) + (i - 1) * sp.log(-self.declaration) + self.declaration - log_gamma(i + 1)
        return time, Generated("abel", "log P(N = i), from Abel's polynomials.", (i,), symbols, [abel])

    def source(self) -> str:
        """The generated module."""
        names = signature([parameter.symbol for parameter in self.ranges])
        footer = _FOOTER.format(signature=names, formulas=", ".join(map(repr, self.code)))
        return module_source("A Poisson-Goncharov law.", [formula for formula in self.code if formula], footer)

    @property
    def route(self) -> Route:
        return "closed form" if self.code[1] else "recurrence"

    @derived
    def formulas(self) -> BoundaryFormulas:
        return BoundaryFormulas(self.declaration, self.ranges, self.record())

    @exclusive
    def derivation(self) -> Derivation:
        return write_boundary_derivation(self.name, self.formulas, self.ranges, self.record())

    def stated(self, show: Show) -> list[str]:
        return [
            "The claim count has the Poisson-Goncharov law with the boundary",
            f"    u(i) = {show(self.declaration)}",
        ]

    def declared(self) -> Record:
        return {"kind": "Boundary", "index": i, "boundary": self.declaration}

    def crossing(self, values: Sequence[float]) -> Crossing:
        """The claim probabilities at these values, which are not checked."""
        return Crossing(*self.code, tuple(map(np.float64, values)))

    def flaw(self, values: Sequence[float], thorough: bool = False) -> str | None:
        return self.crossing(values).flaw()

    def probabilities(self, values: Sequence[float]) -> Crossing | None:
        return None if self.flaw(values) else self.crossing(values)
