"""Fitting an equation to the page: names for long or repeated parts, and line breaks."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

import sympy as sp

from ..steps import Equation, Notation
from ..symbols import reserved
from .arrangement import ordered_terms

PAGE = 41.0  # ems of a line, beside the equation's number
NARROW_PAGE = 31.0  # the same for LaTeX's own margins, which the paper that includes a fragment may have
_SHORTEST_LINE = 1.0  # ems; a sum is not broken after a lone 1
_MOST_NAMES = 6  # for the parts of one equation
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_FREE = {
    r"\left",
    r"\right",
    r"\limits",
    r"\mathrm",
    r"\mathit",
    r"\operatorname",
    r"\text",
    r"\textit",
    r"\bar",
    r"\hat",
    "&",
}
_WIDTHS = {
    r"\,": 0.17,
    r"\log": 1.5,
    r"\int": 1.2,
    r"\sum": 1.6,
    r"\sqrt": 1.0,
    r"\binom": 1.0,
    r"\exp": 1.7,
    ",": 0.45,
}
_WIDTHS |= dict.fromkeys(["+", "-", r"\times", r"\cdot"], 1.22) | {
    "=": 1.35,
    "(": 0.64,
    ")": 0.64,
    "M": 1.08,
    "K": 0.9,
    "m": 0.88,
}

Print = Callable[[Notation | sp.Basic], str]


def width(latex: str) -> float:
    """Roughly how many ems the formula takes."""
    tokens = iter(_TOKEN.findall(re.sub(r"\\(?:begin|end)\{\w+\}", "", latex)))

    def item(token: str, script: bool) -> float:
        if token == "{":
            return group(script)
        if token == r"\frac":
            return max(item(next(tokens, ""), script), item(next(tokens, ""), script)) + 0.25
        if token in ("^", "_"):
            return 0.75 * item(next(tokens, ""), True)
        return 0.0 if token in _FREE else min(_WIDTHS.get(token, 0.56), 0.8 if script else 9)

    def group(script: bool) -> float:
        lines = [0.0]
        while (token := next(tokens, "}")) != "}":
            if token == "\\\\":
                lines.append(0.0)
            lines[-1] += item(token, script)
        return max(lines)

    return group(False)


def _parts(expr: sp.Basic, bound: frozenset[sp.Basic] = frozenset()) -> Iterator[sp.Expr]:
    """The proper parts that could be given a name: those without a variable of summation or integration."""
    if isinstance(expr, sp.Derivative | sp.Subs | sp.Limit | sp.core.function.AppliedUndef | sp.Lambda):
        return
    bound |= frozenset(getattr(expr, "variables", ()))
    for part in expr.args:
        if (
            isinstance(part, sp.Expr)
            and part.args
            and not part.free_symbols & bound
            and not (part.is_Pow and part.exp.is_negative)
        ):
            yield part
        yield from _parts(part, bound)


def _is_root(part: sp.Expr) -> bool:
    return part.is_Mul and all(factor.is_Pow and factor.exp == sp.S.Half for factor in part.args)


def _pieces(side: Notation | sp.Basic, latex: Print, room: float) -> list[str]:
    """A sum's terms, or a product's factors, gathered into lines."""
    if not isinstance(side, sp.Add | sp.Mul) or width(latex(side)) <= room:
        return [latex(side)]
    if isinstance(side, sp.Add):
        lines = [""]
        for term in map(latex, ordered_terms(side)):
            term = term if term.startswith("-") or not lines[-1] else f"+ {term}"
            if width(lines[-1]) > _SHORTEST_LINE and width(lines[-1] + term) > room:
                lines.append("{}")
            lines[-1] = f"{lines[-1]} {term}".strip()
        return lines
    # The first line has the whole denominator, and as much of the numerator as fits.
    below = [factor for factor in side.args if factor.is_Number or sp.numer(factor) == 1]
    groups = [sp.Mul(*below)]
    for factor in sorted(side.args, key=lambda factor: (factor.has(sp.Sum, sp.Integral), width(latex(factor)))):
        if factor in below:
            continue
        if groups[-1] not in (1, -1) and width(latex(groups[-1] * factor)) > room - 2:
            groups.append(sp.S.One)
        groups[-1] = sp.Mul(groups[-1], factor, evaluate=not factor.is_Add or not groups[-1].is_Number)
    texts = [rf"\left({latex(group)}\right)" if group.is_Add else latex(group) for group in groups]
    return [texts[0], *(rf"{{}} \times {text}" for text in texts[1:])]


def rows(equation: Equation, latex: Print, page: float) -> list[tuple[str, str]]:
    """Lines of a left and a right part, to be aligned between them."""
    left, *rest = equation.sides
    first, whole = latex(left), " = ".join(map(latex, rest))
    if not rest:  # an inequality
        return [("", first)]
    if width(f"{first} = {whole}") <= page:
        return [(first, f"= {whole}")]
    alone = width(first) > 6 and width(first) + max(width(latex(side)) for side in rest) + 2 > page
    room = page - 3 - (1 if alone else width(first))
    lines: list[str] = []
    for side in rest:
        head, *tail = _pieces(side, latex, room)
        if lines and not tail and lines[-1].startswith("=") and width(f"{lines[-1]} = {head}") <= room:
            lines[-1] += f" = {head}"
        else:
            lines += [f"= {head}", *(rf"\quad {line}" for line in tail)]
    if alone:
        return [("", first), *(("", rf"\quad {line}") for line in lines)]
    return [(first if i == 0 else "", line) for i, line in enumerate(lines)]


def _inner_sums(equation: Equation) -> list[sp.Expr]:
    """The sums inside the right sides, at which no line can be broken."""
    sums = []
    for side in equation.sides[1:]:
        if isinstance(side, sp.Basic):
            terms = side.args if side.is_Add else ()
            sums += [part for part in _parts(side) if part.is_Add and part not in terms]
    return sums


def _with_name(equation: Equation, part: sp.Expr, name: sp.Symbol) -> Equation:
    first, *rest = equation.sides

    def named(side: Notation | sp.Basic) -> Notation | sp.Basic:
        return side.xreplace({part: name}) if isinstance(side, sp.Basic) and part in _parts(side) else side

    return Equation((first, *map(named, rest)))


class Abbreviations:
    """Letters for long repeated parts, and for whatever cannot be broken. Each keeps its meaning to the end."""

    def __init__(self, names: Iterator[str], latex: Print, page: float) -> None:
        self._names, self._latex, self._page = names, latex, page
        self._known: dict[sp.Expr, Equation] = {}

    def _worth_a_name(self, equations: list[Equation]) -> sp.Expr | None:
        latex = self._latex
        sides = [side for found in equations for side in found.sides[1:] if isinstance(side, sp.Basic)]
        if max((width(latex(side)) for side in sides), default=0) > 20:
            times = Counter(part for side in sides for part in _parts(side) if not isinstance(part, sp.Function))
            savings = {
                part: (times[part] - 1 + (part in self._known)) * size
                for part in times
                if times[part] > 1
                and (size := width(latex(part))) > (2 if _is_root(part) else 5)
                and sp.count_ops(part) > 1
            }
            if max(savings.values(), default=0) >= 10:
                return max(savings, key=lambda part: (savings[part], latex(part)))
        for found in equations:
            is_wide = max(width(a + b) for a, b in rows(found, latex, self._page)) > self._page
            if is_wide and (sums := [part for part in _inner_sums(found) if width(latex(part)) > 5]):
                return max(sums, key=lambda part: (width(latex(part)), latex(part)))
        return None

    def shortened(self, equation: Equation) -> tuple[Equation, list[Equation], list[Equation]]:
        """The equation with its letters, the meanings of the new ones, and those of the ones it uses again."""
        equations, again = [equation], []
        for _ in range(_MOST_NAMES):
            if (part := self._worth_a_name(equations)) is None:
                break
            known = self._known.get(part)
            name = known.sides[0] if known else reserved(next(self._names))
            equations = [_with_name(found, part, name) for found in equations]
            if known:
                again.append(known)
            else:
                equations.append(self._known.setdefault(part, Equation((name, part))))
        return equations[0], equations[1:], again
