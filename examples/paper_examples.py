"""The paper's Examples 1 to 3 at each of its noise levels, in both access models: paper_examples.py [PICTURE].

The paper does not list its poles, so these are ours. Prints the tables of doc/paper.md.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import models
import numpy as np

import triqs_prony as tp

BETA, A, B = 10 * np.pi, 1, 100
REAL = np.array([-75, -30, -9, -2.5, 2, 7, 24, 65.0])
COMPLEX = REAL + 1j * np.array([-18, 12, -3, 1, -1, 4, -11, 22])

# For each noise level, what the paper says of its own poles.
STATEMENTS = {
    "1, complex": {0: "machine accuracy", 1e-6: "accurate", 1e-5: "two far poles wrong", 1e-4: "six poles"},
    "2, real": {0: "perfect", 1e-5: "perfect", 1e-4: "two far poles off", 1e-3: "six poles"},
    "3, 4x4": {0: "perfect", 1e-4: "near perfect", 1e-3: "two far poles off", 1e-2: "six poles"},
}


def examples(rng):
    weights = rng.uniform(0.5, 1.5, 8)
    residues = (
        weights * np.exp(2j * np.pi * rng.random(8)),
        weights,
        models.projectors(models.complex_noise(rng, (4, 8))),
    )
    return zip(STATEMENTS, (COMPLEX, REAL, REAL), residues, strict=True)


def with_noise(function, sigma, rng):
    """The paper's multiplicative noise."""

    def noisy(z):
        values = function(z)
        for rows in np.array_split(values, 1 + len(z) // 10**5) if sigma else ():
            rows *= 1 + sigma * models.complex_noise(rng, rows.shape)
        return values

    return noisy


def on_matsubara(g, count):
    n = np.arange(-count, count)
    return tp.MatsubaraSampler(g(1j * np.pi * (2 * n + 1) / BETA), BETA, indices=n)


def worst_error(model, poles):
    return np.max(np.abs(model.poles[:, None] - poles).min(axis=0, initial=np.inf) / np.abs(poles))


def cell(model, poles):
    return f"{worst_error(model, poles):.0e}" if len(model.poles) == len(poles) else f"{len(model.poles)} poles"


def rerun(picture, rng):
    figure, grid = plt.subplots(4, 3, figsize=(12, 9), layout="constrained")
    print("| example | noise | the paper | random access | Matsubara, 2e6 points | `fit_poles`, 2050 points |")
    print("|---" * 6 + "|")
    for column, (name, poles, residues) in zip(grid.T, examples(rng), strict=True):
        real = not np.iscomplexobj(poles)
        for axes, (sigma, statement) in zip(column, STATEMENTS[name].items(), strict=True):
            g, options = with_noise(models.poles_function(poles, residues), sigma, rng), {"a": A, "b": B, "real": real}
            found = {
                "random access": tp.mobius_prony(tp.FunctionSampler(g), noise=max(sigma, 1e-12), **options),
                "Matsubara": tp.mobius_prony(on_matsubara(g, 10**6), noise=max(sigma, 1e-8), **options),
                "fit_poles": tp.fit_poles(on_matsubara(g, 1025), kind="discrete" if real else "general"),
            }
            print(f"| {name} | {sigma:g} | {statement} | " + " | ".join(cell(m, poles) for m in found.values()) + " |")
            axes.plot(poles.real, poles.imag, "o", color="0.8", markersize=12, label="true")
            for (label, model), marker in zip(found.items(), "+x.", strict=True):
                axes.plot(model.poles.real, model.poles.imag, marker, label=label)
            axes.set(title=f"Example {name}; noise {sigma:g}", xlim=(-100, 100), ylim=(-30, 30))
    grid[0, 1].legend(ncols=2, fontsize="small")
    figure.savefig(picture, dpi=75)


def denoising(rng, trials=30):
    print("\n| example | noise | plain | `denoise='relative'` |\n|---|---|---|---|")
    for name, poles, residues in examples(rng):
        sigma, errors = list(STATEMENTS[name])[1], []
        for _ in range(trials):
            g = with_noise(models.poles_function(poles, residues), sigma, rng)
            options = {"a": A, "b": B, "noise": sigma, "real": not np.iscomplexobj(poles)}
            found = [tp.mobius_prony(tp.FunctionSampler(g), denoise=model, **options) for model in (None, "relative")]
            errors.append([worst_error(model, poles) for model in found])
        print(f"| {name} | {sigma:g} | " + " | ".join(f"{error:.1e}" for error in np.median(errors, axis=0)) + " |")


def curves():
    poles = np.array([-0.8 + 0.3j, 0.1 - 0.4j, 0.9 + 0.1j, 3 + 1j, -1 - 2.5j])
    g = models.poles_function(poles, np.arange(1.0, 6.0))
    samplers = {
        "circle": tp.CurveSampler(g, lambda angle: 1.8 * np.exp(1j * angle)),
        "ellipse": tp.CurveSampler(g, lambda angle: 2 * np.cos(angle) + 1.2j * np.sin(angle)),
        "rectangle": tp.CurveSampler.polygon(g, [2 + 1.2j, -2 + 1.2j, -2 - 1.2j, 2 - 1.2j]),
    }
    print("\n| curve | error |\n|---|---|")
    for name, sampler in samplers.items():
        print(f"| {name} | {cell(tp.mobius_prony(sampler, noise=1e-12), poles)} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.PronyWarning)
    rerun(sys.argv[1] if sys.argv[1:] else "paper.png", np.random.default_rng(0))
    denoising(np.random.default_rng(0))
    curves()
