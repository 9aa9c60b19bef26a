"""Printing one formula, as LaTeX or as plain text, with negative powers under the fraction bar."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .arrangement import (
    factor_rank,
    gap_between,
    is_tall,
    is_turned,
    one_root,
    ordered_terms,
    over_the_bar,
    roots_below,
    stands_after,
)
from .letters import DEFINED, EXPECTATION, GREEK, SPECIAL, WORDS, Letters, is_engines

_ENGINE_NAMES = {"k", "t", "s", "z", "n", "i", "j", "h", "w", "tau", "omega", "ell"}
_LATEX_SPECIALS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX_SPECIALS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"} | {c: "\\" + c for c in "&%$#_{}"}


def escape_latex(text: str) -> str:
    """`text` as LaTeX prose. Characters that pdflatex cannot set are given by their code point."""

    def escape(character: str) -> str:
        if character in GREEK:
            return rf"\ensuremath{{\{GREEK[character]}}}"
        if character.isspace():
            return " "
        if character.isprintable() and (ord(character) < 0x100 or character in "ŁłŒœŠšŽžČčŘřŐőŰű–—‘’“”"):
            return _LATEX_SPECIALS.get(character, character)
        return f"[U+{ord(character):04X}]"

    return "".join(map(escape, text))


class _Naming:
    """`parameters` are the declared names. In a document, `letters` keeps the engine's letters apart from them.

    A formula that stands alone has the engine's usual letters, and a declared symbol with one of those gets a prime.
    """

    def __init__(self, parameters: Collection[str] = (), letters: Letters | None = None) -> None:
        super().__init__()
        self.parameters, self.letters = parameters, letters

    def _own(self, name: str) -> str:
        return self.letters.name(name) if self.letters else name

    def _prime(self, symbol: sp.Symbol) -> str:
        clashes = symbol.name in _ENGINE_NAMES and symbol.name in self.parameters and not is_engines(symbol)
        return "'" if clashes and not self.letters else ""


class LatexFormula(_Naming, LatexPrinter):
    def __init__(self, parameters: Collection[str] = (), letters: Letters | None = None) -> None:
        super().__init__(parameters, letters)
        self._printed: dict[tuple[sp.Basic, bool], str] = {}  # fitting a formula to the page prints it many times
        self._is_flat = False

    def flat(self, expr: sp.Basic) -> str:
        """With a slash for each fraction bar, as in a line of text, an exponent or another fraction."""
        with self._flattened():
            return self._print(expr)

    @contextmanager
    def _flattened(self) -> Iterator[None]:
        before, self._is_flat = self._is_flat, True
        try:
            yield
        finally:
            self._is_flat = before

    def _print(self, expr: Any, **options: Any) -> str:
        keeps = isinstance(expr, sp.Basic) and not options
        if keeps and (expr, self._is_flat) in self._printed:
            return self._printed[expr, self._is_flat]
        text = super()._print(expr, **options)
        if self.letters and (function := type(expr).__name__) in SPECIAL:
            text = text.replace(SPECIAL[function].usual, self.letters.special(function), 1)
        elif letter := DEFINED.get(type(expr).__name__):
            text = text.replace(letter, self._letter(self._own(letter)), 1)
        if keeps:
            self._printed[expr, self._is_flat] = text
        return text

    def _word(self, text: str) -> str:
        return rf"\text{{\textit{{{escape_latex(text)}}}}}"

    def _letter(self, text: str) -> str:
        text = "lambda" if text == "lam" and "lambda" not in self.parameters else GREEK.get(text, text)
        if text.lower() in greek_letters_set or text == "ell":
            return super()._print_Symbol(sp.Symbol(text))
        return text if re.fullmatch(r"[A-Za-z]|[0-9]+", text) else self._word(text)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        name = self._own(symbol.name) if is_engines(symbol) else symbol.name.removeprefix("\\")
        if is_engines(symbol) and (accented := re.fullmatch(r"(\w+)(bar|hat)(_\d+)?", name)):
            return rf"\{accented[2]}{{{self._letter(accented[1])}}}{accented[3] or ''}"
        parts = re.fullmatch(r"([^\W\d_]+)_?([0-9]+)|([^\W_]+)_([^\W_]+)", name)
        stem, index = (part for part in parts.groups() if part) if parts else ("", "")
        if index.isdigit() or len(stem) == 1 or stem in WORDS:
            return f"{self._letter(stem)}_{{{self._letter(index)}}}"
        return f"{{{self._letter(name)}'}}" if self._prime(symbol) else self._letter(name)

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
        return self.flat(expr)

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"{expr.p}/{expr.q}" if self._is_flat and expr.q != 1 else super()._print_Rational(expr)

    def _hprint_BesselBase(self, expr: sp.Expr, exp: str | None, sym: str) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"{sym}_{{{self.flat(expr.order)}}}{power}\left({self._print(expr.argument)}\right)"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._fraction([], [1 / expr])
        if expr.exp.is_Integer or abs(expr.exp) == sp.S.Half or expr.base.is_Function:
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
            or (not argument.is_polynomial() and sp.count_ops(argument) > 2)
            or "e" in (self.letters.declared if self.letters else self.parameters)
        ):
            return self._do_exponent(rf"\exp\left({self._print(argument)}\right)", exp)
        return self._do_exponent(f"e^{{{self._exponent(argument)}}}", exp)

    def _print_log(self, expr: sp.Expr, exp: str | None = None) -> str:
        argument = self._print(expr.args[0])
        bare = expr.args[0].is_Symbol or isinstance(expr.args[0], AppliedUndef)
        text = rf"\log {argument}" if bare else rf"\log\left({argument}\right)"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Integral(self, expr: sp.Integral) -> str:
        if any(len(limit) != 3 for limit in expr.limits):
            return super()._print_Integral(expr)
        signs = "".join(rf"\int_{{{self._print(a)}}}^{{{self._print(b)}}} " for _, a, b in reversed(expr.limits))
        body = self._print(expr.function)
        body = rf"\left({body}\right)" if expr.function.is_Add else body
        return signs + body + "".join(rf"\,\mathrm{{d}} {self._print(limit[0])}" for limit in expr.limits)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        order = sp.Add(*(times for _, times in expr.variable_count))
        below = r"\,".join(
            rf"\partial {self._print(variable)}" + (f"^{{{self._print(times)}}}" if times != 1 else "")
            for variable, times in expr.variable_count
        )
        sign = r"\partial" + (f"^{{{self._print(order)}}}" if order != 1 else "")
        if expr.expr.is_Symbol or isinstance(expr.expr, AppliedUndef | sp.Indexed):
            return rf"\frac{{{sign} {self._print(expr.expr)}}}{{{below}}}"
        return rf"\frac{{{sign}}}{{{below}}} {self.parenthesize(expr.expr, PRECEDENCE['Mul'])}"

    def _print_betainc(self, expr: sp.Expr, exp: str | None = None, operator: str = "B") -> str:
        a, b = map(self._print, expr.args[:2])
        ends = self.flat(expr.args[3]) if expr.args[2] == 0 else f"{self.flat(expr.args[2])}, {self.flat(expr.args[3])}"
        return rf"{operator}_{{{ends}}}{f'^{{{exp}}}' if exp else ''}\left({a}, {b}\right)"

    def _print_beta(self, expr: sp.Expr, exp: str | None = None) -> str:
        return rf"B{f'^{{{exp}}}' if exp else ''}\left({self._print(expr.args[0])}, {self._print(expr.args[-1])}\right)"

    def _print_hyper(self, expr: sp.Function, exp: str | None = None) -> str:
        lists = (", ".join(map(self._print, part)) for part in (expr.ap, expr.bq, [expr.argument]))
        power = f"^{{{exp}}}" if exp else ""
        return rf"{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}{power}\left({'; '.join(lists)}\right)"

    def _product(self, factors: list[sp.Expr]) -> str:
        factors = sorted(one_root(factors), key=factor_rank)
        texts = [
            rf"\left({self._print(f)}\right)" if f.is_Add and len(factors) > 1 else self._print(f) for f in factors
        ]
        gaps = ["", *(gap_between(left, right) for left, right in pairwise(texts))]
        return "".join(gap + text for gap, text in zip(gaps, texts, strict=False)) or "1"

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, rest = expr.as_coeff_Mul()
        factors = [factor for factor in rest.as_ordered_factors() if factor != 1]
        flipped = list(map(is_turned, factors))
        above, below, _ = over_the_bar(
            [abs(number), *(-f if flip else f for f, flip in zip(factors, flipped, strict=True))]
        )
        minus_signs = sum(flipped) + (1 if number < 0 else 0)
        sign = "- " if minus_signs % 2 else ""
        above, below = roots_below(above, below)
        if not below:
            return sign + (
                rf"\left({self._print(above[0])}\right)"
                if len(above) == 1 and above[0].is_Add
                else self._product(above)
            )
        if self._is_flat:
            return sign + self._fraction(above, below)
        before = [f for f in above if isinstance(f, sp.binomial)]
        after = [f for f in above if stands_after(f) or is_tall(f) and not any(map(is_tall, below))]
        fraction = self._fraction([f for f in above if f not in before + after], below)
        last = rf"\left({self._print(after[0])}\right)" if len(after) == 1 and after[0].is_Add else self._product(after)
        return sign + "".join(map(self._print, before)) + fraction + (rf"\,{last}" if after else "")

    def _fraction(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        is_flat = self._is_flat
        with self._flattened():
            top, bottom = self._product(above), self._product(below)
        if not is_flat:
            return rf"\frac{{{top}}}{{{bottom}}}"
        top = rf"\left({top}\right)" if len(above) == 1 and above[0].is_Add else top
        is_one = len(one_root(below)) == 1 and not below[0].is_Add and not below[0].is_Mul
        return f"{top}/{bottom}" if is_one else rf"{top}/\left({bottom}\right)"

    def _print_Function(self, expr: sp.Expr, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return super()._print_Function(expr, exp)
        arguments = ", ".join(map(self._print, expr.args))
        if expr.func == EXPECTATION:
            return rf"\mathrm{{E}}\left[{arguments}\right]"
        head, _, index = self._own(expr.name).partition("_")
        if len(head) > 1 and head not in GREEK.values():
            return rf"\operatorname{{{head}}}\left({arguments}\right)"
        index = f"_{{{index}}}" if index.isdigit() else rf"_{{\mathrm{{{index}}}}}" if index else ""
        return f"{self._letter(head)}{index}({arguments}){f'^{{{exp}}}' if exp else ''}"

    def _print_polygamma(self, expr: sp.Expr, exp: str | None = None) -> str:
        order = "" if expr.args[0] == 0 else f"_{{{self._print(expr.args[0])}}}"
        return rf"\psi{order}{f'^{{{exp}}}' if exp else ''}\left({self._print(expr.args[1])}\right)"

    def _print_RisingFactorial(self, expr: sp.Expr, exp: str | None = None) -> str:
        body = rf"\left({self._print(expr.args[0])}\right)_{{{self._print(expr.args[1])}}}"
        return f"{{{body}}}^{{{exp}}}" if exp else body

    def _print_And(self, expr: sp.Basic) -> str:
        return r" \text{ and } ".join(sorted(map(self._print, expr.args)))

    def _print_Or(self, expr: sp.Basic) -> str:
        return r"\text{, or } ".join(sorted(map(self._print, expr.args), key=len))


class TextFormula(_Naming, StrPrinter):
    def doprint(self, expr: Any) -> str:
        return super().doprint(expr).replace("**", "^")

    def _print(self, expr: Any, **options: Any) -> str:
        text = super()._print(expr, **options)
        letter = DEFINED.get(type(expr).__name__)
        return text.replace(f"{letter}(", f"{self._own(letter)}(", 1) if letter else text

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return ordered_terms(expr)

    def _print_Interval(self, expr: sp.Interval) -> str:
        return f"({self._print(expr.start)}, {self._print(expr.end)})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = [self._print(v) + (" otherwise" if c == sp.true else f" if {self._print(c)}") for v, c in expr.args]
        return "{" + "; ".join(cases) + "}"

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self._own(symbol.name) if is_engines(symbol) else symbol.name + self._prime(symbol)

    _print_Dummy = _print_Symbol

    def _print_Function(self, expr: sp.Expr) -> str:
        arguments = ", ".join(map(self._print, expr.args))
        if expr.func == EXPECTATION:
            return f"E[{arguments}]"
        return f"{self._own(expr.name) if isinstance(expr, AppliedUndef) else expr.func.__name__}({arguments})"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not self.letters:
            return super()._print_Derivative(expr)

        def power(times: sp.Expr) -> str:
            return "" if times == 1 else f"^{self.parenthesize(times, PRECEDENCE['Pow'])}"

        order = sp.Add(*(times for _, times in expr.variable_count))
        below = " ".join(f"d {self._print(variable)}{power(times)}" for variable, times in expr.variable_count)
        below = f"({below})" if len(expr.variable_count) > 1 else below
        return f"d{power(order)} {self.parenthesize(expr.expr, PRECEDENCE['Mul'])} / {below}"

    def _print_Pow(self, expr: sp.Expr, rational: bool = False) -> str:
        if self.letters and expr.exp.is_Integer and expr.exp < -1:
            return f"1/{self._print(1 / expr)}"
        return super()._print_Pow(expr, rational)

    def _print_RisingFactorial(self, expr: sp.Expr) -> str:
        return f"rising({', '.join(map(self._print, expr.args))})" if self.letters else self._print_Function(expr)

    def _print_hyper(self, expr: sp.Function) -> str:
        if not self.letters:
            return self._print_Function(expr)
        lists = (", ".join(map(self._print, part)) for part in (expr.ap, expr.bq, [expr.argument]))
        return f"hyp{len(expr.ap)}f{len(expr.bq)}({'; '.join(lists)})"

    def _print_Mul(self, expr: sp.Expr) -> str:
        if (turned := next(filter(is_turned, expr.args), None)) is not None:
            number, rest = expr.as_coeff_mul()
            factors = [-factor if factor is turned else factor for factor in rest]
            return self._print(sp.Mul(*([] if number == -1 else [-number]), *factors, evaluate=False))
        *split, moved = over_the_bar(expr.as_ordered_factors())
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
        name = {0: "digamma", 1: "trigamma"}.get(expr.args[0])
        return f"{name}({self._print(expr.args[1])})" if name else self._print_Function(expr)

    def _print_factorial(self, expr: sp.Expr) -> str:
        return f"{self.parenthesize(expr.args[0], PRECEDENCE['Func'])}!"

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "infinity"

    def _print_NegativeInfinity(self, expr: sp.Expr) -> str:
        return "-infinity"

    def _print_And(self, expr: sp.Basic) -> str:
        return " and ".join(sorted(map(self._print, expr.args)))

    def _print_Or(self, expr: sp.Basic) -> str:
        return ", or ".join(sorted(map(self._print, expr.args), key=len))

    def _print_Relational(self, expr: sp.Basic) -> str:
        return " != ".join(map(self._print, expr.args)) if isinstance(expr, sp.Ne) else super()._print_Relational(expr)
