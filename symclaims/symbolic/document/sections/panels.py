"""The section on two wider models that need only the tilted moment: dispersion by class, and persistence."""

import sympy as sp

from ...checking import M
from ...steps import RATE, Notation, Step, equation, step
from ...symbols import k, s
from .subject import Subject, notation

_NEXT_RATE = Notation("E[Lambda_(n+1) | k_1, ..., k_n]", r"\mathrm{E}[\Lambda_{n+1} \mid k_1, \ldots, k_n]")
_SPELL = Notation(
    "G_(j-1) (1 - q)^min(j-1, 1) q^(n-j) M(k_(j:n), t_(j:n))",
    r"G_{j-1} \, (1 - q)^{\min(j-1, 1)} \, q^{n-j} \, M(k_{j:n}, t_{j:n})",
)
_MIXED_MEAN = Notation(
    "(1 - q) M(1, 0) + q sum_j (G_(j,n)/G_n) M(k_(j:n) + 1, t_(j:n))/M(k_(j:n), t_(j:n))",
    r"(1 - q) M(1, 0) + q \sum_{j=1}^{n} \frac{G_{j,n}}{G_n} \, \frac{M(k_{j:n} + 1, t_{j:n})}{M(k_{j:n}, t_{j:n})}",
)


def _class_step() -> Step:
    mean = M(1, 0)
    return step(
        "For dispersion by class, each class of policies has its own values of the parameters. Where the mean is",
        *(" finite, the claim rate ", RATE, " is divided by it, so that the classes differ in shape alone. A class"),
        " then has the tilted moment",
        equation(sp.Function("M_class")(k, s), M(k, s / mean) / mean**k),
    )


def _persistence_step(has_mean: bool) -> Step:
    weight, total = Notation("G_(j,n)", "G_{j,n}"), Notation("G_n = sum_j G_(j,n)", r"G_n = \sum_{j=1}^{n} G_{j,n}")
    product = Notation("prod_j t_j^k_j/k_j!", r"\prod_{j=1}^{n} t_j^{k_j} / k_j!")
    mean = (" Where it is finite, the mean of next year's claim rate is", equation(_NEXT_RATE, _MIXED_MEAN))
    return step(
        *("With the persistence ", notation("q"), ", a policy keeps its claim rate from one year to the next with"),
        *(" that probability, and otherwise draws a new one from the same law. Let it have ", notation("k_j")),
        *(" claims in the time ", notation("t_j"), " in year ", notation("j"), ", and let "),
        *(Notation("k_(j:n)", "k_{j:n}"), " and ", Notation("t_(j:n)", "t_{j:n}"), " be their sums from that year to"),
        *(" year ", notation("n"), ". A latest rate that was drawn in year ", notation("j"), " has the weight"),
        equation(weight, _SPELL),
        *("where ", notation("G_0 = 1"), " and ", total, ". The history has the probability ", notation("G_n")),
        *(" times ", product, "."),
        *(mean if has_mean else ()),
    )


def panel_steps(law: Subject) -> list[Step]:
    """Each model in terms of M(k, s). Only a law with a mean can have it held at 1."""
    has_mean = law.finite(1) != sp.false
    return [*([_class_step()] if has_mean else []), _persistence_step(has_mean)]
