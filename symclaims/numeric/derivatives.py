"""Values that carry their gradient and Hessian in the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Jet:
    """An array of values, each with its gradient and Hessian in the parameters.

    `gradient` has one more axis than `value`, and `hessian` two. Axes of derivatives not asked for have length 0.
    """

    value: Array
    gradient: Array
    hessian: Array

    @classmethod
    def full(cls, shape: tuple[int, ...], fill: float, parameters: int, order: int, dtype: Any = float) -> "Jet":
        """A constant, with room for derivatives up to `order` in so many parameters."""
        first = parameters if order >= 1 else 0
        second = parameters if order >= 2 else 0
        return cls(
            np.full(shape, fill, dtype), np.zeros((*shape, first), dtype), np.zeros((*shape, second, second), dtype)
        )

    @classmethod
    def stack(cls, jets: Sequence["Jet"]) -> "Jet":
        """The jets along a new last axis of the values."""
        axis = jets[0].value.ndim
        return cls(*(np.stack([jet.parts[i] for jet in jets], axis) for i in range(3)))

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.value, self.gradient, self.hessian

    def __getitem__(self, index: Any) -> "Jet":
        return Jet(self.value[index], self.gradient[index], self.hessian[index])

    def __setitem__(self, index: Any, other: "Jet") -> None:
        self.value[index], self.gradient[index], self.hessian[index] = other.parts

    def __add__(self, other: "Jet | Array | float") -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)
        return Jet(self.value + other, self.gradient, self.hessian)

    def __sub__(self, other: "Jet") -> "Jet":
        return Jet(self.value - other.value, self.gradient - other.gradient, self.hessian - other.hessian)

    def reshape(self, *shape: int) -> "Jet":
        shape = self.value.reshape(shape).shape
        return Jet(*(part.reshape(shape + part.shape[self.value.ndim :]) for part in self.parts))

    def outer(self, first: Array, second: Array | None = None) -> Array:
        """The outer product of two gradients, or nothing if this jet has no Hessian."""
        size = self.hessian.shape[-1]
        return first[..., :size, None] * (first if second is None else second)[..., None, :size]

    def chain(self, value: Array, slope: Array, curvature: Array) -> "Jet":
        """f(self), given f and its first two derivatives at `self.value`."""
        hessian = slope[..., None, None] * self.hessian + curvature[..., None, None] * self.outer(self.gradient)
        return Jet(value, slope[..., None] * self.gradient, hessian)

    def weighted_total(self, weights: Array) -> "Jet":
        """The weighted sum of a flat jet."""
        curvature = (weights @ self.hessian.reshape(len(weights), self.hessian.shape[-1] ** 2)).reshape(
            self.hessian.shape[1:]
        )
        return Jet(np.asarray(weights @ self.value), weights @ self.gradient, curvature)

    def is_finite(self) -> bool:
        return all(np.count_nonzero(np.isfinite(part)) == np.size(part) for part in self.parts)

    def undefined(self) -> Array:
        """Where the value is NaN, or is finite without finite derivatives."""
        smooth = np.isfinite(self.gradient).all(-1) & np.isfinite(self.hessian).all((-1, -2))
        return np.isnan(self.value) | (np.isfinite(self.value) & ~smooth)


def log_total(terms: Array) -> Array:
    """log Σ exp(terms) over the last axis; several times faster than scipy's logsumexp on small arrays."""
    top = terms.max(-1)
    top = np.where(np.isfinite(top), top, 0.0)
    return top + np.log(np.exp(terms - top[..., None]).sum(-1))


def log_sum(terms: Jet, coefficients: Jet | None = None) -> Jet:
    """log Σ coefficients * exp(terms) over the last axis of the values.

    The result is NaN where terms of opposite sign cancel by more than three digits.
    """
    if coefficients is None:
        value = log_total(terms.value)
    else:
        sizes = np.where(coefficients.value == 0, -np.inf, terms.value + np.log(np.abs(coefficients.value)))
        value = log_total(sizes)
        if (coefficients.value < 0).any():
            kept = (np.sign(coefficients.value) * np.exp(sizes - value[..., None])).sum(-1)
            value = np.where(kept > 1e-3, value + np.log(kept), np.nan)
    if not terms.gradient.shape[-1]:
        return Jet(value, np.empty((*value.shape, 0)), np.empty((*value.shape, 0, 0)))
    scale = np.exp(terms.value - value[..., None])
    absent = (scale == 0)[..., None]
    slopes, curvatures = np.where(absent, 0.0, terms.gradient), np.where(absent[..., None], 0.0, terms.hessian)
    share = scale if coefficients is None else scale * coefficients.value
    gradient = np.einsum("...j,...jp->...p", share, slopes)
    if coefficients is not None:
        gradient += scale @ coefficients.gradient
    centred = slopes - gradient[..., None, :]
    hessian = np.einsum("...j,...jpq->...pq", share, curvatures + terms.outer(centred))
    if coefficients is not None:
        cross = terms.outer(coefficients.gradient, centred)
        hessian += np.einsum("...j,...jpq->...pq", scale, coefficients.hessian + cross + cross.swapaxes(-1, -2))
    return Jet(value, gradient, hessian)
