"""Levenberg-Marquardt steps for small, badly conditioned problems.

scipy's drivers want the residual and the Jacobian on fixed rows. Ours are cheapest on rows that
change with the point, and we stop on a gain in chi^2, which has a statistical meaning.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array

NEGLIGIBLE_GAIN = 1e-2
"""A gain in chi^2 that moves the parameters by a tenth of their standard deviation."""

FIRST_DAMPING = 1e-2
"""Damping per unit of chi^2 (Fan and Yuan's rule), for parameters whose natural step is 1."""

STALLED_DAMPING = 1e9
"""At this damping the steps are so short that failing means that round-off is reached."""

LAPACK_BLOCK = 32


class Point(Protocol):
    """A point of parameter space."""

    @property
    def chi2(self) -> float:
        """The squared norm of the residual."""

    def linearized(self) -> tuple[Array, Array]:
        """Real ``(J, r)`` such that a step s changes chi^2 as it does ``|r - J s|^2``."""


P = TypeVar("P", bound=Point)


def minimize(
    point: P, move: Callable[[P, Array], P], *, max_steps: int, relative_gain: float, corrections: int = 0
) -> P:
    """Descend from ``point`` by ``move(point, step)`` until the gain in chi^2 is negligible, in itself or as a share.

    A step along a narrow curved valley ends on its wall. Up to ``corrections`` further steps may bring it
    back down before it is judged, which allows far longer steps. They count towards ``max_steps``.
    """
    damping, steps = FIRST_DAMPING, 0
    while steps < max_steps:
        triangle, steps = _triangle(point), steps + 1
        negligible = NEGLIGIBLE_GAIN + relative_gain * point.chi2
        growth = 4.0
        while True:
            step = _damped_step(triangle, damping * point.chi2)
            change = triangle[:, :-1] @ step
            expected = change @ (2 * triangle[:, -1] - change)
            if not expected > negligible or damping > STALLED_DAMPING:
                return point
            trial = move(point, step)
            for _ in range(corrections):
                if point.chi2 - trial.chi2 > expected / 2 or steps >= max_steps or not np.isfinite(trial.chi2):
                    break
                wall, steps = trial, steps + 1
                trial = move(wall, _damped_step(_triangle(wall), max(damping * point.chi2, FIRST_DAMPING * wall.chi2)))
                if not trial.chi2 < max(wall.chi2 / 4, point.chi2):
                    break
            gain = point.chi2 - trial.chi2
            if gain > 0:
                break
            damping, growth = damping * growth, growth * 2
        damping *= max(0.2, 1 - (2 * min(gain / expected, 1) - 1) ** 3)
        point = trial
    return point


def _triangle(point: Point) -> Array:
    return triangular_factor(np.column_stack(point.linearized()))


def triangular_factor(matrix: Array) -> Array:
    """The square R of a QR factorisation, padded with zeros if there are too few rows."""
    rows, columns = matrix.shape
    factorize = lapack.zgeqrf if np.iscomplexobj(matrix) else lapack.dgeqrf
    packed = factorize(matrix, lwork=max(LAPACK_BLOCK * columns, 1))[0]
    if rows < columns:
        packed = np.concatenate([packed, np.zeros((columns - rows, columns))])
    return np.triu(packed[:columns])


def solve_upper(triangle: Array, right: Array) -> Array:
    """``triangle^-1 right``; not finite if the triangle is singular."""
    if not len(triangle):
        return right
    solution, singular = (lapack.ztrtrs if np.iscomplexobj(triangle) else lapack.dtrtrs)(triangle, right)
    return np.full_like(solution, np.nan) if singular else solution


def _damped_step(triangle: Array, damping: float) -> Array:
    """Minimise ``|r - J s|^2 + damping |s|^2``, given the triangular factor of ``[J, r]``."""
    size = len(triangle)
    penalty = np.sqrt(damping) * np.eye(size - 1, size)
    merged = lapack.dtpqrt(size - 1, min(LAPACK_BLOCK, size), triangle, penalty)[0]
    return solve_upper(merged[:-1, :-1], merged[:-1, -1])
