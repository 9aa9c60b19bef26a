"""Reading a formula from text. The text is parsed into a syntax tree, which is translated and never run."""

import ast
import keyword
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from ...errors import DeclarationError
from ...text import suggestion
from .kinds import decimal

LONGEST = 4000  # characters
DEEPEST = 100  # levels of nesting
LARGEST_EXPONENT = 1000
LARGEST_DIGITS = 400  # of any number, written or computed

_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    name: getattr(sp, name)
    for name in "exp log sqrt sin cos tan atan sinh cosh tanh asinh erf erfc gamma loggamma beta factorial binomial "
    "besselk besseli lowergamma uppergamma expint zeta LambertW".split()
} | {"ln": sp.log, "abs": sp.Abs, "min": sp.Min, "max": sp.Max, "step": sp.Heaviside}
_GROW_FAST = {"gamma", "loggamma", "beta", "factorial", "binomial", "lowergamma", "uppergamma", "expint", "zeta"}
_CONSTANTS = {"pi": sp.pi, "e": sp.E, "E": sp.E, "oo": sp.oo, "inf": sp.oo}
_OPERATORS: dict[type, Callable[..., sp.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**"})
_LETTER_AFTER_NUMBER = re.compile(r"(?<![\w.])(?>\.?\d[\d_.]*(?:[eE][+-]?\d[\d_]*)?)[A-Za-z]")
_MARK = "_keyword_"  # lets `lambda` be a name


def has_long_number(expr: sp.Basic) -> bool:
    return any(max(abs(r.p), r.q).bit_length() > 3.33 * LARGEST_DIGITS for r in expr.atoms(sp.Rational))


def parse_formula(text: str, names: Mapping[str, sp.Symbol], what: str) -> sp.Expr:
    """The expression in `text`, which may use `names`. Messages call it `what`."""
    if len(text) > LONGEST:
        raise DeclarationError(f"{what} has {len(text):,} characters; the limit is {LONGEST:,}. Shorten it.")
    source = " ".join(text.translate(_TYPOGRAPHY).split())
    if "#" in source:
        raise DeclarationError(f"{what} contains '#'. Put comments outside the quotes.")
    source = re.sub(r"\b[A-Za-z]+\b", lambda word: _MARK * keyword.iskeyword(word[0]) + word[0], source)
    refusal = DeclarationError(
        f"{what} is not a formula: {text[:80]!r}. Check its brackets, and write every product with *."
    )
    if "\\" in source or _LETTER_AFTER_NUMBER.search(source):  # Python's parser would warn of these
        raise refusal
    try:
        tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refusal from None
    return _Translator(names, what).translate(tree.body, 0)


class _Translator:
    def __init__(self, names: Mapping[str, sp.Symbol], what: str) -> None:
        self.names, self.what = _CONSTANTS | dict(names), what

    def refuse(self, reason: str) -> DeclarationError:
        return DeclarationError(f"{self.what} {reason}")

    def translate(self, node: ast.expr, depth: int) -> sp.Expr:
        if depth > DEEPEST:
            raise self.refuse(f"nests more than {DEEPEST} operations. Simplify it.")
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float) and type(node.value) is not bool:
            return self.checked(sp.nan if node.value > 1e308 else decimal(float(node.value)))
        if isinstance(node, ast.Name):
            return self.look_up(node.id, self.names, "name", "Declare it under [parameters]")
        if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](self.translate(node.operand, depth + 1))
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            left, right = self.translate(node.left, depth + 1), self.translate(node.right, depth + 1)
            if isinstance(node.op, ast.Pow):
                self.check_size(right, "an exponent")
                right = right.xreplace({r: sp.Float(r, 30) for r in right.atoms(sp.Rational) if r.q > 20})
            return self.checked(_OPERATORS[type(node.op)](left, right))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            return self.call(node.func.id, node.args, depth)
        raise self.refuse(
            f"contains {ast.unparse(node).replace(_MARK, '')[:60]!r}. "
            "Use only numbers, names, + - * / ^, brackets and functions such as exp."
        )

    def call(self, name: str, nodes: list[ast.expr], depth: int) -> sp.Expr:
        if name == "integral":
            return self.integral(nodes, depth)
        function = self.look_up(name, _FUNCTIONS, "function", f"The functions are {', '.join(_FUNCTIONS)}, integral")
        arguments = [self.translate(node, depth + 1) for node in nodes]
        if name in _GROW_FAST or name == "exp":
            for argument in arguments:
                self.check_size(argument, f"an argument of {name}")
        try:
            if name == "sqrt" and len(arguments) != 1:
                raise TypeError
            return self.checked(function(*arguments))
        except (TypeError, ValueError) as error:
            if isinstance(error, DeclarationError):
                raise
            raise self.refuse(f"calls {name} with arguments that it does not take. Check their number.") from None

    def integral(self, nodes: list[ast.expr], depth: int) -> sp.Expr:
        if len(nodes) != 4 or not isinstance(nodes[1], ast.Name):
            raise self.refuse("must write an integral as integral(formula, variable, lower, upper).")
        lower, upper = (self.translate(node, depth + 1) for node in nodes[2:])
        sign = "real" if lower.is_extended_negative else "positive"
        variable = sp.Symbol(nodes[1].id.removeprefix(_MARK), **{sign: True})
        integrand = _Translator(self.names | {variable.name: variable}, self.what).translate(nodes[0], depth + 1)
        return sp.Integral(integrand, (variable, lower, upper))

    def look_up(self, name: str, known: Mapping[str, Any], kind: str, remedy: str) -> Any:
        name = name.removeprefix(_MARK)
        if name not in known:
            near = suggestion(name, known)
            raise self.refuse(f"uses the unknown {kind} {name}.{near} {remedy}.")
        return known[name]

    def check_size(self, expr: sp.Expr, role: str) -> None:
        """Refuse what SymPy would multiply out on sight: a large number, alone or as a multiple of a logarithm."""
        for term in sp.Add.make_args(expr):
            number, rest = term.as_coeff_Mul()
            large = number.is_Number and number.is_finite and abs(number) > LARGEST_EXPONENT
            if large and (rest.is_number or rest.has(sp.log)):
                raise self.refuse(f"has {role} above {LARGEST_EXPONENT:,}. Rescale it, or make it a parameter.")

    def checked(self, expr: sp.Expr) -> sp.Expr:
        if expr.has(sp.nan, sp.zoo):
            raise self.refuse("is undefined: it divides by zero, or holds too large a number.")
        if has_long_number(expr):
            raise self.refuse(f"holds a number of more than {LARGEST_DIGITS} digits. Rescale it.")
        if any(power.exp.is_Number and abs(power.exp) > LARGEST_EXPONENT for power in expr.atoms(sp.Pow)):
            raise self.refuse(f"has an exponent above {LARGEST_EXPONENT:,}. Rescale it, or make it a parameter.")
        return expr
