"""Positive semidefinite weights of greatest entropy, with the strength of the prior set by the evidence.

Minimises chi^2 / 2 + alpha sum_m tr(a_m log(a_m / D_m) - a_m + D_m) over matrices a_m. The
minimum has a_m = D_m exp(sum_s K_sm L_s), so Newton's method runs on the few multipliers L_s of
the dual problem (Bryan's singular space), which is convex and has no constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import exprel

from ..arrays import EPSILON, Array, dagger
from .components import Components
from .marquardt import solve_upper, triangular_factor

COOLING = 100.0
"""The factor by which alpha falls from one minimum to the next. It shrinks to its square root, down to the
gentlest, whenever a minimum takes more than a few steps."""
EASY_STEPS, GENTLEST_COOLING = 12, 2.5

WORK = 2.4e11
"""Floating-point operations that the cooling may spend, which bounds the time of the largest blocks."""

MOST_STEPS = 200
"""Newton steps in all. Spectra that need more have edges sharper than the dictionary."""

CAUTION = 4.0
"""Alpha stops at this multiple of the value of greatest evidence, which is known to overfit a little."""

LEAST_DIVERGENCE = 0.03
"""Per unit of weight. A smaller divergence means that alpha is still too large for the data to have spoken."""

NEWTON_STEPS = 25
"""From the previous alpha a few steps do; after this many, a gentler cooling is quicker."""

REUSES = 16
"""Quasi-Newton steps on one Hessian, for blocks so large that it costs a hundred times a step."""

ROUGH, FINE = 0.3, 0.05
"""Newton stops when it has this share of the cost left to gain: on the way, and at the last alpha."""

NEGLIGIBLE_CURVATURE = 1e-6
"""Terms that add less than this share to the Hessian are left out of it, though not of the gradient."""

LARGEST_EXPONENT = 100.0
"""Weights of a trial step are scaled down to e^100, so that they cannot overflow."""

FAINT = 0.1
"""Combinations of the data that supply less than this share of their curvature need no exact Hessian."""

CHUNK = 100_000
"""Elements of the peaks' derivatives that are computed at once, which then fit the cache."""

SEARCH_STEPS = 12
"""If this many trial lengths do not descend, round-off is reached."""

SUFFICIENT = 0.75
"""A step may lose this share of its linear gain to curvature; the minimum of a parabola loses a half."""


def maximum_entropy(kernel: Array, target: Array, log_default: Array, components: Components) -> Array:
    """Fit ``kernel (S, M) @ weights = target (S, C)``, of unit noise, near ``exp(log_default (M,))`` times 1.

    The evidence is greatest where twice alpha times the divergence equals the number of good measurements (Gull).
    """
    dual = _Dual(kernel, target, log_default, components)
    state = dual.at(np.zeros(target.shape))
    alpha = max(float(np.sum(target**2)), 1.0) / state.mass
    state, measurements, _ = dual.solve(state, alpha, ROUGH)
    cooling = COOLING
    while True:
        best = CAUTION * max(measurements, 1) / (2 * max(dual.divergence(state), LEAST_DIVERGENCE * state.mass))
        last, cooler = best > alpha / cooling, min(max(best, alpha / cooling), alpha)
        trial, found, steps = dual.solve(state, cooler, FINE if last else ROUGH)
        converged = steps < NEWTON_STEPS
        if dual.is_spent or (last if converged else alpha / cooler < GENTLEST_COOLING**2):
            return trial.weights
        if converged:
            state, measurements, alpha = trial, found, cooler
        if steps >= EASY_STEPS:
            cooling = max(np.sqrt(cooling), GENTLEST_COOLING)


@dataclass(frozen=True)
class _State:
    multipliers: Array  # (S, C)
    exponents: Array  # (M, N): logarithms of the eigenvalues of the weights
    vectors: Array  # (M, N, N)
    weights: Array  # (M, C)
    gradient: Array  # (S, C): model minus data
    mass: float
    overflow: float  # what was taken off the exponents


@dataclass(frozen=True)
class _Dual:
    kernel: Array
    target: Array
    log_default: Array
    components: Components
    work: list[float] = field(default_factory=list)  # floating-point operations of each Hessian so far

    def at(self, multipliers: Array) -> _State:
        fields = self.kernel.T @ multipliers
        if self.components.size == 1:
            levels, vectors = fields, np.ones((len(fields), 1, 1))
        else:
            levels, vectors = np.linalg.eigh(self.components.join(fields))
        exponents = levels + self.log_default[:, None]
        overflow = max(float(exponents.max() - self.log_default.max()) - LARGEST_EXPONENT, 0.0)
        exponents -= overflow
        values = np.exp(np.maximum(exponents, self._least))
        weights = values
        if self.components.size > 1:
            weights = self.components.split((vectors * values[:, None, :]) @ dagger(vectors)).real
        gradient = self.kernel @ weights - self.target
        return _State(multipliers, exponents, vectors, weights, gradient, values.sum(), overflow)

    def divergence(self, state: _State) -> float:
        ratios = state.exponents - self.log_default[:, None]
        return float(np.sum(np.exp(state.exponents) * (ratios - 1) + np.exp(self.log_default)[:, None]))

    def solve(self, state: _State, alpha: float, tolerance: float) -> tuple[_State, float, int]:
        """The minimum at this alpha, its good measurements, and the Newton steps taken.

        If those are `NEWTON_STEPS`, it is only the best state on the way.
        """
        best, lowest = state, self.primal(state, alpha)
        for steps in range(1, NEWTON_STEPS + 1):
            inverse, measurements = self._inverse_hessian(state, alpha)
            gradient, history = state.gradient + alpha * state.multipliers, []
            for _ in range(REUSES if self.components.is_large else 1):
                step = -_quasi_newton(inverse, history, gradient)
                better = self._line_search(state, step, -float(np.vdot(gradient, step)), alpha)
                if better is None:
                    break
                previous, gradient = gradient, better.gradient + alpha * better.multipliers
                history.append((better.multipliers - state.multipliers, gradient - previous))
                state, primal = better, self.primal(better, alpha)
                # The squared gradient is twice the gap between the primal and the dual cost.
                if np.sum(gradient**2) < tolerance * (primal + measurements):
                    return state, measurements, steps
                if primal < lowest:
                    best, lowest = state, primal
            if not history or self.is_spent:
                break
        return best, measurements, NEWTON_STEPS

    @property
    def is_spent(self) -> bool:
        return len(self.work) >= MOST_STEPS or sum(self.work) >= WORK

    def primal(self, state: _State, alpha: float) -> float:
        return float(np.sum(state.gradient**2)) + 2 * alpha * self.divergence(state)

    def _line_search(self, state: _State, step: Array, gain: float, alpha: float) -> _State | None:
        """A long step runs into the exponential of a weight too small for the Hessian to have seen.

        Halving the step would leave that weight as invisible as before. Newton's method on the
        logarithm of the loss stops where it begins to count.
        """
        if not gain > 0:
            return None
        slope, ridge = float(np.vdot(step, state.gradient + self.target)), alpha * float(np.vdot(step, step))
        round_off = LARGEST_EXPONENT * EPSILON * state.mass
        length = 1.0
        for _ in range(SEARCH_STEPS):
            trial = self.at(state.multipliers + length * step)
            loss = trial.mass - state.mass - length * slope + length**2 * ridge / 2
            if not trial.overflow and loss <= SUFFICIENT * length * gain + round_off:
                return trial
            excess = trial.overflow + np.log(2 * loss / (length * gain))
            rate = (np.vdot(step, trial.gradient - state.gradient) + length * ridge) / loss - 1 / length
            length = max(length - excess / max(rate, 1 / length), length * max(np.exp(-excess), EPSILON**0.25))
        return None

    def _inverse_hessian(self, state: _State, alpha: float) -> tuple[Callable[[Array], Array], float]:
        """What solves Newton's equation, and the number of good measurements.

        The Hessian's condition is the squared ratio of signal to noise, so it is formed after whitening.
        The whitening is the triangular factor of the problem with isotropic weights, and is exact for N = 1.
        """
        rows, count = state.gradient.shape
        largest = np.exp(state.exponents[:, -1])
        factor = triangular_factor(np.vstack([(self.kernel * np.sqrt(largest)).T, np.sqrt(alpha) * np.eye(rows)]))
        whitening = solve_upper(factor, np.eye(rows)).T
        measurements = count * (rows - alpha * float(np.sum(whitening**2)))
        if count == 1:
            self.work.append(0.0)
            return lambda gradient: whitening.T @ (whitening @ gradient), measurements
        # Where the prior supplies nearly all curvature, the whitened Hessian is the identity already.
        priors, directions = np.linalg.eigh(alpha * whitening @ whitening.T)
        whitening, measured = directions.T @ whitening, max(np.count_nonzero(priors < 1 - FAINT), 1)
        hessian = self._whitened_hessian(state, whitening[:measured] @ self.kernel, np.maximum(priors[:measured], 0))
        cholesky = cho_factor(hessian.T, lower=True, overwrite_a=True, check_finite=False)
        self.work.append(len(hessian) ** 3 / 3 + len(largest) * count**2 * (measured**2 + 4 * count))

        def inverse(gradient: Array) -> Array:
            right = whitening @ gradient
            right[:measured] = cho_solve(cholesky, right[:measured].ravel(), check_finite=False).reshape(measured, count)
            return whitening.T @ right

        return inverse, measurements

    def _whitened_hessian(self, state: _State, kernel: Array, ridge: Array) -> Array:
        """The upper blocks of sum_m k_m k_m^T (x) d exp_m + diag(ridge) (x) 1."""
        rows, count = len(kernel), len(self.components.basis)
        active = np.flatnonzero(np.exp(state.exponents[:, -1]) * np.sum(kernel**2, axis=0) > NEGLIGIBLE_CURVATURE)
        first_rows, second_rows = np.triu_indices(rows)
        derivatives = np.empty((len(active), count**2))
        for part in np.array_split(np.arange(len(active)), 1 + len(active) * count**2 // CHUNK):
            derivatives[part] = self._derivatives(state.exponents[active[part]], state.vectors[active[part]])
        blocks = (kernel[:, active][first_rows] * kernel[:, active][second_rows]) @ derivatives
        hessian = np.zeros((rows, count, rows, count))
        hessian[first_rows, :, second_rows, :] = blocks.reshape(-1, count, count)
        hessian = hessian.reshape(rows * count, -1)
        hessian.flat[:: rows * count + 1] += np.repeat(ridge, count) + rows * count * EPSILON
        return hessian

    def _derivatives(self, exponents: Array, vectors: Array) -> Array:
        """``(M, C * C)``. In its eigenbasis, exp's derivative multiplies by logarithmic means of the eigenvalues."""
        peaks, (count, size, _) = len(vectors), self.components.basis.shape
        first, second = exponents[:, :, None], exponents[:, None, :]
        roots = np.sqrt(np.exp(np.maximum(np.maximum(first, second), self._least)) * exprel(-np.abs(first - second)))
        half = (self.components.basis.reshape(-1, size) @ vectors).reshape(peaks, count, size, size)
        rotated = half.swapaxes(2, 3).reshape(peaks, count * size, size) @ vectors.conj()
        # Re + Im maps Hermitian matrices to real ones and keeps the inner product.
        flat = (rotated.real + rotated.imag).reshape(peaks, count, size**2) * roots.reshape(peaks, 1, size**2)
        return (flat @ flat.swapaxes(1, 2)).reshape(peaks, count**2)

    @property
    def _least(self) -> float:
        """The lowest exponent in use: weights that are denormal numbers are slow to multiply."""
        return float(self.log_default.max()) - 2 * LARGEST_EXPONENT


def _quasi_newton(inverse: Callable[[Array], Array], history: list[tuple[Array, Array]], gradient: Array) -> Array:
    """The inverse Hessian, updated by BFGS with each (step, change of the gradient), times the gradient."""
    if not history:
        return inverse(gradient)
    (step, change), earlier = history[-1], history[:-1]
    if not (curvature := np.vdot(step, change)) > 0:
        return _quasi_newton(inverse, earlier, gradient)
    share = np.vdot(step, gradient) / curvature
    direction = _quasi_newton(inverse, earlier, gradient - share * change)
    return direction + (share - np.vdot(change, direction) / curvature) * step
