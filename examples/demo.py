"""Continue the Hubbard dimer of dimer.h5, and print the poles beside the exact ones: demo.py [FOLDER]."""

import sys
from pathlib import Path

import models
import numpy as np
from make_dimer_archive import DIMER, NOISE

import triqs_prony as tp
from triqs_prony.cli import main as command_line


def main(folder="."):
    Path(folder).mkdir(parents=True, exist_ok=True)
    source, output, picture = (
        Path(__file__).with_name("dimer.h5"),
        Path(folder, "dimer_w.h5"),
        Path(folder, "dimer.png"),
    )
    print(f"Hubbard dimer, {DIMER}, with noise of {NOISE:g}\n")
    options = ["--output", output, "--output-key", "G_w", "--overwrite", "--eta", "0.05", "--plot", picture]
    if status := command_line(["continue", str(source), "G_iw", *map(str, options)]):
        return status
    model = tp.read_result(output, "G_w_poles")["up"]
    print(f"drew {picture}\n\n{'found':>12} {'error':>9} {'exact':>12} {'weight':>11} {'exact':>11}")
    for pole, residue in zip(*models.hubbard_dimer(**DIMER), strict=True):
        j = np.argmin(np.abs(model.poles - pole))
        weights = np.trace(model.residues[j]).real, np.trace(residue)
        print(f"{model.poles[j]:12.7f} {model.pole_errors[j]:9.1e} {pole:12.7f} {weights[0]:11.7f} {weights[1]:11.7f}")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
