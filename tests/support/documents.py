"""Checking every displayed equality of a derivation and every statement of existence, and typesetting it."""

import math
import re
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import symclaims as sc
from symclaims.errors import SymclaimsError
from symclaims.laws.family import engine_of
from symclaims.symbolic.document.derivation import contents_of
from symclaims.symbolic.document.printers import LatexFormula
from symclaims.symbolic.document.rendering import Markdown, mathematics
from symclaims.symbolic.steps import Equation, Notation
from tests.support import declared, literature, tex
from tests.symbolic.document import meanings
from tests.symbolic.document.meanings import POINT, BoundaryMeanings, Meanings
from tests.symbolic.document.reader import Reader, integrate, key, mp

OTHERS = {
    "nnb": (7.58, 1.2, 1.3),
    "gnb": (3.1, 1.2, 0.1, 1.4, 1.5),
    "goncharov": (-0.5, -0.2, -0.05),
    "generalized_poisson": (0.5, 0.2),
}
# One law for each kind of declaration, route and way of writing a step.
SAMPLE = ["gamma", "shifted_gamma", "hofmann", "gig", "lognormal", "neyman_a"]
SAMPLE += ["goncharov", "literature bilal", "literature inverse_lindley"]
EVERY = [*declared.NAMES, *OTHERS, *(f"literature {name}" for name in literature.NAMES)]
REST = [name for name in EVERY if name not in SAMPLE]

_TOLERANCE = {"rel": 3e-6, "abs": 1e-8}
# These paragraphs build on moments whose conditions were stated before them.
_ON_FINITE_MOMENTS = ("Its skewness", "The count is over", "The net premium", "The mean rate can", "For policies with")
# The order of the moment that a sentence is about, by its opening; -1 is the mean claim size.
_SUBJECTS = {
    "The mean of the claim rate": [1],
    "Its variance": [2],
    "Its third cumulant": [3],
    "Its fourth cumulant": [4],
    "The claim rate's mean, variance": [1, 2, 3, 4],
    "The factorial moment": [POINT["n"]],
    "The mean size": [-1],
}


def model_of(name):
    if name.startswith("literature"):
        return literature.model(name.split()[1])
    return sc.laws.get(name)(*OTHERS[name]) if name in OTHERS else declared.model(name)


def paragraphs(derivation):
    """The steps as a reader sees them, with long parts abbreviated."""
    return [step.parts for section in Markdown(contents_of(derivation)).sections for step in section.steps]


def _words(parts):
    return "".join(part if isinstance(part, str) else "_" for part in parts)


def _point(params):
    return POINT | {"i": 2} | {f"declared {name}": value for name, value in params.items()}


class Referee:
    """Reads one document for one model."""

    def __init__(self, model, derivation, thorough):
        self.model, self.paragraphs = model, paragraphs(derivation)
        self.meanings = BoundaryMeanings(model) if hasattr(model, "missing_mass") else Meanings(model, thorough)
        self.notation, self.reader = self.meanings.notation(), Reader(self.meanings.names(), model.params)
        self.equations = [part for parts in self.paragraphs for part in parts if isinstance(part, Equation)]
        for left, *sides in (equation.sides for equation in self.equations):
            if written := [side for side in sides if not isinstance(side, Notation)]:
                self.reader.define(left, written[0] if str(left).startswith("u_post") else written[-1])
        self.reader.known |= {f"Wbar{end}": self._average(f"W{end}") for end in ("", "_1", "_2", "_3")}

    def _average(self, name):
        """The average over all policies of a posterior mean is the prior mean."""
        prior = sp.Function(name)(0, 0)
        return lambda at: self.reader.value(prior, _point(self.model.params))

    def _variables(self, equation, at):
        """A value inside the support for each variable of a density."""
        free = {symbol for side in equation.sides if isinstance(side, sp.Basic) for symbol in side.free_symbols}
        unknown = [s for s in free if key(s) not in at and key(s) not in {*self.reader.definitions, *self.reader.known}]
        return {key(symbol): meanings.X for symbol in unknown}

    def _side(self, side, equation, at):
        if isinstance(side, Notation) and side.text.startswith("(-1)^(n+1)"):
            name = equation.sides[0].name.replace("v", "L")
            name = name if name in self.reader.definitions else next(n for n in self.reader.definitions if n[0] == "L")
            logarithm = sp.log(sp.Function(name)(argument := sp.Dummy("s")))
            return (-1) ** (at["n"] + 1) * self.reader.value(sp.Derivative(logarithm, (argument, at["n"] + 1)), at)
        if isinstance(side, Notation):
            return self.notation[side.text]()
        if isinstance(side, AppliedUndef) and side.name in ("Z", "omega"):
            return self.reader.known["credibility"](at=at)
        return self.reader.value(side, at)

    def _check_posterior(self, equation, parts, at):
        (variable,), interval = equation.sides[0].args, next(part for part in parts if isinstance(part, sp.Interval))
        ends = (self.reader.value(end, at) for end in (interval.start, interval.end))
        mass = integrate(lambda y: self.reader.value(equation.sides[-1], at | {key(variable): y}), *ends)
        assert float(mass) == pytest.approx(1, **_TOLERANCE), equation

    def _check_objective(self, objective, at):
        """Fisher's identity: with one policy's posterior means, the objective has that policy's score."""
        means = {
            s.name: self.reader.value(sp.Function(s.name.replace("bar", ""))(at["k"], at["t"]), at)
            for s in objective.free_symbols
            if s.name.startswith("Wbar")
        }
        for name in self.model.params:
            slopes = [
                float(self.reader.value(sp.Derivative(function, sp.Symbol(name)), at | means))
                for function in (sp.Symbol("Q", symclaims=True), sp.Symbol("ell", symclaims=True))
            ]
            assert slopes[0] == pytest.approx(slopes[1], rel=1e-5, abs=1e-6), name

    def check_equalities(self):
        for parts in self.paragraphs:
            words, at = _words(parts), _point(self.model.params)
            at |= {"t": 1} if words.startswith("In one unit of time, however") else {}
            if words.startswith("If _, this law is defective") and not self.reader.value(parts[1], at):
                continue
            for equation in (part for part in parts if isinstance(part, Equation)):
                here = at | self._variables(equation, at)
                first = float(self._side(equation.sides[0], equation, here))
                if not math.isfinite(first) or self._holds_infinite_moment(equation, here):
                    assert "finite" in words or words.startswith(_ON_FINITE_MOMENTS), equation
                    continue
                values = [float(self._side(side, equation, here)) for side in equation.sides[1:]]
                assert values == pytest.approx([first] * len(values), **_TOLERANCE), (first, values, equation)
                if str(equation.sides[0]).startswith("u_post"):
                    self._check_posterior(equation, parts, here)
                elif equation.sides[0] == sp.Symbol("Q", symclaims=True):
                    self._check_objective(equation.sides[1], here)
            if "if and only if" in words:
                self._check_estimates(parts)

    def _holds_infinite_moment(self, equation, at):
        free = {s for side in equation.sides if isinstance(side, sp.Basic) for s in side.free_symbols}
        moments = [s for s in free if re.fullmatch(r"kappa_\d|kbar|vhat|chat", key(s))]
        return any(self.reader.value(symbol, at) == mp.inf for symbol in moments)

    def _check_estimates(self, parts):
        """Every law gives statistics that meet the condition, and explicit estimates from any that do give a law."""
        start = next(i for i, part in enumerate(parts) if isinstance(part, str) and "if and only if" in part)
        condition = sp.And(*(part for part in parts[start:] if isinstance(part, sp.core.relational.Relational)))
        names = [name for name in ("kbar", "vhat", "chat") if name in map(str, parts)]
        for model in other_models(self.model.law, 4):
            truth = Meanings(model)
            sample = {
                name: truth.cumulant(j, lambda j, m=model: m.tilted_moment(j, 0)) for j, name in enumerate(names, 1)
            }
            assert mp.inf in sample.values() or self.reader.value(condition, sample), (condition, model)
        estimates = [part.sides for part in parts if isinstance(part, Equation)]
        estimates = [
            (left, right) for left, right in estimates if isinstance(left, sp.Symbol) and key(left) != left.name
        ]
        for row in (
            np.exp(np.random.default_rng(0).uniform(-3, 1, (25, len(names)))) if len(estimates) == len(names) else ()
        ):
            at = dict(zip(names, row, strict=True))
            for left, right in estimates:
                at[key(left)] = self.reader.value(right, at)
            values = {name: at[f"declared {name}"] for name in self.model.params}
            assert _has_cumulants(self.model.law, values, row) == self.reader.value(condition, at), (condition, at)

    def check_existence(self):
        """Each sentence that calls a moment finite or infinite, at the model's values and at others."""
        claims = []
        for parts in self.paragraphs:
            words = _words(parts)
            orders = next((orders for subject, orders in _SUBJECTS.items() if words.startswith(subject)), [])
            if " finite if _" in words and orders:
                condition = next(parts[i + 1] for i, p in enumerate(parts) if isinstance(p, str) and "finite if" in p)
                claims += [(order, condition) for order in orders]
            elif "where finite" not in words:
                claims += [(order, sp.S("infinite" not in words)) for order in orders]
        text = " ".join(map(_words, self.paragraphs))
        for model in (self.model, *other_models(self.model.law, 4)):
            at = _point(model.params)
            for order, condition in claims:
                found = meanings.moment_is_finite(model, order)
                assert found in (None, self.reader.value(condition, at)), (order, condition, model)
        near, far = self.model.pmf(0, np.array([1e10, 1e14]))
        assert "defective" in text or far < 0.99 * near or far == 0
        assert "This law is defective:" not in text or far > 0.99 * near > 0


def other_models(law, count):
    found = []
    for point in engine_of(law).points[: 3 * count : 3]:
        try:
            found.append(law(**point))
        except SymclaimsError:
            continue
    return found


def _has_cumulants(law, values, cumulants):
    if any(mp.im(value) for value in values.values()):
        return False
    try:
        model = law(**{name: float(value) for name, value in values.items()})
    except SymclaimsError:
        return False
    found = [Meanings(model).cumulant(j + 1, lambda j: model.tilted_moment(j, 0)) for j in range(len(cumulants))]
    return list(map(float, found)) == pytest.approx(list(cumulants), rel=1e-5)


class _WithoutDeclared(LatexFormula):
    def _print_Symbol(self, symbol, style="plain"):
        return super()._print_Symbol(symbol) if key(symbol) == symbol.name else "0"


def check_letters(derivation):
    """With the declared symbols blanked out, none of their letters is left in the mathematics."""
    contents = contents_of(derivation)
    items = mathematics([part for section in contents.sections for step in section.steps for part in step.parts])
    symbols = {s for item in items if isinstance(item, sp.Basic) for s in item.atoms(sp.Symbol) if key(s) != s.name}
    blanked = type("Blanked", (Markdown,), {"printer": _WithoutDeclared})(contents).document()
    formulas = " ".join("".join(found) for found in re.findall(r"\$\$([^$]+)\$\$|\$([^$]+)\$", blanked))
    upright = r"\\gamma_\{\\mathrm\{E|\\(?:mathrm|mathcal|operatorname|text|begin|end)\{[^{}]*\}"
    letters = set(re.findall(r"\\[A-Za-z]+|[A-Za-z]", re.sub(upright, " ", formulas)))
    assert not letters & {LatexFormula().doprint(symbol) for symbol in symbols}


def check_merged(equation):
    """No product shows a base twice, two exponentials that cancel, or a ratio such as (k + 1)!/k!."""
    sides = [side for side in equation.sides if isinstance(side, sp.Basic)]
    for product in sp.Tuple(*sides).atoms(sp.Mul):
        for (first, p), (second, q) in combinations((factor.as_base_exp() for factor in product.args), 2):
            assert first != second or first.is_number and sp.expand(p + q) != 0, product
            if first.func == second.func in (sp.gamma, sp.factorial) and p == -q:
                assert not (first.args[0] - second.args[0]).is_Integer, product


def check_references(latex):
    """Each label is given once, and each reference has its label."""
    labels = re.findall(r"\\label\{([^}]*)\}", latex)
    assert len(labels) == len(set(labels)) == latex.count(r"\begin{equation}")
    assert set() < set(re.findall(r"\\eqref\{([^}]*)\}", latex)) <= set(labels)


def check_model(model, folder=None, thorough=False):
    """With a folder, the document is also typeset there."""
    derivation = model.law.derivation()
    referee = Referee(model, derivation, thorough)
    assert len(referee.equations) >= 8
    referee.check_equalities()
    for equation in referee.equations:
        check_merged(equation)
    if not hasattr(model, "missing_mass"):
        referee.check_existence()
    assert not re.search(r"\b(nan|zoo|Subs|Derivative|Limit)\b", text := derivation.text())
    assert max(map(len, text.splitlines())) <= 100
    check_letters(derivation)
    check_references(latex := derivation.latex())
    if folder:
        tex.check(latex, folder)


def check(name, tmp_path):
    check_model(model_of(name), tmp_path, thorough=name in REST)
