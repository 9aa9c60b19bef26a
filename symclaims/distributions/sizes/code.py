"""The generated code of a law of claim sizes, and one smooth piece of that law at given values."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from ...codegen.change_of_variable import on_real_line, y
from ...codegen.logspace import softplus
from ...codegen.printer import Generated
from ...errors import AccuracyError
from ...moments.assemble import EvaluatorBuilder
from ...moments.evaluators.base import Values
from ...numeric.cumulative import Cumulative, tabulate
from ...numeric.derivatives import Array, Jet
from ...numeric.integrate import NEGLIGIBLE
from ...numeric.precision import extended
from ...symbolic.declarations.kinds import Density
from ...symbolic.exclusive import derived
from .declared import Component, size

LEAST_LOG = -745.0  # of a double
_LARGEST_LOG = 709.0
_RUNGS = np.concatenate([np.arange(0.5, 4, 0.5), 4 * 1.4 ** np.arange(12), 256 * 3.0 ** np.arange(40)])  # in widths
_PLAIN_TERMS = 300.0  # the size of a log density's terms up to which doubles give it to about 1e-13


class PieceCode:
    """The formulas of one smooth piece. It is integrated in a variable y that runs over the whole real line."""

    def __init__(self, piece: Density, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]) -> None:
        lower, upper = piece.lower, piece.upper
        self.quadrature = EvaluatorBuilder(parameters, may_vanish).quadrature(piece, weighted=True)
        if upper == sp.oo:
            place, log_jacobian = sp.log(size - lower), y
        else:
            place = sp.log(size - lower) - sp.log(upper - size)
            log_jacobian = sp.log(upper - lower) - softplus(-y) - softplus(y)
        integrand = on_real_line(piece, may_vanish).varying
        log_density = (integrand - log_jacobian).xreplace({y: place})
        self.has_moving_ends = bool(lower.free_symbols or upper.free_symbols)
        self.ends = Generated("ends", "The least and the largest size.", (), parameters, [lower, upper])
        self.log_density = Generated("log_density", "Up to a constant.", (size,), parameters, [log_density])
        self.place = Generated(
            "place", "y at a size, and the integrand there.", (size,), parameters, [place, integrand.subs(y, place)]
        )


class ComponentCode:
    """The formulas of one part of a mixture."""

    def __init__(self, component: Component, parameters: Sequence[sp.Symbol], may_vanish: Collection[sp.Symbol]):
        self._component, self._symbols = component, (parameters, may_vanish)
        self.pieces = [PieceCode(piece, parameters, may_vanish) for piece in component.pieces]
        self.weight = Generated("weight", "The part's share.", (), parameters, [component.weight])
        self.gaps = Generated("gaps", "What must be positive.", (), parameters, [sp.S.One, *component.gaps])

    @derived
    def _whole(self) -> PieceCode:
        return PieceCode(self._component.whole, *self._symbols)

    def at(self, values: Values) -> list["Piece"]:
        in_order = min(self.gaps.values(*values)) > 0
        return [Piece(code, values) for code in (self.pieces if in_order else [self._whole])]


class Piece:
    """A smooth piece at given values. Its density is measured from its integrand's peak, and is not normalised."""

    def __init__(self, code: PieceCode, values: Values) -> None:
        self.code, self.values = code, values
        self.lower, self.upper = map(float, code.ends.values(*values))
        self.centred = code.quadrature.density(values)
        if not (self.centred.found and self.lower < self.upper and self.centred.noise < 1e-4):
            raise AccuracyError("The density of the sizes cannot be evaluated at these values. Choose milder ones.")
        self._centre = float(self.centred.centre)

    def log_peak(self, order: int) -> Jet:
        """The log of the declared density over this one. The peak's height counts as a constant."""
        assert self.code.quadrature.constant is not None
        return self.code.quadrature.constant.jets((), self.values, order)[0] + float(self.centred.peak)

    def offsets(self, x: Array) -> Array:
        """The sizes as distances from the peak in y; infinite outside the piece."""
        x = x.clip(self.lower, self.upper)
        places = np.log(x - self.lower)
        return (places if self.upper == np.inf else places - np.log(self.upper - x)) - self._centre

    def sizes(self, offsets: Array) -> Array:
        return np.exp(self.centred(offsets)[1]).clip(self.lower, self.upper)

    def log_density(self, x: Array, order: int = 0) -> Jet:
        """At sizes inside the piece. Large terms that cancel are summed in NumPy's extended type."""
        is_plain = self.centred.noise * self.centred.width < _PLAIN_TERMS * np.finfo(extended()).eps
        kind = float if is_plain else extended()
        jet = self.code.log_density.jets((x.astype(kind),), list(map(kind, self.values)), order)[0]
        return Jet(*(part.astype(float, copy=False) for part in (jet + -self.centred.peak.astype(kind)).parts))

    def _log_f(self, offsets: Array) -> Array:
        return self.centred(offsets)[0]

    def _noise(self, offsets: Array) -> Array:
        """The rounding error of the log integrand, which grows with the size of its terms."""
        terms = self.code.quadrature.integrand.values(self._centre + offsets, *self.values)[3]
        return self.centred.noise + float(np.finfo(extended()).eps) * np.nan_to_num(terms, posinf=0.0)

    def _log_size_f(self, offsets: Array) -> Array:
        return np.add(*self.centred(offsets))

    @cached_property
    def _ladder(self) -> Array:
        return self.centred.width * np.concatenate([-_RUNGS[::-1], [0.0], _RUNGS])

    def _trimmed(self, edges: Array, heights: Array, log_floor: float) -> Array:
        """The edges, without the outer ones beyond which the integral is far below the floor."""
        matters = np.flatnonzero(heights + np.log(abs(edges) + self.centred.width) > log_floor - NEGLIGIBLE)
        if not len(matters):
            return edges[:2]
        return edges[max(matters[0] - 1, 0) : matters[-1] + 2]

    @cached_property
    def mass(self) -> Cumulative:
        """The density's integral, accurate as far into both tails as a double reaches."""
        edges = self._trimmed(self._ladder, self._log_f(self._ladder), LEAST_LOG)
        return tabulate(self._log_f, edges, lambda _: LEAST_LOG + np.log(self.centred.width), self._noise)

    @cached_property
    def cost(self) -> Cumulative:
        """The integral of the size times the density, up to the largest size that a double holds."""
        edges = self._ladder
        if self.upper == np.inf:
            edges = np.append(edges[edges < _LARGEST_LOG - self._centre], _LARGEST_LOG - self._centre)
        floor = LEAST_LOG + self.mass.log_total
        edges = self._trimmed(edges, self._log_size_f(edges), floor)
        return tabulate(self._log_size_f, edges, lambda _: floor, self._noise)

    def log_above(self, x: Array, order: int) -> Jet:
        """The log of the mass above each of these sizes, which are in rising order."""
        result = Jet.full(x.shape, -np.inf, len(self.values), order)
        cuts = self.offsets(x[x < self.upper]).clip(self._ladder[0], self._ladder[-2])
        if not len(cuts):
            return result
        edges = np.append(cuts[0], self._ladder[self._ladder > cuts[0]])
        heights = np.fmax(self._log_f(np.append(edges, cuts)), -np.inf)
        heights, at_cuts = heights[: len(edges)], heights[len(edges) :]
        highest_beyond = np.maximum.accumulate(heights[::-1])[::-1][np.searchsorted(edges, cuts)]
        floors = np.maximum(at_cuts, highest_beyond) + np.log(self.centred.width)
        first, last = (self._trimmed(edges, heights, floors[end])[end] for end in (0, -1))
        table = tabulate(
            self._log_f,
            edges[(edges >= first) & (edges <= max(last, edges[1]))],
            lambda right: floors[np.maximum(np.searchsorted(cuts, right) - 1, 0)],
            self._noise,
        )
        if not order:
            result[: len(cuts)] = table.log_above(cuts, Jet.full(table.nodes.shape, 0.0, 0, 0))
            return result
        moving = np.flatnonzero((x > self.lower) & (x < self.upper) & self.code.has_moving_ends)
        from_peak, _, at_peak = self.centred.derivatives(np.append(cuts[moving], table.nodes), order)
        found = table.log_above(cuts, from_peak[len(moving) :])
        result[: len(cuts)] = found + Jet(np.zeros(()), at_peak.gradient, at_peak.hessian)
        if len(moving):
            slopes = from_peak.gradient[: len(moving)] + at_peak.gradient
            result[moving] = self._with_moving_cut(result[moving], x[moving], at_cuts[moving], slopes, order)
        return result

    def _with_moving_cut(self, still: Jet, x: Array, log_f: Array, slopes: Array, order: int) -> Jet:
        """Leibniz's rule: where an end of the piece holds a parameter, a size's place in y moves with it.

        `still` has the derivatives at a fixed y, where the integrand has the log `log_f` with the gradient `slopes`.
        """
        place, integrand = self.code.place.jets((x,), self.values, order, 2)
        hazard = np.exp(log_f - still.value)
        gradient = still.gradient - hazard[:, None] * place.gradient
        at_cut = place.hessian + still.outer(integrand.gradient, place.gradient) + still.outer(place.gradient, slopes)
        second = still.hessian + still.outer(still.gradient) - hazard[:, None, None] * at_cut
        return Jet(still.value, gradient, second - still.outer(gradient))
