"""TRIQS archives, with h5py alone."""
