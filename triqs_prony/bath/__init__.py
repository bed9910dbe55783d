"""Hybridization fitting: a few bath sites for an impurity solver."""
