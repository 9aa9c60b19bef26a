"""The relativities nearest to a target, under linear constraints."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ...errors import ParameterError, UndefinedError
from ...laws.models import arguments
from ...numeric.derivatives import Array

_SLACK = 1e-7  # by how much a relativity may miss a constraint through rounding; more shows that none can meet it


@dataclass(frozen=True)
class Constraints:
    monotone: bool = False
    floor: float | None = None
    cap: float | None = None
    max_step: float | None = None

    def rows(self, size: int, worse: int) -> tuple[Array, Array]:
        """The constraints as a matrix G and a vector h, for G r >= h. `worse` is the direction of the malus."""
        identity, steps = np.eye(size), worse * np.diff(np.eye(size), axis=0)
        blocks = [(np.empty((0, size)), 0.0)]
        if self.monotone:
            blocks.append((steps, 0.0))
        if self.floor is not None:
            blocks.append((identity, _bound(self.floor, "floor")))
        if self.cap is not None:
            blocks.append((-identity, -_bound(self.cap, "cap")))
        if self.max_step is not None:
            blocks += [(matrix, -_bound(self.max_step, "max_step")) for matrix in (steps, -steps)]
        bounds = [np.full(len(matrix), bound) for matrix, bound in blocks]
        return np.vstack([matrix for matrix, _ in blocks]), np.concatenate(bounds)


def _bound(value: float, name: str) -> float:
    number = arguments.numbers(value, name)
    if number.ndim or not 0 <= number < np.inf:
        raise ParameterError(f"{name} must be one number from 0 up, where 1 is the mean premium; not {value!r}.")
    return float(number)


def nearest(target: Array, weights: Array, basis: Array, shares: Array | None, matrix: Array, bounds: Array) -> Array:
    """The r = basis @ a that minimises Σ weights (r - target)², with matrix @ r >= bounds and shares @ r = 1.

    It is a least-distance problem, which nonnegative least squares solves exactly (Lawson and Hanson, 1974).
    """
    origin = np.ones(len(target))  # balanced, and in every basis used here
    directions = basis if shares is None else basis @ linalg.null_space((shares @ basis)[None])
    root = np.sqrt(np.maximum(weights / weights.max(), 1e-12))
    orthogonal, triangle = np.linalg.qr(root[:, None] * directions)
    to_levels = np.linalg.solve(triangle.T, directions.T).T
    free = origin + to_levels @ (orthogonal.T @ (root * (target - origin)))
    if (matrix @ free >= bounds - 1e-13).all():
        return free
    system = np.vstack([(matrix @ to_levels).T, bounds - matrix @ free - 1e-13])
    system /= np.linalg.norm(system, axis=0) + 1e-300
    goal = np.append(np.zeros(len(system) - 1), 1.0)
    residual = system @ optimize.nnls(system, goal, maxiter=50 * system.shape[1])[0] - goal
    found = free - to_levels @ residual[:-1] / min(residual[-1], -1e-300)
    if residual[-1] > -1e-12 or (matrix @ found < bounds - _SLACK).any():
        raise UndefinedError(
            "No relativities meet these constraints. With a mean of 1, floor must be at most 1 and cap at least 1."
        )
    return found
