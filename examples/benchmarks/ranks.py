"""The time of 256 k-points, to compare between ``mpirun -n 1`` and ``mpirun -n 2``. Needs mpi4py."""

import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

import triqs_prony as tp

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import models

BETA = 40


def main():
    rng, z, comm = np.random.default_rng(0), models.matsubara(BETA), MPI.COMM_WORLD
    cosines = np.cos(2 * np.pi * np.arange(16) / 16)
    samplers = {}
    for k, energy in enumerate(np.add.outer(cosines, cosines).ravel() / 2):
        values = 1 / (z - energy - models.fermi_liquid(z + 0.05j)) + 1e-5 * models.complex_noise(rng, z.shape)
        samplers[k] = tp.MatsubaraSampler(values, BETA)
    comm.Barrier()
    start = time.perf_counter()
    result = tp.fit_poles(samplers, comm=comm)
    if comm.rank == 0:
        checksum = sum(np.abs(model.poles).sum() for model in result.values())
        print(f"{comm.size} ranks: {time.perf_counter() - start:.1f} s, checksum {checksum:.17g}")


if __name__ == "__main__":
    main()
