"""Time and accuracy beside the peers, in one run: the first table of doc/speed.md.

Needs adapol, mini-pole and kneed. Padé and discretize_bath are included where TRIQS is present.
Each row is a geometric mean over its problems, of the least time of three calls.
"""

import contextlib
import io
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from adapol import approx_freq_aaa
from mini_pole import MiniPole

import triqs_prony as tp

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import models

try:
    import triqs.gf as gf
except ImportError:
    gf = None

BETA = 40
Z, W = models.matsubara(BETA), np.linspace(-6, 6, 601) + 0.02j
LONG_SECONDS = 0.5  # a call that takes longer is timed once


def timed(call, *args, **options):
    """The result, and the least time."""
    times = []
    while len(times) < 3 and sum(times) < LONG_SECONDS * max(len(times), 1):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            result = call(*args, **options)
        times.append(time.perf_counter() - start)
    return result, min(times)


def whole_axis(values):
    return np.concatenate([values[::-1].conj().swapaxes(1, 2), values])


def as_gf(values):
    return gf.Gf(mesh=gf.MeshImFreq(BETA, "Fermion", len(values)), data=whole_axis(values))


def spectral_error(found, exact):
    difference, reference = (
        np.linalg.norm(g - g.conj().swapaxes(1, 2), axis=(1, 2)).sum() for g in (found - exact, exact)
    )
    return difference / reference


def rotated(functions, rng):
    """A matrix function with these bands, each in a direction of its own."""
    size = (len(functions) + 1) // 2
    weights = models.projectors(rng.normal(size=(size, len(functions)))) / len(functions)
    return lambda z: np.tensordot(np.array([function(z) for function in functions]).T, weights, 1)


def discrete(rng, size):
    poles, residues = models.random_poles(rng, 6, size)
    values = models.poles_function(poles, residues)(Z) + 1e-6 * models.complex_noise(rng, (len(Z), size, size))

    def error(found):
        return np.abs(np.subtract.outer(found, poles)).min(axis=0).max()

    model, seconds = timed(tp.fit_poles, tp.MatsubaraSampler(values, BETA), kind="discrete", error=1e-6)
    yield "fit_poles, noise given", seconds, error(model.poles)
    model, seconds = timed(tp.fit_poles, tp.MatsubaraSampler(values, BETA))
    yield "fit_poles, no options", seconds, error(model.poles)
    result, seconds = timed(approx_freq_aaa, whole_axis(values), np.r_[-Z[::-1], Z], max_n_poles=25, aaa_tol=4e-6)
    yield "adapol, noise given", seconds, error(result[0])


def continuous(rng, size):
    choices = list(models.continua(rng).values())
    function = rotated([choices[index] for index in rng.permutation(len(choices))[: 2 * size - 1]], rng)
    noise = rng.choice([1e-6, 1e-4])
    values = function(Z) * (1 + noise * models.complex_noise(rng, (len(Z), size, size)))
    model, seconds = timed(tp.fit_poles, tp.MatsubaraSampler(values, BETA))
    yield "fit_poles, no options", seconds, spectral_error(model(W), function(W))
    peer, seconds = timed(MiniPole, values, Z.imag, err=10 * noise * np.abs(values).max())
    found = models.poles_function(peer.pole_location, peer.pole_weight)(W) + peer.const
    yield "MiniPole, noise given", seconds, spectral_error(found, function(W))
    if gf is not None:
        G_w = gf.Gf(mesh=gf.MeshReFreq(W[0].real, W[-1].real, len(W)), target_shape=[size, size])
        _, seconds = timed(G_w.set_from_pade, as_gf(values), n_points=100, freq_offset=W[0].imag)
        yield "set_from_pade", seconds, spectral_error(G_w.data, function(W))


def bath(rng, size, n_sites):
    bands = [lambda z, c=c: models.bethe(z - c) for c in rng.uniform(-1.5, 1.5, 2 * size - 1)]
    function = rotated(bands, rng)
    last, seconds = timed(tp.fit_bath, tp.MatsubaraSampler(function(Z), BETA), n_sites=n_sites)
    yield "fit_bath", seconds, last.error
    found, seconds = timed(tp.fit_bath, tp.MatsubaraSampler(1.01 * function(Z + 0.01), BETA), initial=last)
    yield "fit_bath, warm after a 1% change", seconds, found.error
    if gf is not None:
        Delta = as_gf(function(Z))
        result, seconds = timed(gf.tools.discretize_bath, Delta, n_sites)
        yield "discretize_bath", seconds, np.linalg.norm(result[2].data - Delta.data) / np.sqrt(len(Delta.data))


PROBLEMS = {
    "6 poles, 1x1": (discrete, 6, 1),
    "6 poles, 4x4": (discrete, 6, 4),
    "continuum, 1x1": (continuous, 10, 1),
    "continuum, 2x2": (continuous, 5, 2),
    "9 sites, 1x1": (bath, 2, 1, 9),
    "8 sites, 2x2": (bath, 2, 2, 8),
    "15 sites, 3x3": (bath, 2, 3, 15),
}


def main():
    warnings.simplefilter("ignore")
    print("| problem | method | time (ms) | error |\n|---|---|---|---|")
    for name, (problem, count, *arguments) in PROBLEMS.items():
        rng, rows = np.random.default_rng(0), {}
        for _ in range(count):
            for method, *figures in problem(rng, *arguments):
                rows.setdefault(method, []).append(figures)
        for method, figures in rows.items():
            seconds, error = np.exp(np.log(figures).mean(axis=0))
            print(f"| {name} | {method} | {1e3 * seconds:.0f} | {error:.1e} |", flush=True)


if __name__ == "__main__":
    main()
