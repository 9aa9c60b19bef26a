"""The argument from a mixing law's declaration to its premiums and its estimators."""

from collections.abc import Sequence

from ...records import Record
from ..checking import M
from ..declarations.parameters import Parameter
from ..formulas.mixed_poisson import Formulas
from ..integrals.solution import Solution
from ..steps import RATE, Notation, Section, Step, equation, step
from ..symbols import k, s, t
from .derivation import Derivation
from .sections.counts import count_steps, moment_steps
from .sections.estimation import estimation_steps
from .sections.experience import posterior_steps, premium_steps
from .sections.money import size_steps, total_steps
from .sections.panels import panel_steps
from .sections.subject import Subject, notation, parameter_steps


def _model_steps(parameters: Sequence[Parameter]) -> list[Step]:
    definition = Notation("E[Lambda^k exp(-s Lambda)]", r"\mathrm{E}\left[\Lambda^k e^{-s\Lambda}\right]")
    opening = step(
        *("A policy has ", notation("N(t)"), " claims in time ", t, ". Given its claim rate ", RATE),
        *(", this count is a Poisson variable with the mean ", notation("Lambda t")),
        ". All that follows is derived from the tilted moment of the claim rate,",
        equation(M(k, s), definition),
    )
    return [opening, *parameter_steps(parameters)]


def write_derivation(
    name: str, solution: Solution, formulas: Formulas, parameters: Sequence[Parameter], law: Record
) -> Derivation:
    """The derivation of a mixing law. `law` is its record, by which the derivation is pickled."""
    subject = Subject(solution, formulas, parameters)
    parts = {  # in this order, since a section refers to the equations of those before it
        "The model": _model_steps(parameters),
        "The tilted moment": subject.opening,
        "Claim counts": count_steps(subject),
        "Moments": moment_steps(subject),
        "The posterior structure function": [] if subject.is_constant else posterior_steps(subject),
        "Premiums": premium_steps(subject),
        "Estimation": estimation_steps(subject) if parameters else [],
        "Dispersion by class and persistence": [] if subject.is_constant else panel_steps(subject),
        "The total cost": total_steps(subject),
        "The matching claim-size law": size_steps(subject),
    }
    sections = tuple(Section(title, tuple(steps)) for title, steps in parts.items() if steps)
    return Derivation(f"The mixed Poisson law: {name}", sections, tuple(p.name for p in parameters), law)
