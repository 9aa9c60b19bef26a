"""Bringing a formula to the form a textbook would give it, without `simplify`.

Gamma functions and powers whose arguments differ by whole numbers are expressed through one of them. What remains is
a rational function, which factoring reduces.
"""

import sympy as sp

from .deadline import attempt

_LARGEST = 600  # operations; factoring a larger formula takes long and makes nothing clearer
_WIDEST_STEP = 12  # the largest whole difference or power that is multiplied out


def tidy(expr: sp.Expr) -> sp.Expr:
    """An equal expression, factored where that makes it shorter."""
    if expr.is_Atom or sp.count_ops(expr) > _LARGEST:
        return expr
    return attempt("Factoring a formula", lambda: min(_Rational(expr).forms(), key=_size), expr)


def _size(expr: sp.Expr) -> int:
    return sp.count_ops(expr) + 3 * sum(isinstance(node, sp.Function) for node in sp.preorder_traversal(expr))


def _whole_part(expr: sp.Expr) -> tuple[sp.Expr, int]:
    whole = int(sp.floor(expr.as_coeff_Add(rational=True)[0]))
    return (expr - whole, whole) if abs(whole) <= _WIDEST_STEP else (expr, 0)


class _Rational:
    """An expression as a rational function of stand-in symbols."""

    def __init__(self, expr: sp.Expr) -> None:
        self.original = expr
        self.stand_ins: dict[sp.Expr, sp.Dummy] = {}
        self.lowest: dict[sp.Expr, int] = {}
        for call in expr.atoms(sp.gamma, sp.factorial):
            core, whole = _whole_part(self._gamma_argument(call))
            self.lowest[core] = min(whole, self.lowest.get(core, whole))
        self.frozen = self._freeze(expr)

    def forms(self) -> list[sp.Expr]:
        factored = sp.factor(self.frozen)
        forms = [self._thaw(factored), self._thaw(self.frozen), self.original]
        if self.frozen.is_Add and not factored.is_Add:
            forms.append(self._thaw(sp.Add(*map(sp.factor, sp.Add.make_args(sp.expand_mul(self.frozen))))))
        return forms

    @staticmethod
    def _gamma_argument(call: sp.Expr) -> sp.Expr:
        return call.args[0] + int(isinstance(call, sp.factorial))

    def _stand_in(self, expr: sp.Expr) -> sp.Expr:
        return expr if expr.is_Rational else self.stand_ins.setdefault(expr, sp.Dummy())

    def _freeze(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self._freeze, expr.args))
        if isinstance(expr, sp.gamma | sp.factorial):
            core, whole = _whole_part(self._gamma_argument(expr))
            lowest = core + self.lowest.get(core, whole)
            call = sp.factorial(lowest - 1) if lowest.is_integer and lowest.is_positive else sp.gamma(lowest)
            return self._stand_in(call) * sp.Mul(*(self._freeze(lowest + i) for i in range(core + whole - lowest)))
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _WIDEST_STEP:
            return self._freeze(expr.base) ** expr.exp
        if expr.is_Pow or isinstance(expr, sp.exp):
            return self._freeze_power(*expr.as_base_exp())
        return self._stand_in(expr)

    def _freeze_power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(sp.together(base)) if base is not sp.E else (base,)
        if sum(not factor.is_positive for factor in factors) > 1 or any(factor.is_negative for factor in factors):
            factors = (base,)
        result = sp.S.One
        for factor in factors:
            root, inner = factor.as_base_exp()
            if factor.is_Rational and factor.p == 1:
                root, inner = 1 / factor, -1
            elif not root.is_positive and inner != -1:
                root, inner = factor, 1
            rest, whole = _whole_part(sp.expand(inner * exponent, power_exp=False, power_base=False, log=False))
            result *= (self._stand_in(root) if root is sp.E else self._freeze(root)) ** whole
            for term in sp.Add.make_args(rest):
                multiple, unit = term.as_coeff_Mul(rational=True)
                if abs(multiple.p) > _WIDEST_STEP:
                    multiple, unit = sp.S.One, term
                result *= self._stand_in(root ** (unit / multiple.q)) ** multiple.p
        return result

    def _thaw(self, frozen: sp.Expr) -> sp.Expr:
        thawed = sp.powsimp(frozen.xreplace({dummy: expr for expr, dummy in self.stand_ins.items()}), combine="exp")
        return thawed.replace(sp.exp, lambda argument: sp.exp(min(argument, sp.factor(argument), key=sp.count_ops)))
