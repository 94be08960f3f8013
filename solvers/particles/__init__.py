"""Simulations at 1 bp. They share only the model with the deterministic solvers."""
