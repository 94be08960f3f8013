"""Checks on the solvers and on other people's estimates, and the paper's theory and figures."""
