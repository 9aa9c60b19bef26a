"""One factor of a rating formula, such as np.log(value) or C(age), worked out without running it as Python."""

import ast
import difflib
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from ..numeric.jets import Array

_ELEMENTWISE = {name: getattr(np, name) for name in "log log10 log2 log1p exp sqrt abs floor ceil round square".split()}
_ELEMENTWISE |= {name: getattr(np, name) for name in "minimum maximum clip where power sin cos".split()}
_ELEMENTWISE |= {"pmin": np.minimum, "pmax": np.maximum, "I": lambda x: x}
_STATEFUL = ("bs", "cr", "poly", "center", "scale")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: np.divide, ast.Pow: np.float_power,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or,
    ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Invert: np.logical_not, ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_FUNCTIONS = [*_ELEMENTWISE, *_STATEFUL, "C", "factor", "cut"]
_LARGEST_BASIS = 50


@dataclass(frozen=True)
class Levels:
    """Values that are to be treated as categories, with the wish for their order or their reference."""

    values: Array
    order: list[Any] | None = None
    reference: Any = None

    def __getitem__(self, rows: Array) -> "Levels":
        return Levels(self.values[rows], self.order, self.reference)


def _called(node: ast.Call) -> str:
    return re.sub(r"^(?:np|numpy|pd|contr)\.", "", ast.unparse(node.func))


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
        calls = {_called(node) for node in ast.walk(self.tree) if isinstance(node, ast.Call)}
        self.learns = bool(calls & set(_STATEFUL))
        logical = any(
            isinstance(node, ast.Compare | ast.BitAnd | ast.BitOr | ast.Invert) for node in ast.walk(self.tree)
        )
        self.groups = logical or bool(calls & {"C", "factor", "cut", "where"})  # it may give levels from numbers

    def _column(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Call) and _called(node) == "Q" and len(node.args) == 1:
            return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
        return node.id if isinstance(node, ast.Name) else None

    def _check(self, node: ast.expr) -> None:
        children: list[ast.expr]
        if name := self._column(node):
            self.columns += [name] * (name not in self.columns)
            return
        if isinstance(node, ast.Call):
            if (function := _called(node)) == "offset":
                raise DataError("The formula needs no offset: the portfolio's exposure is one. Leave it out.")
            if function not in (*_FUNCTIONS, "treatment", "Treatment"):
                near = "".join(
                    f" Did you mean {match}?" for match in difflib.get_close_matches(function, _FUNCTIONS, 1)
                )
                raise DataError(f"The formula cannot use {function:.40}.{near} Its functions: {', '.join(_FUNCTIONS)}.")
            children = [*node.args, *(keyword.value for keyword in node.keywords)]
        elif isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _OPERATORS:
            children = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        elif isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _OPERATORS:
            children = [node.left, *node.comparators]
        elif isinstance(node, ast.List | ast.Tuple):
            children = node.elts
        elif isinstance(node, ast.Constant):
            children = []
        else:
            raise DataError(f"The formula cannot use {ast.unparse(node):.60}. Work it out as a column of its own.")
        for child in children:
            self._check(child)

    def evaluate(self, columns: dict[str, Any], state: dict[str, Any]) -> Any:
        """An array, a dict of them, or `Levels`. `state` keeps what was learnt from the data, such as knots."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self.tree, columns, state)
        except (TypeError, ValueError, KeyError, IndexError, ArithmeticError) as error:
            raise DataError(
                f"The rating factor {self.text} cannot be worked out: {error}. Check its arguments."
            ) from None

    def _value(self, node: ast.expr, columns: dict[str, Any], state: dict[str, Any]) -> Any:
        def value(child: ast.expr) -> Any:
            found = self._value(child, columns, state)
            return np.asarray(found.values) if isinstance(found, Levels) else found

        def number(child: ast.expr) -> Any:
            return np.asarray(found, float) if np.asarray(found := value(child)).dtype != bool else found

        if name := self._column(node):
            return columns[name]
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.List | ast.Tuple):
            return [value(child) for child in node.elts]
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](1.0 * number(node.left), number(node.right))
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](number(node.operand))
        if isinstance(node, ast.Compare):
            return _OPERATORS[type(node.ops[0])](value(node.left), value(node.comparators[0]))
        assert isinstance(node, ast.Call)
        function, arguments = _called(node), [value(child) for child in node.args]
        options = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
        if function in _ELEMENTWISE:
            if options or len(arguments) > getattr(_ELEMENTWISE[function], "nin", 3):
                raise TypeError(f"{function} got too many arguments")
            return _ELEMENTWISE[function](
                *(int(a) if function == "round" and i else a for i, a in enumerate(arguments))
            )
        if function in ("treatment", "Treatment"):
            return [*arguments, *options.values(), None][0]
        if function in ("C", "factor"):
            inner = self._value(node.args[0], columns, state)
            order = options.pop("levels", inner.order if isinstance(inner, Levels) else None)
            return Levels(np.asarray(arguments[0]), order, [*arguments[1:], *options.values(), None][0])
        if function == "cut":
            return _bands(*arguments, **options)
        return _basis(function, arguments, options, state.setdefault(ast.unparse(node), {}))


def _bands(values: Array, bins: list[float]) -> Levels:
    """Intervals that include their upper end. The first and the last are open, so that no value falls outside."""
    edges = np.unique(np.array(list(bins), float))
    edges = edges[np.isfinite(edges)]
    names = [f"<={edges[0]:g}", *(f"({a:g}, {b:g}]" for a, b in zip(edges, edges[1:], strict=False)), f">{edges[-1]:g}"]
    return Levels(np.array(names, object)[np.searchsorted(edges, np.asarray(values, float))], names)


def _basis(function: str, arguments: list[Any], options: dict[str, Any], state: dict[str, Any]) -> Any:
    from formulaic.transforms import TRANSFORMS

    sizes = [*arguments[1:2], *(options[name] for name in ("df", "degree") if name in options)]
    if function in ("bs", "cr", "poly") and any(size > _LARGEST_BASIS for size in sizes):
        raise ValueError(f"a basis has at most {_LARGEST_BASIS} columns")
    if function == "bs":
        options.setdefault("extrapolation", "extend")
    if function == "poly" and state:  # JSON keeps the degrees as text
        state.update(
            {name: {int(j): v for j, v in part.items()} for name, part in state.items() if isinstance(part, dict)}
        )
    if function == "cr":
        options.setdefault("constraints", "center")
        state.update({name: np.array(part) for name, part in state.items() if name == "constraints"})
    found = TRANSFORMS[function](np.asarray(arguments[0], float), *arguments[1:], **options, _state=state)
    found = getattr(found, "__wrapped__", found)
    if isinstance(found, dict):
        return {name: np.asarray(column) for name, column in found.items() if not str(name).startswith("__")}
    return dict(enumerate(np.asarray(found).T, 1)) if np.ndim(found) == 2 else np.asarray(found)
