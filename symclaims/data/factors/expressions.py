"""One factor of a rating formula, such as np.log(value) or C(age), worked out without running it as Python."""

import ast
import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import DataError
from ...numeric.derivatives import Array
from ...text import suggestion
from ..table import numerals
from .bases import BASES
from .levels import Levels

_ELEMENTWISE = {name: getattr(np, name) for name in "log log10 log2 log1p exp sqrt abs floor ceil round square".split()}
_ELEMENTWISE |= {name: getattr(np, name) for name in "minimum maximum clip power sin cos".split()}
_ELEMENTWISE |= {"pmin": np.minimum, "pmax": np.maximum}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: np.divide, ast.Pow: np.float_power,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or, ast.Invert: np.logical_not,
}  # fmt: skip
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}  # fmt: skip
_MIRRORED = {operator.lt: operator.gt, operator.le: operator.ge, operator.gt: operator.lt, operator.ge: operator.le}
_FUNCTIONS = [*_ELEMENTWISE, "where", "I", *BASES, "C", "factor", "cut"]


def _name(node: ast.expr) -> str:
    """A function's or a coding's name, without its module."""
    return re.sub(r"^(?:np|numpy|pd|contr)\.", "", ast.unparse(node.func if isinstance(node, ast.Call) else node))


def _column(node: ast.expr) -> str | None:
    if isinstance(node, ast.Call) and _name(node) == "Q" and len(node.args) == 1:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return node.id if isinstance(node, ast.Name) else None


def _coding_of(node: ast.Call) -> ast.expr | None:
    """What a call of C gives for its coding or its reference level, if anything."""
    given = [*node.args[1:], *(keyword.value for keyword in node.keywords if keyword.arg != "levels")]
    return given[0] if given else None


class Expression:
    """`text` is a column's name if `is_column`. Inside a call, an odd name is written in backticks or as Q("...")."""

    def __init__(self, text: str, is_column: bool) -> None:
        self.text, self.is_column = text, is_column
        source = f"Q({text!r})" if is_column else re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", text)
        try:
            self.tree = ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError):
            raise DataError(f"The rating factor {text!r} is not an expression. Check its brackets.") from None
        self.columns: list[str] = []
        self._check(self.tree)
        if not self.columns:
            raise DataError(f"The rating factor {text} uses no column. Leave it out.")
        calls = {_name(node) for node in ast.walk(self.tree) if isinstance(node, ast.Call)}
        logical = any(isinstance(node, (ast.Compare, *_LOGIC)) for node in ast.walk(self.tree))
        self.needs_all_rows = logical or bool(calls & {*BASES, "C", "factor", "cut", "where"})  # for levels or knots

    def _check(self, node: ast.expr) -> None:
        children: list[ast.expr]
        if name := _column(node):
            if name not in self.columns:
                self.columns.append(name)
            return
        if isinstance(node, ast.Call):
            children = self._checked_arguments(node)
        elif isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _ARITHMETIC | _LOGIC:
            children = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        elif isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _COMPARISONS:
            children = [node.left, *node.comparators]
        elif isinstance(node, ast.List | ast.Tuple):
            children = node.elts
        elif isinstance(node, ast.Constant):
            children = []
        else:
            raise DataError(f"The formula cannot use {ast.unparse(node):.60}. Work it out as a column of its own.")
        for child in children:
            self._check(child)

    def _checked_arguments(self, node: ast.Call) -> list[ast.expr]:
        function, arguments = _name(node), _arguments(node)
        if function == "offset":
            raise DataError("An offset must be a term of its own, as in 'area + offset(np.log(rate))'.")
        if function not in _FUNCTIONS:
            near = suggestion(function, _FUNCTIONS)
            raise DataError(f"The formula cannot use {function:.40}.{near} Its functions: {', '.join(_FUNCTIONS)}.")
        coding = _coding_of(node) if function in ("C", "factor") else None
        if not isinstance(coding, ast.Name | ast.Attribute | ast.Call):
            return arguments
        if _name(coding).lower() != "treatment":
            inner = ast.unparse(arguments[0])
            raise DataError(
                f"The formula cannot use the coding {_name(coding):.40}: a relativity is always against a reference "
                f"level. Write C({inner}), C({inner}, Treatment('level')) or C({inner}, levels=[...]). The prices "
                "are the same under any coding."
            )
        return [argument for argument in arguments if argument is not coding] + _arguments(coding)

    def evaluate(self, columns: dict[str, Array | Levels], weights: Array, state: dict[str, Any]) -> Any:
        """An array, a dict of them, or `Levels`. `state` keeps what was learnt from the rows, such as knots."""
        try:
            with np.errstate(all="ignore"):
                found = _Evaluation(columns, weights, state).value(self.tree)
                is_grouping = not isinstance(found, Levels | dict) and np.asarray(found).dtype.kind in "bOU"
                return Levels.of(found) if is_grouping else found
        except (TypeError, ValueError, KeyError, IndexError, ArithmeticError) as error:
            raise DataError(
                f"The rating factor {self.text} cannot be worked out: {str(error).rstrip('.')}. Check its arguments."
            ) from None


def _arguments(node: ast.expr) -> list[ast.expr]:
    return [*node.args, *(keyword.value for keyword in node.keywords)] if isinstance(node, ast.Call) else []


@dataclass(frozen=True)
class _Evaluation:
    """The values of an expression's parts. Each operation asks for its operands in the type that it needs."""

    columns: dict[str, Array | Levels]
    weights: Array
    state: dict[str, Any]

    def number(self, node: ast.expr) -> Array:
        found = self.value(node)
        return found.as_numbers() if isinstance(found, Levels) else np.asarray(found, float)

    def truth(self, node: ast.expr) -> Array:
        found = self.value(node)
        return found.as_truth() if isinstance(found, Levels) else np.asarray(found, float) != 0

    def value(self, node: ast.expr) -> Any:
        if name := _column(node):
            return self.columns[name]
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.List | ast.Tuple):
            return [self.value(child) for child in node.elts]
        if isinstance(node, ast.BinOp | ast.UnaryOp):
            operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
            if type(node.op) in _LOGIC:
                return _LOGIC[type(node.op)](*map(self.truth, operands))
            return _ARITHMETIC[type(node.op)](*map(self.number, operands))
        if isinstance(node, ast.Compare):
            return _compared(_COMPARISONS[type(node.ops[0])], self.value(node.left), self.value(node.comparators[0]))
        assert isinstance(node, ast.Call)
        return self._call(node)

    def _call(self, node: ast.Call) -> Any:
        function = _name(node)
        if function in ("C", "factor"):
            return self._levels(node)
        options = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        if function == "cut" or function in BASES:
            x, rest = self.number(node.args[0]), [self.value(argument) for argument in node.args[1:]]
            if function == "cut":
                return banded(x, *rest, **options)
            return BASES[function](x, self.weights, self.state.setdefault(ast.unparse(node), {}), *rest, **options)
        most = {"I": 1, "round": 2}.get(function) or getattr(_ELEMENTWISE.get(function), "nin", 3)
        if options or len(node.args) > most:
            raise TypeError(f"{function} got too many arguments")
        if function == "I":
            return self.value(node.args[0])
        if function == "where":
            return _chosen(self.truth(node.args[0]), self.value(node.args[1]), self.value(node.args[2]))
        if function == "round":
            return np.round(self.number(node.args[0]), int(self.number(node.args[1])) if node.args[1:] else 0)
        if function == "clip":  # either end may be None
            ends: list[Any] = [None if self.value(end) is None else self.number(end) for end in node.args[1:]]
            return np.clip(self.number(node.args[0]), *ends)
        return _ELEMENTWISE[function](*map(self.number, node.args))

    def _levels(self, node: ast.Call) -> Levels:
        inner = self.value(node.args[0])
        levels = inner if isinstance(inner, Levels) else Levels.of(inner)
        for keyword in node.keywords:
            if keyword.arg == "levels":
                levels = levels.in_order(self.value(keyword.value))
        coding = _coding_of(node)
        if isinstance(coding, ast.Name | ast.Attribute | ast.Call):
            coding = next(iter(_arguments(coding)), None)
        return levels if coding is None else replace(levels, reference=self.value(coding))


def _compared(comparison: Callable[[Any, Any], Any], left: Any, right: Any) -> Array:
    if not isinstance(left, Levels) and (isinstance(right, Levels) or isinstance(left, str)):
        left, right, comparison = right, left, _MIRRORED.get(comparison, comparison)
    if isinstance(left, Levels):
        return left.compared(comparison, right)
    if isinstance(right, str) and np.asarray(left).dtype.kind not in "OU":
        if not numerals.is_number(right):
            raise ValueError(f"it compares numbers with the text {right!r}")
        right = numerals.number_in(right)
    return comparison(left, right)


def _chosen(condition: Array, first: Any, second: Any) -> Array:
    """np.where. If either choice is text, the result is levels, and numbers among them are spelt as labels."""
    choices = [np.asarray(found.as_values() if isinstance(found, Levels) else found) for found in (first, second)]
    if any(choice.dtype.kind in "OU" for choice in choices):
        choices = [np.array(spelt.labels, object)[spelt.codes] for spelt in map(Levels.of, choices)]
    return np.where(condition, *choices)


def banded(values: Array, bins: Iterable[float]) -> Levels:
    """Intervals that include their upper end. The first and the last are open, so that no value falls outside."""
    edges = np.unique(np.array(list(bins), float))
    edges = edges[np.isfinite(edges)]
    ends = [f"{edge:g}" for edge in edges]
    if len(set(ends)) < len(ends):
        ends = [f"{edge:.15g}" for edge in edges]
    names = [f"<={ends[0]}", *(f"({a}, {b}]" for a, b in zip(ends, ends[1:], strict=False)), f">{ends[-1]}", ""]
    codes = np.where(np.isnan(values), len(names) - 1, np.searchsorted(edges, values))
    return Levels(codes, names, "ordered", is_declared=True)
