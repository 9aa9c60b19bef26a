"""Declarations as plain JSON for saved fits, and as records for pickles.

Reading JSON builds SymPy objects from a fixed list of names, and runs nothing.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ...errors import DeclarationError
from .kinds import Declaration
from .parameters import Parameter
from .parser import DEEPEST, LARGEST_EXPONENT, has_long_number

_RECORDS = {kind.__name__: kind for kind in (*Declaration.__subclasses__(), Parameter)}
_CONSTANTS = {type(c).__name__: c for c in (sp.oo, -sp.oo, sp.pi, sp.E, sp.EulerGamma, sp.true, sp.false)}
_OPERATIONS = (sp.Add, sp.Mul, sp.Pow, sp.Min, sp.Max, sp.Integral, sp.Tuple, ExprCondPair, sp.And, sp.Or, sp.Not)
_KINDS = {kind.__name__: kind for kind in (*_OPERATIONS, sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne)}
_KINDS |= {name: kind for name, kind in vars(sp.functions).items() if isinstance(kind, sp.FunctionClass)}
_KINDS |= {"TupleArg": sp.Tuple}
_ASSUMPTIONS = {"real", "positive", "negative", "nonnegative", "nonpositive", "integer", "symclaims"}


def as_record(item: Any) -> Any:
    """A declaration, a parameter or a tuple of these, as dicts and tuples of SymPy expressions."""
    if isinstance(item, tuple):
        return tuple(map(as_record, item))
    if is_dataclass(item):
        return {"kind": type(item).__name__} | {f.name: as_record(getattr(item, f.name)) for f in fields(item)}
    return item


def from_record(record: Any) -> Any:
    """What `as_record` was given."""
    if isinstance(record, tuple):
        return tuple(map(from_record, record))
    if isinstance(record, dict):
        return _RECORDS[record["kind"]](**{key: from_record(value) for key, value in record.items() if key != "kind"})
    return record


def encode(item: Any) -> Any:
    """A declaration, a parameter, an expression or a tuple of these, as nested lists."""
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
    if kind == "Pow":
        _refuse_long_work(arguments[:1], arguments[1:])
    elif isinstance(_KINDS[kind], sp.FunctionClass):
        _refuse_long_work(arguments[:1], arguments)
    return _modest(_KINDS[kind](*arguments))


def _refuse_long_work(leading: list[Any], sizes: list[Any]) -> None:
    """SymPy works out a power or a function of a number on sight, which for large `sizes` would not end."""
    terms = [term for size in sizes if isinstance(size, sp.Expr) for term in sp.Add.make_args(size)]
    numbers = [term.as_coeff_Mul()[0] for term in terms]
    is_large = any(n.is_Rational and max(abs(n), n.q) > LARGEST_EXPONENT for n in numbers)
    if is_large and any(argument.is_number for argument in leading):
        raise ValueError("a formula holds too large a number")


def _modest(expr: sp.Basic) -> sp.Basic:
    if has_long_number(expr):
        raise ValueError("a formula holds too large a number")
    return expr
