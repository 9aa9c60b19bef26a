"""Evaluating every displayed equality of a derivation, and typesetting it."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from sympy.core.function import AppliedUndef

import symclaims as sc
from symclaims.laws.family import engine_of
from symclaims.symbolic.document.derivation import contents_of
from symclaims.symbolic.steps import Equation, Notation
from tests.support import declared, tex

OTHERS = {
    "nnb": (7.58, 1.2, 1.3),
    "gnb": (3.1, 1.2, 0.1, 1.4, 1.5),
    "goncharov": (-0.5, -0.2, -0.05),
    "generalized_poisson": (0.5, 0.2),
}
# One law for each kind of declaration, route and way of writing a step.
SAMPLE = [
    "gamma",
    "lindley",
    "shifted_gamma",
    "hofmann",
    "gig",
    "beta",
    "lognormal",
    "triangular",
    "zero_inflated",
    "nnb",
]
SAMPLE += ["goncharov", "generalized_poisson"]
REST = [name for name in (*declared.NAMES, *OTHERS) if name not in SAMPLE]
K, N, T, S, Z, X, TAU, H = 2, 2, 1.5, 0.7, 0.25, 0.35, 2.0, 0.01


def model_of(name):
    return sc.laws.get(name)(*OTHERS[name]) if name in OTHERS else declared.model(name)


def meanings(model):
    """What each piece of notation stands for, from the numeric code and from sums over the pmf."""
    if not hasattr(model, "overcharge"):
        found = {f"P(N = {j})": lambda j=j: model.pmf(j) for j in range(4)}
        return found | {"P(N = k)": lambda: model.pmf(K), "E[N]": model.mean, "Var(N)": model.var}
    counts, posterior, sizes = np.arange(300), model.posterior(K, T), sc.Severity(model)
    pmf, future = model.pmf(counts, T), posterior.predictive().pmf(counts)
    return {
        "E[Lambda^k exp(-s Lambda)]": lambda: model.pmf(K, S) * math.factorial(K) / S**K,
        "P(N(t) = k)": lambda: pmf[K],
        "P(N(1) = k)": lambda: model.pmf(K),
        "E[z^N(t)]": lambda: pmf @ Z**counts,
        "E[N(t) (N(t) - 1) ... (N(t) - n + 1)]": lambda: pmf @ (counts * (counts - 1)),
        "E[N(t)]": lambda: pmf @ counts,
        "Var(N(t))": lambda: pmf @ (counts - pmf @ counts) ** 2,
        "Skew(N(t))": lambda: pmf @ (counts - pmf @ counts) ** 3 / model.var(T) ** 1.5,
        "E[Lambda | N(t) = k]": lambda: future @ counts,
        "Var(Lambda | N(t) = k)": lambda: future @ (counts * (counts - 1)) - (future @ counts) ** 2,
        "P(N(t + tau) - N(t) = n | N(t) = k)": lambda: posterior.predictive().pmf(N, TAU),
        "B(k, t)": lambda: sc.premium_table(model, [T], [K]).iloc[0, 0] / 100,
        "lim E[Lambda | N(t) = 0]": lambda: sc.premium_floor(model) * model.mean() / 100,
        "U(k, t)": lambda: math.log(future @ np.exp(H * counts)) / H,
        "H(k, t)": lambda: future @ (counts * np.exp(H * counts)) / (future @ np.exp(H * counts)),
        "P(X > x)": lambda: sizes.sf(X),
        "f(x)": lambda: sizes.pdf(X),
        "E[X]": sizes.mean,
        "E[X | k, x]": lambda: sizes.next_claim_mean(K, X),
    }


class Reader:
    """Evaluates a document's equations in order, and learns the names that they define."""

    def __init__(self, model):
        self.model, self.meanings, self.functions, self.symbols = model, meanings(model), {}, {}
        self.values = {"k": K, "n": N, "t": T, "s": S, "z": Z, "x": X, "tau": TAU, "h": H, "w": math.expm1(H), "i": 2}
        if hasattr(model, "overcharge"):
            first, second, third = (model.tilted_moment(j, 0) for j in (1, 2, 3))
            self.values |= {"kbar": first, "vhat": second - first**2, "chat": third - 3 * first * second + 2 * first**3}

    def symbol(self, symbol):
        if symbol.assumptions0.get("symclaims") and symbol.name in self.values:
            return sp.S(self.values[symbol.name])
        return self.symbols.get(symbol.name, sp.Float(self.model.params.get(symbol.name, X)))

    def call(self, call):
        if call.name == "M":
            k, s = map(float, call.args)
            return sp.Float(sc.Severity(self.model).mean() if k < 0 else self.model.tilted_moment(k, s))
        return (
            sp.Float(self.model.pmf(int(call.args[0]), T))
            if call.name == "P"
            else self.number(self.functions[call.name](*call.args))
        )

    def integral(self, part):
        variable, lower, upper = part.limits[0]
        function = sp.lambdify(variable, part.function, "mpmath")
        ends = max(float(lower), -30), min(float(upper), 5 if part.has(sp.exp(1.5 * variable)) else 60)
        return sp.Float(quad(lambda y: float(function(y)), *ends, points=[ends[0] + 0.1, ends[0] + 0.2], limit=200)[0])

    def number(self, expr):
        defined = [name for name in self.functions if name[0] in "uLvrq"]
        while calls := [call for call in expr.atoms(AppliedUndef) if call.name in defined]:
            expr = expr.xreplace({call: self.functions[call.name](*call.args) for call in calls})
        expr = expr.subs({symbol: self.symbol(symbol) for symbol in expr.free_symbols if symbol.is_integer})
        for kind in (sp.Sum, sp.Derivative, sp.Subs):
            expr = expr.replace(lambda e, kind=kind: isinstance(e, kind), lambda e: e.doit(deep=False))
        expr = expr.subs({symbol: self.symbol(symbol) for symbol in expr.free_symbols})
        expr = expr.xreplace({call: self.call(call) for call in expr.atoms(AppliedUndef)})
        return expr.xreplace({part: self.integral(part) for part in expr.atoms(sp.Integral)}).evalf(17)

    def side(self, side):
        if isinstance(side, Notation):
            if side.text.startswith("(-1)^(n+1)"):
                return self.number(-sp.log(self.transform(declared.s)).diff(declared.s, N + 1).subs(declared.s, S))
            return self.meanings[side.text]()
        if isinstance(side, sp.Derivative) and (side.expr.is_Symbol or side.has(sp.Function("M"))):
            return self.model.score(K, T)[self.model.law.parameters.index(side.variables[0].name)]
        if isinstance(side, AppliedUndef) and side.name == "u_post":
            if self.model.law.formulas.support[0] == -sp.oo:  # such a variable has no Posterior; check the mass
                variable, density = side.args[0], self.functions["u_post"]
                return self.number(density(X) / sp.Integral(density(variable), (variable, -sp.oo, sp.oo)))
            plain = engine_of(self.model.law).rate_is_variable
            return (self.model.posterior if plain else self.model.variable_posterior)(K, T).pdf(X)
        if isinstance(side, AppliedUndef) and side.name == "z":
            return self.model.credibility_factor(T)
        return self.number(side)

    def transform(self, at):
        return next(function for name, function in reversed(self.functions.items()) if name[0] == "L")(at)

    def check(self, equation):
        first, *sides = equation.sides
        new = isinstance(first, AppliedUndef) and first.name not in ("M", "P", "z", "u_post", *self.functions)
        if new or str(first).startswith("u_post"):
            closed = [side for side in sides if not isinstance(side, Notation)][-1]
            self.functions[first.name] = lambda *at: closed.subs(
                dict(zip(first.args, at, strict=True)), simultaneous=True
            )
        elif isinstance(first, sp.Symbol) and first.name not in self.model.params:
            self.symbols[first.name] = self.side(sides[0])
        values = [float(self.side(side)) for side in equation.sides]
        if values[0] == math.inf:  # the document gives the condition under which it is finite
            return
        assert values == pytest.approx([values[-1]] * len(values), rel=2e-6, abs=1e-9), equation


def equations(derivation):
    return [
        part
        for section in contents_of(derivation).sections
        for step in section.steps
        for part in step.parts
        if isinstance(part, Equation)
    ]


def check_boundary(model, found):
    """The recursions hold indexed names; they are checked against the polynomials themselves."""
    u = [sp.Float(value) for value in model.boundary(range(4))]
    moved = model.law(*(value - 1e-7 * (i == 0) for i, value in enumerate(model.params.values())))
    g, shifted = ([sp.Float(sc.abel_goncharov(j, 0, m.boundary(range(4)))) for j in range(4)] for m in (model, moved))
    slopes = (model.boundary(range(4)) - moved.boundary(range(4))) / 1e-7
    table = {
        "u": u,
        "G": g,
        "v": list(map(sp.Float, slopes)),
        "D": [(a - b) / 1e-7 for a, b in zip(g, shifted, strict=True)],
    }

    class Indexed(Reader):
        def number(self, expr):
            expr = expr.subs({s: self.symbol(s) for s in expr.free_symbols if s.name in ("i", "k", "n")}).doit()
            return super().number(expr.xreplace({e: table[e.base.name][e.indices[0]] for e in expr.atoms(sp.Indexed)}))

        def side(self, side):
            if isinstance(side, sp.Derivative):
                nudged = model.law(
                    **model.params | {side.variables[0].name: model.params[side.variables[0].name] - 1e-6}
                )
                return (model.boundary(2) - nudged.boundary(2)) / 1e-6
            return super().side(side)

    for equation in found:
        Indexed(model).check(equation)


def check(name, tmp_path):
    model = model_of(name)
    derivation, reader = model.law.derivation(), Reader(model)
    assert len(found := equations(derivation)) >= 8
    with mpmath.workdps(15):
        if hasattr(model, "missing_mass"):
            check_boundary(model, found)
        else:
            for equation in found:
                reader.check(equation)
    tex.check(derivation.latex(), tmp_path)
