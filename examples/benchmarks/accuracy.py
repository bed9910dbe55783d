"""The error of continuous spectra, and how often the error band holds the truth: the tables of doc/trust.md."""

import sys
import warnings
from pathlib import Path

import numpy as np

import triqs_prony as tp

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import models

NOISE_LEVELS = (1e-8, 1e-6, 1e-4, 1e-3)
W, ETA = np.linspace(-6, 6, 601), 0.02


def measure(function, beta, noise, rng):
    """The relative L1 error of A(w), and the share of the true weight that lies inside the 95% band."""
    values = function(models.matsubara(beta))
    noisy = values + noise * np.abs(values).max() * models.complex_noise(rng, values.shape)
    model = tp.fit_poles(tp.MatsubaraSampler(noisy, beta))
    exact, (lower, upper) = -function(W + 1j * ETA).imag / np.pi, model.error_band(W, ETA)
    error = np.abs(model.spectral_function(W, ETA) - exact).sum() / exact.sum()
    return error, np.average((lower <= exact) & (exact <= upper), weights=exact)


def discrete_coverage(rng, trials=100):
    """The share of poles within two of their errors, and of weight inside the band, for five poles at noise 1e-5."""
    shares = []
    for _ in range(trials):
        poles, residues = models.random_poles(rng, 5, 1)
        function = models.poles_function(poles, residues[:, 0, 0])
        noisy = function(models.matsubara(40)) + 1e-5 * models.complex_noise(rng, (1025,))
        model = tp.fit_poles(tp.MatsubaraSampler(noisy, 40))
        exact, (lower, upper) = -function(W + 0.1j).imag / np.pi, model.error_band(W, 0.1)
        hits = np.abs(model.poles[:, None] - poles).min(axis=1) < 2 * model.pole_errors
        shares.append((hits.mean(), np.average((lower <= exact) & (exact <= upper), weights=exact)))
    return np.mean(shares, axis=0)


def main(seed=0):
    warnings.simplefilter("ignore", tp.PronyWarning)
    rng, results = np.random.default_rng(seed), {}
    for beta in (20, 40, 100) * 2:
        for name, function in models.continua(rng).items():
            results.setdefault(name, []).append([measure(function, beta, noise, rng) for noise in NOISE_LEVELS])
    results["all"] = [row for rows in results.values() for row in rows]
    print("| spectrum | " + " | ".join(f"{noise:.0e}" for noise in NOISE_LEVELS) + " | coverage |")
    print("|---" * (len(NOISE_LEVELS) + 2) + "|")
    for name, rows in results.items():
        errors, coverages = np.moveaxis(rows, -1, 0)
        cells = " | ".join(f"{error:.1%}" for error in np.median(errors, axis=0))
        print(f"| {name} | {cells} | {coverages.mean():.0%} |")
    print("coverage by noise level:", ", ".join(f"{share:.0%}" for share in coverages.mean(axis=0)))
    print(f"worst error {errors.max():.0%}, worst coverage {coverages.min():.0%}")
    print("discrete: {:.0%} of poles within two errors, band coverage {:.0%}".format(*discrete_coverage(rng)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
