"""Small archives in each layout that TRIQS has written, of the functions in support.py."""

import h5py
import numpy as np
from support import POLES, RESIDUES

BETA = 20.0
GENERATIONS = ("1.0", "1.1", "1.4", "2", "3.1", "3.2")
NAMES = ["up", "down"]


def tagged(parent, name, tag, generation):
    group = parent.create_group(name)
    if tag:
        old = generation < "3"
        group.attrs["TRIQS_HDF5_data_scheme" if old else "Format"] = np.bytes_(tag) if old else tag
    return group


def residues(statistic):
    return RESIDUES * (np.sign(POLES)[:, None, None] if statistic == "B" else 1)


def in_time(tau, statistic):
    return np.tensordot(
        -np.exp(-np.outer(tau, POLES)) / (1 + (1 if statistic == "F" else -1) * np.exp(-BETA * POLES)),
        residues(statistic),
        1,
    )


def mesh_and_values(kind, generation, statistic):
    if kind == "ImFreq":
        half = generation < "2"
        n = np.arange(0 if half else -64 + (statistic == "B"), 64)
        z = 1j * np.pi * (2 * n + (statistic == "F")) / BETA
        flag = {"1.0": {"kind": 2, "min": z[0].imag, "max": 129 * np.pi / BETA}, "1.1": {"start_at_0": 1}}
        members = {"size": np.uint64(len(n)), **flag.get(generation, {"positive_freq_only": np.int32(half)})}
        return members, np.tensordot(1 / (z[:, None] - POLES), residues(statistic), 1)
    if kind == "ImTime":
        style = {"1.0": 0, "1.1": 2}.get(generation, 1)
        tau = (np.arange(400) + 0.5 * (style == 0)) * BETA / (400 - (style == 1))
        members = {"n_tau": 400} if generation == "3.2" else {"min": 0.0, "max": BETA, "size": 400}
        return members | ({"kind": style} if generation < "1.4" else {}), in_time(tau, statistic)
    x, weights = np.polynomial.legendre.leggauss(120)
    polynomials = np.polynomial.legendre.legvander(x, 49) * np.sqrt(2 * np.arange(50) + 1) * weights[:, None]
    name = {"3.2": "max_n", "3.1": "domain/max_n"}.get(generation, "domain/n_max")
    return {name: 50}, BETA / 2 * np.tensordot(polynomials.T, in_time(BETA * (x + 1) / 2, statistic), 1)


def write_gf(parent, name, generation="3.2", kind="ImFreq", statistic="F"):
    group = tagged(parent, name, f"Gf{kind}" if generation < "2" else "Gf", generation)
    mesh = tagged(group, "mesh", "" if generation < "2" else f"Mesh{kind}", generation)
    members, values = mesh_and_values(kind, generation, statistic)
    folder = "" if generation == "3.2" else "domain/"
    mesh.update({**members, f"{folder}beta": BETA, f"{folder}statistic": np.bytes_(statistic)})
    group.create_dataset("data", data=np.stack([values.real, values.imag], -1), compression="gzip")
    group["data"].attrs["__complex__"] = 1 if generation == "2" else "1"
    if generation < "2":
        group["singularity/omin"] = -1
    return group


def write_blocks(parent, name, generation="3.2", kind="ImFreq", statistic="F", names=NAMES):
    group = tagged(parent, name, "BlockGf", generation)
    if generation < "1.4":
        group["indices"] = np.bytes_(repr(tuple(names)))
    elif generation < "3":
        group["block_names"] = np.array(names, "S")
    else:
        tagged(group, "block_names", "List", generation).update({str(i): block for i, block in enumerate(names)})
    for block in names:
        write_gf(group, block, generation, kind, statistic)
    return group


def write_lattice(parent, name):
    """1 / (z - k) for k = 0, 1, 2 on a chain."""
    group = tagged(parent, name, "Gf", "3.2")
    product = tagged(group, "mesh", "MeshProduct", "3.2")
    tagged(product, "MeshComponent0", "MeshImFreq", "3.2").update(
        beta=BETA, statistic="F", size=40, positive_freq_only=0
    )
    zone = tagged(product, "MeshComponent1", "MeshBrillouinZone", "3.2")
    zone.update({"dims": [3, 1, 1], "brillouin_zone/bravais_lattice/units": np.eye(1)})
    values = 1 / (1j * np.pi * (2 * np.arange(-20, 20)[:, None] + 1) / BETA - np.arange(3))
    group["data"] = np.stack([values.real, values.imag], -1)
    group["data"].attrs["__complex__"] = "1"


def archive(path, *keys, **options):
    with h5py.File(path, "w") as file:
        for key in keys or ["G_iw"]:
            write_blocks(file, key, **options)
    return path
