"""Printing one formula, as LaTeX or as plain text, with negative powers under the fraction bar."""

import re
from collections.abc import Collection
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

_ENGINE_NAMES = {"k", "t", "s", "z", "x", "n", "i", "j", "tau", "omega"}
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


def _over_the_bar(expr: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]] | None:
    """The factors above and below the bar, if some symbolic power belongs below."""
    above, below, moved = [], [], False
    for factor in expr.as_ordered_factors():
        if factor.is_Rational:
            above, below = [*above, sp.S(factor.p)], [*below, sp.S(factor.q)]
        elif factor.is_Pow and all(term.could_extract_minus_sign() for term in sp.Add.make_args(_bare(factor.exp))):
            below.append(factor.base**-factor.exp)
            moved |= not factor.exp.is_Rational
        else:
            above.append(factor)
    return ([f for f in above if f != 1], [f for f in below if f != 1]) if moved else None


def _bare(exponent: sp.Expr) -> sp.Expr:
    """An exponent without its constant term."""
    return exponent if exponent.is_Number else exponent.as_coeff_Add()[1]


def _clashes(symbol: sp.Symbol, parameters: Collection[str]) -> bool:
    """Whether this is a parameter that has the name of one of the engine's symbols; it is printed with a prime."""
    return symbol.name in _ENGINE_NAMES and symbol.name in parameters and not symbol.assumptions0.get("symclaims")


class LatexFormula(LatexPrinter):
    def __init__(self, parameters: Collection[str] = ()) -> None:
        super().__init__()
        self.parameters = parameters

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        def word(text: str) -> str:
            text = _GREEK.get(text, text)
            if text.lower() in greek_letters_set or text == "ell":
                return super(LatexFormula, self)._print_Symbol(sp.Symbol(text))
            return text if re.fullmatch(r"[A-Za-z]|[0-9]+", text) else rf"\text{{\textit{{{escape_latex(text)}}}}}"

        name = symbol.name.removeprefix("\\")
        parts = re.fullmatch(r"([^\W\d_]+)_?([0-9]+)|([^\W_]+)_([^\W_]+)", name)
        if parts:
            stem, index = (part for part in parts.groups() if part)
            return f"{word(stem)}_{{{word(index)}}}"
        return f"{{{word(name)}'}}" if _clashes(symbol, self.parameters) else word(name)

    _print_Dummy = _print_Symbol

    def _print_Float(self, number: sp.Float) -> str:
        return super()._print_Float(sp.Float(number, 12))

    def _print_Mul(self, expr: sp.Expr) -> str:
        if not (split := _over_the_bar(expr)):
            return super()._print_Mul(expr)
        top, bottom = (sp.Mul(*side) for side in split)
        sign, top = ("- ", -top) if top.is_Mul and top.could_extract_minus_sign() or top == -1 else ("", top)
        return rf"{sign}\frac{{{self._print(top)}}}{{{self._print(bottom)}}}"

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        name = expr.func.__name__
        if isinstance(expr, sp.core.function.AppliedUndef) and len(name) > 2 and "_" not in name:
            return rf"\operatorname{{{name}}}\left({', '.join(map(self._print, expr.args))}\right)"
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

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return symbol.name + "'" * _clashes(symbol, self.parameters)

    _print_Dummy = _print_Symbol

    def _print_Mul(self, expr: sp.Expr) -> str:
        if not (split := _over_the_bar(expr)):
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
