"""Bringing a formula to the form a textbook would give it, without `simplify`.

A product is held as the exponents of its bases, so that equal bases merge and cancel. Gamma functions whose arguments
differ by whole numbers are expressed through one of them. In a sum, the terms that differ only by a rational factor
are added up and factored, and what all terms share is taken out.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import TypeAlias

import sympy as sp

from .deadline import attempt
from .functions import hypergeometric
from .polynomials import briefest, factors, is_polynomial, size

_LARGEST = 900  # operations; work on a larger formula takes long and makes nothing clearer
_WIDEST_STEP = 12  # the largest whole difference or power that is multiplied out
_MOST_OPENED = 40  # terms that multiplying out the brackets of a sum may give
_SHORT = 8  # terms of a polynomial that is collected even if it came with brackets; that takes time
_ONE_FRACTION = 3  # operations that it is worth to be rid of a fraction inside a bracket or an argument

# The entry (base, unit): multiple stands for the factor base^(multiple * unit). The multiple is a rational number.
Powers: TypeAlias = dict[tuple[sp.Expr, sp.Expr], sp.Rational]
_ONE, _ZERO = sp.S.One, sp.S.Zero
_MINUS = (sp.S.NegativeOne, _ONE)
_NOTHING: Powers = {(_ZERO, _ONE): _ONE}  # the number 0


@lru_cache(maxsize=512)
def tidy(expr: sp.Expr) -> sp.Expr:
    """An equal expression, with like factors merged, like terms added up, and a positive term leading."""
    if expr.is_Atom or size(expr) > _LARGEST or expr.has(sp.nan, sp.zoo):
        return expr
    return attempt("Tidying a formula", lambda: min((_Tidier(e).tidied(e) for e in _forms(expr)), key=size), expr)


def _forms(expr: sp.Expr) -> list[sp.Expr]:
    """The expression; its form with beta functions as gamma functions; and that by the duplication formula."""
    if expr.has(sp.beta) and expr.has(sp.gamma):
        return [expr, *_forms(expr.replace(sp.beta, lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)))]
    cores = {call: _gamma_argument(call)[0] for call in expr.atoms(sp.gamma)}
    doubled = {}
    for call, core in cores.items():
        if core.as_coeff_Add()[0] == sp.S.Half and core - sp.S.Half in cores.values():
            z = call.args[0]
            doubled[call] = 2 ** (1 - 2 * z) * sp.sqrt(sp.pi) * sp.gamma(2 * z) / sp.gamma(z + sp.S.Half)
    return [expr, expr.xreplace(doubled)] if doubled else [expr]


def _with_logs_joined(total: sp.Expr) -> sp.Expr:
    """A sum, with c log(a) - c log(b) as c log(a/b)."""
    logs: dict[sp.Expr, sp.log] = {}
    for term in sp.Add.make_args(total):
        calls = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        if len(calls) == 1 and calls[0].args[0].is_positive:
            logs[term / calls[0]] = calls[0]
    for multiple, call in logs.items():
        if (other := logs.get(-multiple)) is not None and not multiple.could_extract_minus_sign():
            total += multiple * other - multiple * call + multiple * sp.log(call.args[0] / other.args[0])
    return total


def _times(*products: Powers) -> Powers:
    total: Powers = {}
    for powers in products:
        for key, multiple in powers.items():
            total[key] = total[key] + multiple if key in total else multiple
    if _MINUS in total and total[_MINUS].is_Integer:
        total[_MINUS] %= 2
    return {key: multiple for key, multiple in total.items() if multiple != 0}


def _raised(powers: Powers, exponent: sp.Expr | int) -> Powers:
    parts = []
    for (base, unit), multiple in powers.items():
        whole = multiple * exponent
        if unit == 1 and whole.is_Rational:
            parts.append({(base, unit): whole})
            continue
        for term in sp.Add.make_args(_opened_exponent(whole * unit)):
            number, rest = term.as_coeff_Mul(rational=True)
            parts.append({(base, rest): number})
    return _times(*parts)


def _opened_exponent(exponent: sp.Expr) -> sp.Expr:
    """The exponent with its outer brackets multiplied out, and nothing inside a denominator or a function."""
    if exponent.is_Add:
        return sp.Add(*map(_opened_exponent, exponent.args))
    if exponent.is_Mul and any(factor.is_Add for factor in exponent.args):
        groups = [sp.Add.make_args(_opened_exponent(factor)) for factor in exponent.args]
        return sp.Add(*(sp.Mul(*choice) for choice in product(*groups)))
    return exponent


def _gamma_argument(call: sp.Expr) -> tuple[sp.Expr, int]:
    """The argument of a gamma function or of a factorial as one, split into a core and a whole number."""
    argument = _opened_exponent(call.args[0] + int(isinstance(call, sp.factorial)))
    whole = int(sp.floor(argument.as_coeff_Add(rational=True)[0]))
    return (argument - whole, whole) if abs(whole) <= _WIDEST_STEP else (argument, 0)


def _as_gamma(call: sp.Basic) -> sp.Expr | None:
    """The numerator of a rising factorial of a whole number, as a ratio of gamma functions."""
    is_whole = isinstance(call, sp.rf) and call.args[0].is_Integer and call.args[0] > 0
    return sp.gamma(sp.Add(*call.args)) if is_whole else None


def _lowest_gammas(expr: sp.Expr) -> dict[sp.Expr, int]:
    """For the core of each gamma function's argument, the least whole number that is added to it."""
    lowest: dict[sp.Expr, int] = {}
    for call in expr.atoms(sp.gamma, sp.factorial) | set(map(_as_gamma, expr.atoms(sp.rf))) - {None}:
        core, whole = _gamma_argument(call)
        lowest[core] = min(whole, lowest.get(core, whole))
    return lowest


def _half_integer_bessel(call: sp.besselk) -> sp.Expr:
    """K of the order m + 1/2 is elementary (DLMF 10.49.12)."""
    m, z = int(abs(call.order)), call.argument
    terms = (sp.factorial(m + j) / (sp.factorial(j) * sp.factorial(m - j) * (2 * z) ** j) for j in range(m + 1))
    return sp.sqrt(sp.pi / 2) / sp.sqrt(z) * sp.exp(-z) * sp.Add(*terms)


def _is_rational(key: tuple[sp.Expr, sp.Expr]) -> bool:
    return key[1] == 1 and is_polynomial(key[0])


def _minus_signs(total: sp.Expr) -> int:
    return sum(bool(term.as_coeff_Mul()[0].is_negative) for term in sp.Add.make_args(total))


class _Tidier:
    """Tidies one formula. It remembers how each sum in it is best written, and which way round."""

    def __init__(self, expr: sp.Expr) -> None:
        self.lowest = _lowest_gammas(expr)
        self.spellings: dict[sp.Expr, sp.Expr] = {}  # of each sum that is a base; its negative is then no base
        self.turned: set[sp.Expr] = set()  # the bases whose negatives the formula holds too
        self.known: dict[sp.Expr, Powers] = {}
        for power in sorted(expr.atoms(sp.Pow), key=sp.default_sort_key):
            if not power.exp.is_integer:  # its base is positive, so it decides which way round that sum is written
                self.powers(power.base)

    def tidied(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom or not isinstance(expr, sp.Expr):
            return expr
        if expr.is_Add and expr.has(sp.Integral):  # nothing cancels, and a common factor would only hide the terms
            return self._bracket(map(self.powers, expr.args), {})[1]
        whole = self.written(self._divided_through(self.powers(expr)))
        if not expr.is_Add:
            return whole
        return min(whole, self._bracket(map(self.powers, expr.args), {})[1], key=size)

    def _divided_through(self, powers: Powers) -> Powers:
        """The product, with a factorial in its denominator taken into a bracket where it cancels in some term."""
        for (bracket, unit), (call, _) in product(powers, repeat=2):
            if bracket.is_Add and isinstance(call, sp.factorial) and unit == 1:
                cancels = any(call in sp.Mul.make_args(term) for term in bracket.args)
                if cancels and (powers[bracket, unit], powers.get((call, _ONE))) == (1, -1):
                    divided = sp.Add(*(term / call for term in bracket.args))
                    return _times(powers, {(bracket, unit): -_ONE, (call, _ONE): _ONE, (divided, _ONE): _ONE})
        return powers

    def _argument(self, expr: sp.Expr) -> sp.Expr:
        tidied = self.tidied(expr)
        return tidied if size(tidied) <= size(expr) + (0 if expr.is_Add else _ONE_FRACTION) else expr

    def powers(self, expr: sp.Expr) -> Powers:
        if expr not in self.known:
            self.known[expr] = self._powers(expr)
        return self.known[expr]

    def _powers(self, expr: sp.Expr) -> Powers:
        if expr.is_Rational:
            primes = sp.factorrat(expr, limit=100)
            return {(sp.S(prime), _ONE): sp.S(times) for prime, times in primes.items()}
        if expr.is_Mul:
            return _times(*map(self.powers, expr.args))
        if expr.is_Add:
            return self._sum(expr)
        if isinstance(expr, sp.exp) or expr is sp.E:
            return self._exponential(expr.as_base_exp()[1])
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, sp.gamma | sp.factorial):
            return self._gamma(*_gamma_argument(expr))
        if (numerator := _as_gamma(expr)) is not None:
            return self.powers(numerator / sp.gamma(expr.args[0]))
        if isinstance(expr, sp.besselk) and (expr.order - sp.S.Half).is_Integer and abs(expr.order) < _WIDEST_STEP:
            return self.powers(_half_integer_bessel(expr))
        if isinstance(expr, sp.Sum | sp.Integral):
            return self._under_a_sign(expr)
        return self._call(expr)

    def _call(self, expr: sp.Expr) -> Powers:
        if isinstance(expr, sp.hyper):
            upper, lower = ([self.tidied(part) for part in parts] for parts in (expr.ap, expr.bq))
            tidied = hypergeometric(upper, lower, self.tidied(expr.argument))
        elif isinstance(expr, sp.binomial) and expr.args[1].is_Integer and expr.args[1] <= _WIDEST_STEP:
            tidied = sp.ff(*expr.args) / sp.factorial(expr.args[1])
        elif isinstance(expr, sp.besselk) and _minus_signs(expr.order) == len(sp.Add.make_args(expr.order)):
            tidied = sp.besselk(-expr.order, self.tidied(expr.argument))
        elif isinstance(expr, sp.Function) and not isinstance(expr, sp.Piecewise | sp.DiracDelta):
            arguments = tuple(map(self._argument, expr.args))
            tidied = expr if arguments == expr.args else expr.func(*arguments)
        else:
            tidied = expr
        return {(tidied, _ONE): _ONE} if tidied.func == expr.func else self.powers(tidied)

    def _exponential(self, exponent: sp.Expr) -> Powers:
        opened = _opened_exponent(exponent)
        self._spell(opened, exponent)
        terms = [min(term, self.tidied(term), key=size) for term in sp.Add.make_args(opened)]
        self._spell(_opened_exponent(sp.Add(*terms)), exponent)
        return _raised({(sp.E, _ONE): _ONE}, sp.Add(*terms))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Powers:
        inner = self.powers(base)
        if exponent.is_integer and base != 0:
            return _raised(inner, exponent)
        # A positive base may be taken apart if at most one of its factors has a sign that is not known.
        unsure = {key: multiple for key, multiple in inner.items() if not key[0].is_positive}
        sure = {key: multiple for key, multiple in inner.items() if key not in unsure}
        if len(unsure) > 1 or any(key[1] != 1 or multiple.p % 2 == 0 for key, multiple in unsure.items()):
            rest = self.written(unsure)
            unsure = {(min(rest, base, key=size) if not sure else rest, _ONE): _ONE}
        return _raised(sure | unsure, exponent)

    def _gamma(self, core: sp.Expr, whole: int) -> Powers:
        first = min(whole, self.lowest.get(core, whole))
        lowest = core + first
        is_count = lowest.is_integer and lowest.is_positive
        call = sp.factorial(lowest - 1) if is_count else sp.gamma(self._argument(lowest))
        return _times({(call, _ONE): _ONE}, *(self.powers(core + i) for i in range(first, whole)))

    def _under_a_sign(self, expr: sp.Sum | sp.Integral) -> Powers:
        """A sum or an integral, with the factors that do not vary taken outside."""
        powers = self._summand_powers(expr) if isinstance(expr, sp.Sum) else self.powers(expr.function)
        varying = {base for base, unit in powers if base.has(*expr.variables)}
        inside = {key: m for key, m in powers.items() if key[0] in varying or key[1].has(*expr.variables)}
        if isinstance(expr, sp.Sum):  # c^(k - j) stays whole, since c may be 0
            falling = {base for (base, _), multiple in inside.items() if multiple < 0 and base is not sp.E}
            inside |= {key: multiple for key, multiple in powers.items() if key[0] in falling}
        outside = {key: multiple for key, multiple in powers.items() if key not in inside}
        ratio = self._ratio(inside, expr.variables[0]) if isinstance(expr, sp.Sum) else {}
        term = self.written(_times(inside, _raised(ratio, -expr.variables[0])))
        summand = term * self.written(ratio) ** expr.variables[0]
        return _times(outside, {(expr.func(summand, *expr.limits), _ONE): _ONE})

    def _summand_powers(self, total: sp.Sum) -> Powers:
        """A gamma function of the index is not expressed through one of another sum, which may have a pole here."""
        shared, known = self.lowest, self.known
        own = {core: whole for core, whole in _lowest_gammas(total.function).items() if core.has(*total.variables)}
        self.lowest, self.known = shared | own, {}
        powers = self.powers(total.function)
        self.lowest, self.known = shared, known
        return powers

    def _ratio(self, powers: Powers, index: sp.Symbol) -> Powers:
        """The product of the bases whose exponents are multiples of a sum's index, at the index 1."""
        others = {base for base, unit in powers if base.has(index) or (unit / index).has(index)}
        return {(base, unit / index): multiple for (base, unit), multiple in powers.items() if base not in others}

    def _sum(self, expr: sp.Expr) -> Powers:
        terms = [self.powers(term) for term in expr.args]
        forms = [self._added(terms)]
        opened = [part for term in terms for part in self._opened(term)]
        if len(terms) < len(opened) <= _MOST_OPENED:
            forms.insert(0, self._added(opened))
        return forms[0] if len(forms) == 1 else min(forms, key=lambda form: size(self.written(form)))

    def _opened(self, term: Powers) -> list[Powers]:
        """The terms of a product when its brackets are multiplied out, other than those around a polynomial."""
        for (base, unit), times in term.items():
            if base.is_Add and unit == 1 and times in (1, 2, 3, 4) and not is_polynomial(base):
                if len(base.args) ** times > _MOST_OPENED:
                    break
                rest = _times(term, {(base, unit): -_ONE})
                return [part for inner in base.args for part in self._opened(_times(rest, self.powers(inner)))]
        return [term]

    def _added(self, terms: list[Powers]) -> Powers:
        groups: dict[frozenset[object], list[Powers]] = {}
        for term in terms:
            kind = {(key, m % 1 if _is_rational(key) else m) for key, m in term.items()}
            groups.setdefault(frozenset(item for item in kind if item[1] != 0), []).append(term)
        merged = [term for group in groups.values() for term in self._like_terms(group) if (_ZERO, _ONE) not in term]
        if len(merged) <= 1:
            return merged[0] if merged else _NOTHING
        forms = [(self._bracket(merged, common), handicap) for common, handicap in _common_factors(merged)]
        (common, total), _ = min(forms, key=lambda form: size(form[0][1]) + size(self.written(form[0][0])) + form[1])
        return _times(common, self._base(total, total) if total.is_Add else self.powers(total))

    def _bracket(self, terms: Iterable[Powers], common: Powers) -> tuple[Powers, sp.Expr]:
        inverse = _raised(common, -1)
        return common, _with_logs_joined(sp.Add(*(self.written(_times(term, inverse), False) for term in terms)))

    def _like_terms(self, terms: list[Powers]) -> list[Powers]:
        """Terms that differ by rational factors, as one term if their sum is not too long."""
        if len(terms) == 1:
            return terms
        keys = dict.fromkeys(key for term in terms for key in term if key != _MINUS)
        common = _times({key: min(term.get(key, _ZERO) for term in terms) for key in keys})
        total = self._bracket(terms, common)[1]
        if total.is_Rational:
            return [_times(common, self.powers(total))]
        likely = frozenset(base for base, unit in common if base.is_Add and is_polynomial(base))
        found = factors(total, likely) if is_polynomial(total) else None
        if found is None:
            return terms
        constant, parts = found
        if len(parts) == 1 and parts[0][1] == 1 and parts[0][0].is_Add:  # it keeps its sign, and may keep its brackets
            sign = sp.sign(constant)
            base = self._base(sign * parts[0][0], sp.Add(*(part / abs(constant) for part in sp.Add.make_args(total))))
            return [_times(common, self.powers(abs(constant)), base)]
        bases = [_raised(self._base(part, part) if part.is_Add else self.powers(part), times) for part, times in parts]
        return [_times(common, self.powers(constant), *bases)]

    def _base(self, total: sp.Expr, spelling: sp.Expr) -> Powers:
        """A sum that has no factors, turned round if its negative is a base already or all its terms are negative."""
        turned = total not in self.spellings and (-total in self.spellings or _minus_signs(total) == len(total.args))
        if turned:
            total, spelling = -total, -spelling
            self.turned.add(total)
        self._spell(total, spelling)
        return {(total, _ONE): _ONE} | ({_MINUS: _ONE} if turned else {})

    def _spell(self, total: sp.Expr, spelling: sp.Expr) -> None:
        self.spellings[total] = min(self.spellings.get(total, spelling), spelling, total, key=size)

    def _spelt(self, base: sp.Expr) -> sp.Expr:
        if not base.is_Add:
            return base
        spelling = self.spellings.get(base, base)
        is_worth_collecting = is_polynomial(base) and (spelling == base or len(base.args) <= _SHORT)
        return min(spelling, briefest(base), key=size) if is_worth_collecting else spelling

    def _exponent(self, exponent: sp.Expr, base: sp.Expr) -> sp.Expr:
        if not exponent.is_Add or base is not sp.E:
            return exponent
        return min(self.spellings.get(exponent, exponent), self.tidied(exponent), key=size)

    def written(self, powers: Powers, leads: bool = True) -> sp.Expr:
        """A product as an expression. Unless it `leads`, it is a term of a sum, and may keep a minus sign."""
        exponents: dict[sp.Expr, sp.Expr] = {}
        for (base, unit), multiple in powers.items():
            exponents[base] = exponents.get(base, _ZERO) + multiple * unit
        bases = {base: self._spelt(base) for base in exponents}
        if (minus := exponents.get(-_ONE)) is not None:  # a difference is turned round, to be rid of a minus sign
            differences = [b for b in exponents if b.is_Add and _minus_signs(b) and (leads or b in self.turned)]
            if odd := [b for b in differences if exponents[b].is_integer and (exponents[b] - minus).is_even]:
                base = max(odd, key=lambda b: (2 * _minus_signs(b) - len(b.args), bool(exponents[b].is_positive)))
                bases[base] = -bases[base]
                del exponents[-_ONE]
        shared: dict[sp.Expr, list[sp.Expr]] = {}  # bases with the same exponent share it, if it is not a number
        written = []
        for base, exponent in exponents.items():
            if exponent.is_Number or base is sp.E or base == -1:
                written.append(bases[base] ** self._exponent(exponent, base))
            elif exponent.could_extract_minus_sign():
                shared.setdefault(-exponent, []).append(sp.Pow(bases[base], -1, evaluate=False))
            else:
                shared.setdefault(exponent, []).append(bases[base])
        for exponent, group in shared.items():
            below = [part.base for part in group if part.is_Pow and part.exp == -1]
            if len(below) == len(group):
                written.append(sp.Mul(*below) ** -exponent)
            else:
                written.append(sp.Mul(*group) ** exponent)
        return sp.Mul(*written)


def _common_factors(terms: list[Powers]) -> list[tuple[Powers, int]]:
    """Factors that may be taken out of a sum, each with the operations that count against it."""
    shared: Powers = {}
    denominator: Powers = {}
    keys = dict.fromkeys(key for term in terms for key in term if key != _MINUS)
    for key in keys:
        multiples = [term.get(key, _ZERO) for term in terms]
        exponents = {frozenset((u, m) for (b, u), m in term.items() if b == key[0] and u != 1) for term in terms}
        if len(exponents) > 1 and key[0] is not sp.E and not all(exponents):
            continue  # a power such as (1 + t)^(k + 1) stays whole
        if all(m > 0 for m in multiples) or all(m < 0 for m in multiples):
            shared[key] = min(multiples, key=abs)
        if min(multiples) < 0 and (_is_rational(key) or (key[1] == 1 and max(multiples) < 0)):
            denominator[key] = min(multiples)
    choices = [(shared | denominator, 0)]
    if shared | denominator != shared:
        choices.append((shared, _ONE_FRACTION))
    if split := [key for key in shared if key[0] is sp.E and any(term[key] != shared[key] for term in terms)]:
        choices.append(({key: m for key, m in (shared | denominator).items() if key not in split}, -1))
    return choices
