import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import layouts
import pytest
from numpy.testing import assert_array_equal

import triqs_prony as tp

PROGRAM = """
import pickle, sys
from functools import partial
import numpy as np
from mpi4py import MPI
import triqs_prony as tp
from triqs_prony.parallel import BATCH, run_tasks

comm, done = MPI.COMM_WORLD, []
lattice = tp.read_archive("a.h5", "G_wk")
shared = tp.fit_poles(lattice, comm=comm, progress=lambda _, total: done.append(total))
assert comm.size == 2 and done[-1] == 2 - comm.rank
assert pickle.dumps([m.poles for m in shared]) == pickle.dumps([m.poles for m in tp.fit_poles(lattice)])
if comm.rank == 0:
    tp.fit_poles(lattice[0])
baths = tp.fit_bath({"a": lattice[1], "b": lattice[2]}, n_sites=1, comm=comm)
assert np.allclose(baths["b"].energies, 2)
wrong = tp.MatsubaraSampler(-lattice[0].values, 20, indices=lattice[0].indices)
for g, cause in ({"a": lattice[0], "b": wrong}, "block 'b'"), ([lattice, "text"][comm.rank], "not str"):
    try:
        tp.fit_poles(g, comm=comm)
        sys.exit("no error")
    except (ValueError, TypeError) as error:
        assert cause in str(error)
count, done = 2 * BATCH + 3, []
assert run_tasks([partial(int, k) for k in range(count)], comm, lambda *pair: done.append(pair)) == list(range(count))
assert done == [(k + 1, len(done)) for k in range(len(range(comm.rank, count, 2)))]
open(f"finished_{comm.rank}", "w").close()
"""


@pytest.fixture
def two_ranks(tmp_path):
    launcher = shutil.which("mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    if launcher is None:
        pytest.skip("needs mpirun")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        layouts.write_lattice(file, "G_wk")
    # Importing TRIQS can start MPI in this process, whose settings would mislead the launcher.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("OMPI_", "PMI"))}
    environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    environment |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}

    def run(*words):
        command = [launcher, "-n", "2", sys.executable, *words]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120)

    return run


def test_ranks_share_the_work_the_result_and_errors(two_ranks, tmp_path):
    done = two_ranks("-m", "mpi4py", "-c", PROGRAM)
    assert done.returncode == 0 and len(list(tmp_path.glob("finished_*"))) == 2, done.stderr


def test_the_command_line_writes_and_speaks_once(two_ranks, tmp_path):
    words = "-m", "triqs_prony", "continue", "a.h5", "G_wk"
    assert two_ranks(*words).stdout.count("wrote") == 1
    serial = tp.fit_poles(tp.read_archive(tmp_path / "a.h5"))
    assert_array_equal(tp.read_result(tmp_path / "a_continued.h5", "G_wk_w_poles")(1j), serial(1j))
    again = two_ranks(*words)
    assert again.returncode != 0 and again.stderr.count("triqs-prony: error") == 1
