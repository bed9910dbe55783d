"""The numerical core. It knows arrays only: no TRIQS, h5py, matplotlib or MPI."""
