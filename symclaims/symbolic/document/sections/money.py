"""The sections on money: the total cost of a policy's claims, and the claim-size law that matches the mixing law."""

import sympy as sp

from ...checking import M
from ...formulas import names
from ...steps import RATE, Notation, Part, Step, equation, step
from ...symbols import k, reserved, s, t, x
from .subject import CUMULANTS, MODERATE, SHORT, Subject, explicit, if_finite, notation

_SIZE = notation("X")
_TRANSFORM = sp.Function("phi")(s)
_SIZE_MOMENTS = tuple(reserved(f"mu_{j}", positive=True) for j in (1, 2, 3))


def _total_moments(law: Subject, total: str) -> list[Step]:
    if law.finite(1) == sp.false:
        return [step("The mean of the total is infinite, as that of the count is.")]
    first, second, third = _SIZE_MOMENTS
    rate = [*law.mean, sp.S.Zero, sp.S.Zero] if law.is_constant and law.mean else CUMULANTS
    mean, variance, skew = (value * t ** (j + 1) for j, value in enumerate(rate[:3]))
    central = Notation(f"E[({total} - E[{total}])^3]", rf"\mathrm{{E}}\left[({total} - \mathrm{{E}}[{total}])^3\right]")
    shown = [
        equation(notation(f"E[{total}]"), mean * first),
        equation(notation(f"Var({total})"), mean * second + variance * first**2),
        equation(central, mean * third + 3 * variance * first * second + skew * first**3),
    ]
    shown = [found for j, found in enumerate(shown, 1) if law.finite(j) != sp.false]
    words = ("mean is", "mean and variance are", "mean, variance and third central moment are")[len(shown) - 1]
    definition = Notation("mu_n = E[X^n]", r"\mu_n = \mathrm{E}[X^n]")
    return [step("Let ", definition, f". Where they are finite, the total's {words}", *shown)]


def total_steps(law: Subject) -> list[Step]:
    """The transform and the moments of the total cost."""
    total = next((f"{letter}(t)" for letter in "SYC" if not law.uses(letter)), "S(t)")
    transform = Notation(f"E[exp(-s {total})]", rf"\mathrm{{E}}\left[e^{{-s {total}}}\right]")
    of_size = Notation("phi(s) = E[exp(-s X)]", r"\phi(s) = \mathrm{E}[e^{-sX}]")
    closed = [pgf.xreplace({law.formulas.z: _TRANSFORM}) for pgf in explicit(law.formulas.pgf, SHORT // 2)]
    return [
        step(
            *("Let the claim sizes be independent of each other and of the count, each distributed as ", _SIZE),
            *(", with ", of_size, ". By ", law.refer("pgf"), ", the total cost ", notation(total)),
            *(" of the claims in time ", t, " has the Laplace transform"),
            equation(transform, M(0, t * (1 - _TRANSFORM)), *closed),
        ),
        *_total_moments(law, total),
    ]


def _defect(mass: sp.Expr) -> list[Part]:
    """What to say of the chance that the rate is 0, which may depend on the parameters' values."""
    never = notation("P(X = infinity)")
    if mass.has(sp.Integral, sp.Limit):
        return ["This law is defective if the claim rate can be 0, since the survival function then stays above 0."]
    if isinstance(mass, sp.Piecewise):
        cases = [(value, condition) for value, condition in mass.args if value != 0]
        if len(cases) == 1 and cases[0][1] != sp.true:
            words = ", this law is defective, and its mean is infinite. The claim rate is then 0 with the probability"
            return ["If ", cases[0][1], words, equation(never, cases[0][0])]
        return [
            "This law is defective wherever the claim rate can be 0, which has the probability",
            equation(never, mass),
        ]
    return [
        "This law is defective: its density does not integrate to 1, because the claim rate is 0 with the probability",
        equation(never, mass),
        "So its mean is infinite, and it is no model for claim sizes as it stands.",
    ]


def _size_name(law: Subject) -> list[Part]:
    if gamma := names.gamma_rate(law.solution):
        shape, scale = gamma
        return [
            "This is the Pareto law of the second kind (Lomax), with the shape ",
            shape,
            " and the scale ",
            scale,
            ".",
        ]
    return []


def size_steps(law: Subject) -> list[Step]:
    """The law of a claim size that is exponential with the rate Λ."""
    formulas = law.formulas
    density = explicit(formulas.size_density, sums=False) if explicit(formulas.size_survival) else ()
    steps = [
        step(
            *("The same mixing law gives a model for claim sizes. If ", _SIZE, " is exponential with the rate ", RATE),
            ", then its survival function and its density are",
            equation(notation("P(X > x)"), M(0, x), *explicit(formulas.size_survival)),
            equation(notation("f(x)"), M(1, x), *density),
            *_size_name(law),
        )
    ]
    mass = formulas.zero_rate_mass
    if mass != 0:
        steps.append(step(*_defect(mass)))
    if mass == 0 or isinstance(mass, sp.Piecewise) or not explicit(mass):
        condition = formulas.size_moment_condition(1)
        closed = () if condition == sp.false else explicit(formulas.size_moment(1), MODERATE)
        steps.append(if_finite(["The mean size"], condition, equation(notation("E[X]"), M(-1, 0), *closed)))
    if not law.is_constant:
        closed = law.closed(lambda: formulas.next_claim_mean, MODERATE)
        following = equation(notation("E[X | k, x]"), M(k - 1, x) / M(k, x), *closed)
        # M(0, x) counts the policies with the rate 0, which a first claim rules out.
        history = "After ", sp.Ge(k, 1 if mass == 0 else 2), " claims that came to ", x, " in all"
        steps.append(step(*history, ", the mean size of the same policy's next claim is", following))
    return steps
