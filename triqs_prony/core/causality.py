"""Positivity of the spectrum of damped poles, on the whole real axis.

The spectrum of K poles is a rational function that oscillates at most once per pi of the phase
theta(w) = sum_j arg(w - pole_j), as a trigonometric polynomial does in its angle. Points evenly
spaced in theta therefore cover the axis out to infinity and step over no feature, however narrow.
"""

import numpy as np

from ..arrays import EPSILON, Array
from .components import Components

OVERSAMPLING = 16
"""Points per oscillation. Between them a function is within an eighth of its second difference of a line."""

INFINITY = 1e4
"""At this multiple of the farthest pole the spectrum has its asymptotic form."""


def phase_grid(poles: Array, density: int) -> Array:
    """Ascending real points, ``density`` of them per pole, evenly spaced in the phase of the poles."""
    far = INFINITY * np.abs(poles).max()
    angles = np.pi * ((np.arange(2 * density) + 0.5) / (2 * density) - 0.5)
    wings = np.geomspace(far / INFINITY, far, density)
    probes = np.unique(np.r_[(poles.real - poles.imag * np.tan(angles)[:, None]).ravel(), wings, -wings])
    phases = np.arctan((probes[:, None] - poles.real) / -poles.imag).sum(axis=1)
    return np.interp(np.linspace(phases[0], phases[-1], density * len(poles)), phases, probes)


def spectral_columns(w: Array, poles: Array) -> Array:
    """``(n, 2K)``: the spectrum per unit of the real, then of the imaginary part of each coefficient."""
    values = -1 / (np.pi * (w[:, None] - poles))
    return np.hstack([values.imag, values.real])


def lifted(poles: Array, coefficients: Array, components: Components) -> Array:
    """The coefficients ``(K, C)``, plus the least Lorentzians on the same poles that make the spectrum positive.

    Their sum must be real, or the spectrum falls off as 1 / w and changes sign.
    """
    if not len(poles):
        return coefficients
    w = phase_grid(poles, OVERSAMPLING)
    columns = spectral_columns(w, poles)
    spectrum = columns @ np.vstack([coefficients.real, coefficients.imag])
    lowest = spectrum[:, 0] if components.size == 1 else np.linalg.eigvalsh(components.join(spectrum))[:, 0]
    # This factor makes the spectrum tend to a constant, so that the wings can be checked like the rest.
    envelope = w**2 + np.abs(poles).max() ** 2
    dips = np.maximum(np.diff(np.pad(lowest * envelope, 1, mode="wrap"), 2), 0) / (4 * envelope)
    round_off = EPSILON * np.abs(columns) @ np.tile(np.linalg.norm(coefficients, axis=1), 2)
    deficits = dips - lowest - round_off
    nearest = np.argmax(columns[:, : len(poles)], axis=1)
    lifts = np.zeros(len(poles))
    np.maximum.at(lifts, nearest, deficits / columns[np.arange(len(w)), nearest])
    return coefficients + np.sqrt(components.size) * lifts[:, None] * components.trace
