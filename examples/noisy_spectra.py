"""A noisy metal, insulator and self-energy beside their exact spectra: noisy_spectra.py [PICTURE]."""

import sys

import matplotlib.pyplot as plt
import models
import numpy as np

import triqs_prony as tp

BETA, NOISE, ETA = 50, 1e-5, 0.02
CASES = {
    "correlated metal": lambda z: models.bethe(z - models.fermi_liquid(z)),
    "Mott insulator": models.mott_insulator,
    "its self-energy": models.mott_self_energy,
}


def main(picture="spectra.png"):
    rng, w = np.random.default_rng(0), np.linspace(-4, 4, 801)
    figure, row = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained")
    for axes, (name, function) in zip(row, CASES.items(), strict=True):
        values = function(models.matsubara(BETA)) + NOISE * models.complex_noise(rng, (1025,))
        model = tp.fit_poles(tp.MatsubaraSampler(values, BETA))
        axes.fill_between(w, *model.error_band(w, ETA), alpha=0.25, linewidth=0, label="95% band")
        axes.plot(w, model.spectral_function(w, ETA), label=f"from noise {NOISE:g}")
        axes.plot(w, -function(w + 1j * ETA).imag / np.pi, "k--", linewidth=1, label="exact")
        axes.set(title=name, xlabel="w", xlim=(-4, 4), ylim=(0, 0.7))
    row[0].set(ylabel="A(w)")
    row[1].legend(fontsize="small")
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
