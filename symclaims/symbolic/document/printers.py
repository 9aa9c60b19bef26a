"""Printing one formula, as LaTeX or as plain text, with negative powers under the fraction bar."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

_ENGINE_NAMES = {"k", "t", "s", "z", "n", "i", "j", "h", "w", "tau", "omega", "ell"}
_STATISTICS = {"kbar": r"\bar{k}", "vhat": r"\hat{v}", "chat": r"\hat{c}"}
_LATEX_SPECIALS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX_SPECIALS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"} | {c: "\\" + c for c in "&%$#_{}"}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
        "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)


def escape_latex(text: str) -> str:
    """`text` as LaTeX prose. Characters that pdflatex cannot set are given by their code point."""

    def escape(character: str) -> str:
        if character in _GREEK:
            return rf"\ensuremath{{\{_GREEK[character]}}}"
        if character.isspace():
            return " "
        if character.isprintable() and (ord(character) < 0x100 or character in "ŁłŒœŠšŽžČčŘřŐőŰű–—‘’“”"):
            return _LATEX_SPECIALS.get(character, character)
        return f"[U+{ord(character):04X}]"

    return "".join(map(escape, text))


def ordered_terms(expr: sp.Expr) -> list[sp.Expr]:
    """A sum's terms as a textbook has them: α + k and 1 - z, with a positive term first."""

    def rank(term: sp.Expr) -> tuple[bool, bool, bool]:
        engine = any(symbol.assumptions0.get("symclaims") for symbol in term.free_symbols)
        return term.could_extract_minus_sign(), term.is_Number, engine and term.is_Symbol

    return sorted(expr.as_ordered_terms(), key=rank)


def _one_root(factors: list[sp.Expr]) -> list[sp.Expr]:
    """The factors, with their square roots gathered under one sign."""
    roots = [factor for factor in factors if factor.is_Pow and factor.exp == sp.S.Half]
    if len(roots) < 2:
        return factors
    inside = sp.Mul(
        *sorted((root.base for root in roots), key=lambda base: (not base.is_number, not base.is_Number, base.is_Add)),
        evaluate=False,
    )
    return [*(factor for factor in factors if factor not in roots), sp.Pow(inside, sp.S.Half, evaluate=False)]


def _factor_rank(factor: sp.Expr) -> int:
    """The sort key of a product's factors: numbers first, and sums and integrals last."""
    kinds = (sp.binomial, (sp.Symbol, sp.Pow), sp.Add, sp.exp, (sp.gamma, sp.factorial))
    if factor.is_number or factor.is_Pow and factor.base.is_Add:
        return -1 if factor.is_number else 2
    trailing = (sp.core.function.AppliedUndef, sp.log, (sp.Sum, sp.Integral, sp.Derivative))
    last = next((i + 1 for i, kind in enumerate(trailing) if isinstance(factor, kind)), 0)
    return next((i for i, kind in enumerate(kinds) if isinstance(factor, kind)), len(kinds) + last)


def _stands_after(factor: sp.Expr) -> bool:
    """Whether a factor is written after a fraction rather than in it."""
    tall = isinstance(factor, sp.log) and sp.denom(factor.args[0]) != 1
    return tall or isinstance(factor, sp.Sum | sp.Integral) or getattr(factor.func, "name", "") == "P"


def _over_the_bar(factors: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr], bool]:
    """The factors above and below the bar, and whether a symbolic power is among those below."""
    above: list[sp.Expr] = []
    below: list[sp.Expr] = []
    moved = False
    for factor in factors:
        if factor.is_Rational:
            above, below = [*above, sp.S(factor.p)], [*below, sp.S(factor.q)]
        elif factor.is_Pow and all(term.could_extract_minus_sign() for term in sp.Add.make_args(_bare(factor.exp))):
            below.append(factor.base**-factor.exp)
            moved |= not factor.exp.is_Rational
        else:
            above.append(factor)
    return [f for f in above if f != 1], [f for f in below if f != 1], moved


def _roots_below(above: list[sp.Expr], below: list[sp.Expr]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """SymPy's √2 / (2 √π) as 1 / √(2π)."""
    if below and below[0].is_Integer and any(factor.is_Pow and factor.exp == sp.S.Half for factor in below):
        for root in above:
            if root.is_Pow and root.exp == sp.S.Half and root.base.is_Integer and below[0] % root.base == 0:
                rest = [factor for factor in (below[0] / root.base, root, *below[1:]) if factor != 1]
                return [factor for factor in above if factor != root], rest
    return above, below


def _bare(exponent: sp.Expr) -> sp.Expr:
    """An exponent without its constant term."""
    return exponent if exponent.is_Number else exponent.as_coeff_Add()[1]


def _gap(left: str, right: str) -> str:
    """What stands between two printed factors: a dot before a digit, and a thin space after a word."""
    if right[0].isdigit():
        return r" \cdot "
    is_long = len(left) > 8 and not left.endswith("}")
    return r"\," if is_long or left.startswith((r"\text", r"\mathit")) else " "


def _clashes(symbol: sp.Symbol, parameters: Collection[str]) -> bool:
    """Whether this is a declared symbol with the name of one of the engine's; it is printed with a prime."""
    return symbol.name in _ENGINE_NAMES and symbol.name in parameters and not symbol.assumptions0.get("symclaims")


class LatexFormula(LatexPrinter):
    def __init__(self, parameters: Collection[str] = ()) -> None:
        super().__init__()
        self.parameters = parameters

    def _word(self, text: str) -> str:
        return rf"\text{{\textit{{{escape_latex(text)}}}}}"

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        def word(text: str) -> str:
            text = "lambda" if text == "lam" and "lambda" not in self.parameters else _GREEK.get(text, text)
            if text.lower() in greek_letters_set or text == "ell":
                return super(LatexFormula, self)._print_Symbol(sp.Symbol(text))
            return text if re.fullmatch(r"[A-Za-z]|[0-9]+", text) else self._word(text)

        if symbol.assumptions0.get("symclaims") and symbol.name in _STATISTICS:
            return _STATISTICS[symbol.name]
        name = symbol.name.removeprefix("\\")
        parts = re.fullmatch(r"([^\W\d_]+)_?([0-9]+)|([^\W_]+)_([^\W_]+)", name)
        if parts:
            stem, index = (part for part in parts.groups() if part)
            return f"{word(stem)}_{{{word(index)}}}"
        return f"{{{word(name)}'}}" if _clashes(symbol, self.parameters) else word(name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, number: sp.Float) -> str:
        return super()._print_Float(sp.Float(number, 12))

    def _print_Add(self, expr: sp.Expr, order: Any = None) -> str:
        first, *rest = (rf"\left({self._print(t)}\right)" if t.is_Add else self._print(t) for t in ordered_terms(expr))
        return " ".join([first, *(term if term.startswith("-") else f"+ {term}" for term in rest)])

    def _exponent(self, expr: sp.Expr) -> str:
        """With a common sign or fraction taken out, and a slash for the bar."""
        if expr.is_Add and all(term.as_coeff_Mul()[0].is_Rational for term in expr.args):
            divisor = sp.ilcm(*(term.as_coeff_Mul()[0].q for term in expr.args))
            if divisor > 1 and all(term.as_coeff_Mul()[0].q > 1 and term.is_polynomial() for term in expr.args):
                return rf"({self._print(expr * divisor)})/{divisor}"
        top, bottom = sp.fraction(expr) if not expr.is_Add else (expr, sp.S.One)
        return (
            f"{self._print(top)}/{bottom}" if bottom.is_Integer and bottom > 1 and not top.is_Add else self._print(expr)
        )

    def _print_Pow(self, expr: sp.Pow) -> str:
        if (
            expr.exp.is_Integer
            or abs(expr.exp) == sp.S.Half
            or expr.exp.is_Rational
            and expr.exp < 0
            or expr.base.is_Function
        ):
            return super()._print_Pow(expr)
        base = self._print(expr.base)
        plain = (
            expr.base.is_Symbol or expr.base.is_Integer and expr.base > 0 or expr.base is sp.pi or expr.base.is_Indexed
        )
        return (base if plain else rf"\left({base}\right)") + f"^{{{self._exponent(expr.exp)}}}"

    def _print_ExpBase(self, expr: sp.Expr, exp: str | None = None) -> str:
        argument = expr.args[0]
        if (
            argument.has(sp.exp, sp.log, sp.Piecewise, sp.Integral)
            or not argument.is_polynomial()
            and sp.count_ops(argument) > 2
        ):
            return self._do_exponent(rf"\exp\left({self._print(argument)}\right)", exp)
        return self._do_exponent(f"e^{{{self._exponent(argument)}}}", exp)

    def _print_log(self, expr: sp.Expr, exp: str | None = None) -> str:
        argument = self._print(expr.args[0])
        bare = expr.args[0].is_Symbol or isinstance(expr.args[0], sp.core.function.AppliedUndef)
        text = rf"\log {argument}" if bare else rf"\log\left({argument}\right)"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if len(expr.variable_count) > 1 or expr.variable_count[0][1] != 1:
            return super()._print_Derivative(expr)
        return rf"\frac{{\partial {self._print(expr.expr)}}}{{\partial {self._print(expr.variable_count[0][0])}}}"

    def _print_hyper(self, expr: sp.Function, exp: str | None = None) -> str:
        lists = (", ".join(map(self._print, part)) for part in (expr.ap, expr.bq, [expr.argument]))
        power = f"^{{{exp}}}" if exp else ""
        return rf"{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}{power}\left({'; '.join(lists)}\right)"

    def _product(self, factors: list[sp.Expr]) -> str:
        factors = sorted(_one_root(factors), key=_factor_rank)
        texts = [
            rf"\left({self._print(f)}\right)" if f.is_Add and len(factors) > 1 else self._print(f) for f in factors
        ]
        gaps = ["", *(_gap(left, right) for left, right in pairwise(texts))]
        return "".join(gap + text for gap, text in zip(gaps, texts, strict=False)) or "1"

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, rest = expr.as_coeff_Mul()
        factors = [factor for factor in rest.as_ordered_factors() if factor != 1]
        flipped = [f.is_Add and all(term.could_extract_minus_sign() for term in f.args) for f in factors]
        above, below, _ = _over_the_bar(
            [abs(number), *(-f if flip else f for f, flip in zip(factors, flipped, strict=True))]
        )
        minus_signs = sum(flipped) + (1 if number < 0 else 0)
        sign = "- " if minus_signs % 2 else ""
        above, below = _roots_below(above, below)
        if not below:
            return sign + (
                rf"\left({self._print(above[0])}\right)"
                if len(above) == 1 and above[0].is_Add
                else self._product(above)
            )
        before, after = [f for f in above if isinstance(f, sp.binomial)], [f for f in above if _stands_after(f)]
        fraction = rf"\frac{{{self._product([f for f in above if f not in before + after])}}}{{{self._product(below)}}}"
        return sign + "".join(map(self._print, before)) + fraction + (rf"\,{self._product(after)}" if after else "")

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        name = expr.func.__name__
        if isinstance(expr, sp.core.function.AppliedUndef) and len(name) > 2 and "_" not in name:
            return rf"\operatorname{{{name}}}\left({', '.join(map(self._print, expr.args))}\right)"
        if isinstance(expr, sp.core.function.AppliedUndef):
            head, _, index = name.partition("_")
            if index:
                head += f"_{{{index}}}" if index.isdigit() else rf"_{{\mathrm{{{index}}}}}"
            power = f"^{{{exp}}}" if exp else ""
            return f"{head}({', '.join(map(self._print, expr.args))}){power}"
        return super()._print_Function(expr, exp)

    def _print_polygamma(self, expr: sp.Expr, exp: str | None = None) -> str:
        order = "" if expr.args[0] == 0 else f"_{{{self._print(expr.args[0])}}}"
        return rf"\psi{order}{f'^{{{exp}}}' if exp else ''}\left({self._print(expr.args[1])}\right)"

    def _print_RisingFactorial(self, expr: sp.Expr, exp: str | None = None) -> str:
        body = rf"\left({self._print(expr.args[0])}\right)_{{{self._print(expr.args[1])}}}"
        return f"{{{body}}}^{{{exp}}}" if exp else body

    def _print_And(self, expr: sp.Basic) -> str:
        return r" \text{ and } ".join(sorted(map(self._print, expr.args)))


class TextFormula(StrPrinter):
    def __init__(self, parameters: Collection[str] = ()) -> None:
        super().__init__()
        self.parameters = parameters

    def doprint(self, expr: Any) -> str:
        return super().doprint(expr).replace("**", "^")

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return ordered_terms(expr)

    def _print_Interval(self, expr: sp.Interval) -> str:
        return f"({self._print(expr.start)}, {self._print(expr.end)})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = [self._print(v) + (" otherwise" if c == sp.true else f" if {self._print(c)}") for v, c in expr.args]
        return "{" + "; ".join(cases) + "}"

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return f"{symbol.name}'" if _clashes(symbol, self.parameters) else symbol.name

    _print_Dummy = _print_Symbol

    def _print_Mul(self, expr: sp.Expr) -> str:
        *split, moved = _over_the_bar(expr.as_ordered_factors())
        if not moved:
            return super()._print_Mul(expr)
        top, bottom = (sp.Mul(*side) for side in split)
        above = f"({self._print(top)})" if top.is_Add else self._print(top)
        return f"{above}/{self.parenthesize(bottom, PRECEDENCE['Mul'])}"

    def _print_Float(self, number: sp.Float) -> str:
        return f"{float(number):.12g}"

    def _print_Equality(self, expr: sp.Basic) -> str:
        return " = ".join(map(self._print, expr.args))

    def _print_gamma(self, expr: sp.Expr) -> str:
        return f"Gamma({self._print(expr.args[0])})"

    def _print_polygamma(self, expr: sp.Expr) -> str:
        return f"digamma({self._print(expr.args[1])})" if expr.args[0] == 0 else self._print_Function(expr)

    def _print_factorial(self, expr: sp.Expr) -> str:
        return f"{self.parenthesize(expr.args[0], PRECEDENCE['Func'])}!"

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "infinity"

    def _print_NegativeInfinity(self, expr: sp.Expr) -> str:
        return "-infinity"

    def _print_And(self, expr: sp.Basic) -> str:
        return " and ".join(sorted(map(self._print, expr.args)))
