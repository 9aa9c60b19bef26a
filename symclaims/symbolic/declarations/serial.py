"""Declarations as plain JSON. Reading builds SymPy objects from a fixed list of names, and runs nothing."""

from dataclasses import fields, is_dataclass
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ...errors import DeclarationError
from .kinds import Density, IndependentSum, Mixture, PointMass, Transform
from .parameters import Parameter
from .parser import DEEPEST, LARGEST_EXPONENT, has_long_number

_RECORDS = {kind.__name__: kind for kind in (Density, IndependentSum, Mixture, PointMass, Transform, Parameter)}
_CONSTANTS = {type(c).__name__: c for c in (sp.oo, -sp.oo, sp.pi, sp.E, sp.EulerGamma, sp.true, sp.false)}
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, sp.Min, sp.Max, sp.Integral, sp.Tuple, ExprCondPair, sp.And, sp.Or, sp.Not)
_KINDS = {kind.__name__: kind for kind in (*_OPERATIONS, sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)}
_KINDS |= {name: kind for name, kind in vars(sp.functions).items() if isinstance(kind, sp.FunctionClass)}
_KINDS |= {"TupleArg": sp.Tuple}
_ASSUMPTIONS = {"real", "positive", "negative", "nonnegative", "nonpositive", "integer", "symclaims"}


def encode(item: Any) -> Any:
    if isinstance(item, bool):
        return item
    if isinstance(item, tuple):
        return ["tuple", *map(encode, item)]
    if is_dataclass(item):
        return [type(item).__name__, *(encode(getattr(item, field.name)) for field in fields(item))]
    if isinstance(item, sp.Symbol):
        name = item.name if not isinstance(item, sp.Dummy) else f"{item.name}_{item.dummy_index}"
        return ["Symbol", name, *sorted(word for word in _ASSUMPTIONS if item.assumptions0.get(word))]
    if isinstance(item, sp.Rational):
        return ["Rational", item.p, item.q]
    if isinstance(item, sp.Float):
        return ["Float", str(sp.Float(item, 30))]
    if type(item).__name__ not in (*_KINDS, *_CONSTANTS):
        raise DeclarationError(
            f"A law that holds {type(item).__name__} cannot be saved. Write it with other functions."
        )
    return [type(item).__name__, *map(encode, item.args)]


def decode(data: Any, depth: int = 0) -> Any:
    """Raises ValueError, TypeError or KeyError for anything that `encode` cannot have written."""
    if isinstance(data, bool):
        return data
    if not isinstance(data, list) or depth > DEEPEST:
        raise ValueError("a formula is malformed")
    kind, *parts = data
    if kind == "Symbol" and isinstance(parts[0], str) and _ASSUMPTIONS.issuperset(parts[1:]):
        return sp.Symbol(parts[0], **dict.fromkeys(parts[1:], True))
    if kind == "Rational" and all(type(part) is int for part in parts):
        return _modest(sp.Rational(*parts))
    if kind == "Float" and isinstance(parts[0], str) and abs(float(parts[0])) < 1e308 and len(parts[0]) < 45:
        return sp.Float(parts[0], 30)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    arguments = [decode(part, depth + 1) for part in parts]
    if kind == "tuple":
        return tuple(arguments)
    if kind in _RECORDS:
        return _RECORDS[kind](*arguments)
    if kind in ("Add", "Mul", "Pow") and not all(isinstance(argument, sp.Expr) for argument in arguments):
        raise ValueError("a formula is malformed")
    if kind == "Pow" or isinstance(_KINDS[kind], sp.FunctionClass):  # SymPy works these out on sight
        numbers = [
            term.as_coeff_Mul()[0]
            for a in arguments[kind == "Pow" :]
            if isinstance(a, sp.Expr)
            for term in sp.Add.make_args(a)
        ]
        if any(n.is_Rational and max(abs(n), n.q) > LARGEST_EXPONENT for n in numbers) and any(
            a.is_number for a in arguments[:1]
        ):
            raise ValueError("a formula holds too large a number")
    return _modest(_KINDS[kind](*arguments))


def _modest(expr: sp.Basic) -> sp.Basic:
    if has_long_number(expr):
        raise ValueError("a formula holds too large a number")
    return expr
