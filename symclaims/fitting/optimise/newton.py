"""Newton's method in a trust region, for surfaces with long curved ridges and optima at infinity.

scipy's trust-region methods stop on the gradient's size, which says little on such a ridge. This one stops on the
gain that is left, corrects a step that has fallen off the ridge, and steps back from points with no value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...numeric.derivatives import Array, Jet

Surface = Callable[[Array], Jet | None]
_WIDEST = 4.0


@dataclass
class Ascent:
    """`remaining` is the gain that the local model still promises; `blocked`, whether the last trial had no value."""

    point: Array
    jet: Jet
    path: list[tuple[Array, float]] = field(default_factory=list)
    remaining: float = np.inf
    blocked: bool = False

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The curvatures, lowest first, and their axes."""
        return np.linalg.eigh(-self.jet.hessian)

    @property
    def value(self) -> float:
        return float(self.jet.value)

    def move(self, point: Array, jet: Jet) -> None:
        self.path.append((self.point, self.value))
        if jet is not self.jet:
            vars(self).pop("spectrum", None)
        self.point, self.jet = point, jet


def _bounded_step(curvatures: Array, slopes: Array, radius: float, noise: float) -> tuple[Array, float]:
    """The best step within `radius` along the Hessian's axes, and its promised gain."""
    damped = curvatures + max(0.0, -curvatures[0]) + noise
    for _ in range(40):
        step = slopes / damped
        if (length := np.sqrt(step @ step)) <= 1.05 * radius:
            break
        damped = damped + (length / radius - 1) * length**2 / (step**2 / damped).sum()
    if curvatures[0] < -10 * noise and length < radius:
        step[0] = np.copysign(np.sqrt(radius**2 - length**2 + step[0] ** 2), slopes[0])
    return step, float(slopes @ step - curvatures @ step**2 / 2)


def _back_on_ridge(surface: Surface, point: Array, jet: Jet, length: float) -> tuple[Array, Jet] | None:
    """A Newton step across the ridge alone: along the axes that are much stiffer than the softest."""
    curvatures, axes = np.linalg.eigh(-jet.hessian)
    slopes = jet.gradient @ axes
    stiff = (np.arange(len(point)) > 0) & (curvatures * length > 3 * abs(slopes))
    if not stiff.any():
        return None
    point = point + axes[:, stiff] @ (slopes[stiff] / curvatures[stiff])
    found = surface(point)
    return (point, found) if found and found.value > jet.value else None


def climb(
    surface: Surface,
    ascent: Ascent,
    tolerance: float,
    noise: float,
    steps: int,
    done: Callable[[Ascent], bool] | None = None,
) -> Ascent:
    """Go on until less than `tolerance` is left to gain. Differences below `noise` are rounding."""
    radius = 1.0
    if not len(ascent.point):
        ascent.remaining = 0.0
        return ascent
    for count in range(steps + 1):
        curvatures, axes = ascent.spectrum
        slopes = ascent.jet.gradient @ axes
        step, ascent.remaining = _bounded_step(curvatures, slopes, 1.0, noise / 10)
        if ascent.remaining < tolerance and curvatures[0] > -10 * noise:
            return _polished(surface, ascent, axes @ step, noise) if tolerance <= noise else ascent
        if count == steps or radius < 1e-6 or (done and done(ascent)):
            break
        step, promised = (
            (step, ascent.remaining) if radius == 1 else _bounded_step(curvatures, slopes, radius, noise / 10)
        )
        point, length = ascent.point + axes @ step, float(np.sqrt(step @ step))
        jet = surface(point)
        ascent.blocked = jet is None
        for _ in range(3):
            if jet is None or jet.value - ascent.value > 0.6 * promised:
                break
            if not (corrected := _back_on_ridge(surface, point, jet, length)):
                break
            point, jet = corrected
        gain = -np.inf if jet is None else float(jet.value) - ascent.value
        if jet is not None and gain > 0:
            ascent.move(point, jet)
        if gain < 0.2 * promised:
            if promised < noise:
                break
            radius = length / (2 if gain > 0 else 4)
        elif gain > 0.6 * promised:
            radius = min(_WIDEST, max(radius, 2 * length))
    return ascent


def _polished(surface: Surface, ascent: Ascent, step: Array, noise: float, repeated: bool = False) -> Ascent:
    """A last short step, whose gain is too small to be seen but which doubles the parameters' correct digits."""
    if abs(step).max() < 1e-7 and abs(ascent.point).max() < 15:  # too short to change the jet, and far from any end
        ascent.move(ascent.point + step, ascent.jet)
    elif abs(step).max() < 0.05 and (jet := surface(ascent.point + step)) and jet.value > ascent.value - noise:
        ascent.move(ascent.point + step, jet)
        if abs(step).max() > 1e-5 and not repeated:
            curvatures, axes = ascent.spectrum
            return _polished(
                surface, ascent, axes @ _bounded_step(curvatures, jet.gradient @ axes, 1.0, noise / 10)[0], noise, True
            )
    return ascent
