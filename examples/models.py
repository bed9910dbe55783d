"""Functions whose real-frequency form is known exactly. The examples, benchmarks and tests share them.

Each function of z maps points ``(n,)`` above the real axis to values ``(n,)`` or ``(n, N, N)``.
"""

from functools import reduce

import numpy as np
from scipy.special import wofz


def matsubara(beta, count=1025, statistic="Fermion"):
    """The first non-negative Matsubara points."""
    return 1j * np.pi / beta * (2 * np.arange(count) + (statistic == "Fermion"))


def complex_noise(rng, shape):
    """Complex Gaussian numbers of unit standard deviation."""
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def poles_function(poles, residues):
    """sum_j residues[j] / (z - poles[j])."""
    return lambda z: np.tensordot(1 / np.subtract.outer(z, poles), residues, 1)


def projectors(vectors):
    """v v^dagger for each column."""
    return np.einsum("aj,bj->jab", vectors, vectors.conj())


def random_poles(rng, count, size):
    """Poles of alternating sign, from 0.1 to 5 in size, with complex rank-1 residues."""
    poles = np.geomspace(0.1, 5, count) * (-1) ** np.arange(count) * rng.uniform(0.9, 1.1, count)
    return np.sort(poles), projectors(complex_noise(rng, (size, count))) / count


def bethe(z, half_width=1.0):
    """The local Green's function of the Bethe lattice, whose spectrum is a semicircle."""
    return 2 / (z + np.sqrt(z - half_width) * np.sqrt(z + half_width))


def gauss(z, width):
    """A Gaussian spectrum."""
    return np.sqrt(np.pi / 2) / (1j * width) * wofz(z / (np.sqrt(2) * width))


def flat(z, half_width):
    """A flat spectrum."""
    return np.log((z + half_width) / (z - half_width)) / (2 * half_width)


def square_lattice(z, hopping):
    """The square lattice with its van Hove peak, broadened by a tenth of the hopping."""
    shifted = np.add.outer(z + 0.1j * hopping, 2 * hopping * np.cos(np.pi * (np.arange(256) + 0.5) / 256))
    return np.mean(1 / (np.sqrt(shifted - 2 * hopping) * np.sqrt(shifted + 2 * hopping)), axis=-1)


def fermi_liquid(z, strength=1.5):
    """A self-energy whose spectrum vanishes at w = 0 and has a band on either side."""
    return strength * (bethe(z - 1.25, 1.2) + bethe(z + 1.25, 1.2)) / 2


def mott_insulator(z, U=4.0):
    """Two Hubbard bands."""
    return (bethe(z - U / 2) + bethe(z + U / 2)) / 2


def mott_self_energy(z, U=4.0):
    """The self-energy of `mott_insulator` on the Bethe lattice: the Hartree term, a pole at zero, and bands."""
    return U / 2 + z - mott_insulator(z, U) / 4 - 1 / mott_insulator(z, U)


def continua(rng):
    """Continuous spectra of unit weight and of different character, by name."""
    shift, width, U, strength = rng.uniform([-0.4, 0.8, 3, 0.8], [0.4, 1.6, 5, 2])
    return {
        "Bethe lattice": lambda z: bethe(z - shift, width),
        "square lattice": lambda z: square_lattice(z - shift, width / 4),
        "flat band": lambda z: flat(z - shift, width),
        "correlated metal": lambda z: bethe(z - shift / 2 - fermi_liquid(z, strength)),
        "Mott insulator": lambda z: mott_insulator(z - shift, U),
        "Hubbard-I bands": lambda z: bethe(z - shift / 2 - U**2 / (4 * z)),
        "three Gaussians": lambda z: (gauss(z + U / 2, 0.7) + gauss(z - shift / 2, width / 5) + gauss(z - 2, 0.6)) / 3,
        "three Lorentzians": lambda z: (1 / (z + U / 2 + 0.5j) + 1 / (z + 0.15j * width) + 1 / (z - 2 + 0.4j)) / 3,
    }


def hubbard_dimer(U, hopping, mu, beta):
    """Poles and 2x2 residues of one spin's Green's function of the Hubbard dimer, by exact diagonalisation."""
    lower, parity = np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([1.0, -1.0])
    # The modes are site 0 up, site 1 up, site 0 down, site 1 down.
    c = [reduce(np.kron, [parity] * mode + [lower] + [np.eye(2)] * (3 - mode)) for mode in range(4)]
    n = [operator.T @ operator for operator in c]
    kinetic = -hopping * (c[0].T @ c[1] + c[2].T @ c[3])
    levels, states = np.linalg.eigh(kinetic + kinetic.T + U * (n[0] @ n[2] + n[1] @ n[3]) - mu * sum(n))
    boltzmann = np.exp(-beta * (levels - levels[0]))
    elements = np.array([states.T @ c[site] @ states for site in range(2)])
    residues = np.einsum("amn,bmn,mn->mnab", elements, elements, np.add.outer(boltzmann, boltzmann)) / boltzmann.sum()
    gaps = (levels - levels[:, None]).ravel()
    _, first, label = np.unique(gaps.round(9) + 0.0, return_index=True, return_inverse=True)
    merged = np.zeros((len(first), 2, 2))
    np.add.at(merged, label, residues.reshape(-1, 2, 2))
    weighty = np.trace(merged, axis1=1, axis2=2) > 1e-20
    return gaps[first][weighty], merged[weighty]
