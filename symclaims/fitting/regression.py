"""Fitting a law together with rating factors, which multiply the exposure by exp(covariates · coefficients).

The search has no intercept: the law carries the scale, through an extra parameter if its own do not span it. In the
result the intercept carries it, and a law that can be rescaled has the mean 1.
"""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from ..data.portfolio import Portfolio
from ..data.shards import Shards
from ..errors import DataError, ParameterError, UndefinedError
from ..laws.family import Family
from ..laws.law import Law
from ..laws.structure import rescaled_values, scaled
from ..numeric.coordinates import Coordinates
from ..numeric.jets import Array
from ..numeric.sizes import typical_size
from ..progress import report
from ..symbolic.parameters import Parameter
from .estimability import Basis, Part, estimable
from .identification import null_directions, redundant_values, scores
from .joint import RatedPortfolio
from .likelihood import Likelihood
from .maximum import is_concentrated, poisson_words, verdict, why_no_start
from .rated import RatedFit
from .search import Optimum, Search
from .starts import start_count, starts

_ROUGH_NODES = 4  # a panel, for the search among starts; the joint search is exact
_SCALE = sp.Symbol("(scale)", positive=True)


@lru_cache(maxsize=64)
def _with_scale(law: Law, fixed: tuple[tuple[str, float], ...]) -> Law:
    """`law` if its free parameters can rescale the claim rate, and otherwise `law` times a new last parameter."""
    matrix = scores(law, Coordinates(law._ranges, dict(fixed)), with_time=True)
    if matrix is not None and (abs(null_directions(matrix)[-1]) > 1e-4).any():
        return law
    return Law(law.name, scaled(law._declaration, _SCALE), [*law._ranges, Parameter(_SCALE, sp.S.Zero)])


def _joint_optimum(law: Law, data: RatedPortfolio, fixed: dict[str, float]) -> Optimum | None:
    """The law is sought from many starts at given coefficients, and then everything is refined together."""
    beta, size, width = data.poisson(), len(law.parameters), 1.0
    ranges = [*law._ranges, *(Parameter(sp.Symbol(f"({j})", real=True)) for j in range(len(beta)))]
    best, previous = None, None
    for _ in range(4):
        cells = data.cells(beta)
        rough = Search(Likelihood(law, cells, True, _ROUGH_NODES), law._ranges, fixed, cells.policies)
        count, rough.rough = min(start_count(free := len(rough.space.free)), free), 0.02
        if (alone := rough.run(starts(law, rough.space, cells), 1 if best else count)) is None:
            break
        if best and previous == (alone.bounds, alone.limits.keys(), width):
            break
        previous = alone.bounds, alone.limits.keys(), width
        search = Search(partial(data.likelihood, law, width), ranges, fixed | alone.bounds, data.size)
        if (ascent := search.begin(np.append(list(alone.values.values()), beta))) is None:
            break
        found = search.optimum(search.finish(ascent))
        if alone.limits or alone.bounds:
            limits = {name: end for name, end in alone.limits.items() if name in found.loose or name in found.limits}
            found = replace(found, limits=found.limits | limits, bounds=found.bounds | alone.bounds)
            found.loose = [name for name in found.loose if name not in found.limits]
            found.settled |= bool(alone.shortfall) and ascent.value - ascent.path[-min(10, len(ascent.path))][1] < 1e-3
            unknown = [name in found.bounds for name in found.values]
            found.covariance[unknown] = found.covariance[:, unknown] = np.nan
        values = found.vector
        if width == 1:
            accurate = Likelihood(law, cells, True).is_accurate(values[:size])
        else:
            finer = data.likelihood(law, width / 2, values, 0)
            accurate = finer is not None and bool(abs(finer.value - found.value) < 1e-6 + 100 * search.noise)
        if not accurate:
            width, best, beta, found.settled = width / 6, found, values[size:], False
            continue
        best = found if best is None or not best.settled or found.value > best.value else best
        beta, moved = values[size:], abs(values[size:] - beta).max(initial=0)
        if alone.is_plain and found.is_plain or found.settled and moved < 0.05:
            break
    return best


def _normalised(law: Law, found: Optimum, fixed: dict[str, float]) -> tuple[dict[str, float], float, Array]:
    """The values that give the mean 1, the log of the factor taken out, and their derivatives in the old values."""
    values = {name: found.values[name] for name in law.parameters}
    moments, size = law._moments(list(values.values())), len(values)
    log_mean = moments.attempt(1, 0, 1)[0]
    new = rescaled_values(law, values, float(np.exp(-log_mean.value)), fixed) if log_mean.value < np.inf else None
    if new is None:
        return values, 0.0, np.eye(size + 1, size)
    k, s = (grid.ravel() for grid in np.meshgrid(np.arange(6.0), np.array([0.3, 3.0]) * typical_size(moments)))
    free = np.array([name not in fixed and name not in found.bounds for name in values])
    after = law._moments(list(new.values()))(k, s * np.exp(log_mean.value), 1).gradient[:, free]
    change = moments(k, s, 1).gradient - np.outer(k - s * moments.rate_mean(k, s), log_mean.gradient)
    norms, jacobian = np.linalg.norm(after, axis=0) + 1e-300, np.zeros((size, size))
    jacobian[free] = np.linalg.lstsq(after / norms, change, rcond=1e-10)[0] / norms[:, None]
    return new, float(log_mean.value), np.vstack([jacobian, log_mean.gradient])


def _covariance(found: Optimum, own: Array, basis: Basis, fixed: list[bool]) -> Array:
    """By the delta method, for the law's values, the intercept and every column. `own` maps the search's law values."""
    size, columns = len(own) - 1, len(basis.drift) - 1
    jacobian = np.zeros((size + 1 + columns, len(found.values)))
    jacobian[: size + 1, : own.shape[1]] = own
    jacobian[size, own.shape[1] :] = -basis.centre / basis.scale
    jacobian[size + 1 + np.array(basis.kept, int), own.shape[1] + np.arange(len(basis.kept))] = 1 / basis.scale
    covariance = jacobian @ found.identified_covariance @ jacobian.T
    open_ = np.isnan(np.diag(found.covariance))
    unknown = np.concatenate([open_[:size], [open_[size : own.shape[1]].any()], np.zeros(columns, bool)])
    unknown[size:] |= basis.drift != 0
    unknown[size + 1 + np.array(basis.kept, int)] |= open_[own.shape[1] :]
    still = np.append(fixed | (abs(np.diag(covariance))[:size] < 1e-18), np.zeros(1 + columns, bool)) & ~unknown
    covariance[still] = covariance[:, still] = 0.0
    covariance[unknown] = covariance[:, unknown] = np.nan
    return covariance


def fit_rated(law: Family, portfolio: Portfolio, formula: str, fixed: dict[str, float]) -> RatedFit:
    from ..data import design as designs
    from .support import record_support

    if not isinstance(law, Law):
        raise UndefinedError(
            f"{law.name} takes no rating factors, since it is not a declared mixing law. Use one like gamma."
        )
    coding, shards = designs.parse(formula), portfolio._shards
    if shards.remote:
        designs.learn(coding, shards)
    parts = shards.map(Part.of, coding) if shards.remote else Shards[Part](Part.of(portfolio, coding).blocks())
    columns = parts.gather(lambda part: part.design.names)[0]
    if clash := [name for name in columns if name in law.parameters or name == "Intercept"]:
        raise DataError(f"The column {clash[0]} has the name of a parameter. Write it as I({clash[0]}) in the formula.")
    basis = estimable(parts, columns)
    record_support(coding, parts, columns, basis.aliased)
    data = RatedPortfolio(basis.parts)
    held = redundant_values(law, fixed) | fixed
    carrier = _with_scale(law, tuple(held.items()))
    count = len(carrier.parameters) - len(held) + len(columns) - len(basis.aliased)
    failed = partial(RatedFit, law=law, portfolio=portfolio, status="failed", n_parameters=count, _coding=coding)
    report(f"Fitting {law.name} with {len(columns)} coefficients")
    if (found := _joint_optimum(carrier, data, held)) is None:
        return failed(message=why_no_start(law, portfolio._cells))

    size, everything = len(carrier.parameters), list(found.values.values())
    if carrier is law:
        values, intercept, own = _normalised(law, found, held)
    else:
        values, intercept = dict(zip(law.parameters, everything, strict=False)), np.log(everything[size - 1])
        own = np.diag([1.0] * (size - 1) + [1 / everything[size - 1]])
    coefficients = basis.drift.copy()
    coefficients[1:][basis.kept] += everything[size:] / basis.scale
    coefficients[0] += intercept - everything[size:] @ (basis.centre / basis.scale)
    names = ["Intercept", *columns]
    covariance = _covariance(found, own, basis, [name in held for name in law.parameters])
    renamed: dict[str, Any] = {str(_SCALE): "the scale"} | {f"({j})": columns[i] for j, i in enumerate(basis.kept)}
    told = replace(
        found,
        values=values | dict(zip(names, coefficients.tolist(), strict=True)),
        covariance=covariance,
        limits={renamed.get(name, name): end for name, end in found.limits.items()},
        loose=[renamed.get(name, name) for name in found.loose],
    )
    try:
        model = law(**values)
    except ParameterError as error:
        return failed(message=str(error))
    poisson = not found.is_plain and is_concentrated(law, values, typical_size(model._moments))
    status, message = verdict(told, poisson_words("") if poisson else None)
    if basis.drift.any() and status == "converged":
        status = "boundary"
    excess = [
        f"The law has a parameter too many, so {name} is held at {held[name]:.6g}."
        for name in held
        if name not in fixed
    ]
    rated, exposure = parts.sum(
        lambda p: (p.exposure @ np.exp(p.design.matrix @ coefficients[1:] + coefficients[0]), p.exposure.sum())
    )
    return RatedFit(
        law=law,
        portfolio=portfolio,
        status=status,
        message=" ".join([*excess, *coding.lookalikes(), *basis.sentences, message]),
        loglik=found.value,
        n_parameters=count,
        _model=model,
        _covariance=covariance,
        _fixed=held | {columns[j]: 0.0 for j in basis.aliased},
        _limits=told.limits,
        _coding=coding,
        _coefficients=dict(zip(names, coefficients.tolist(), strict=True)),
        _mean_factor=float(rated / exposure),
    )
