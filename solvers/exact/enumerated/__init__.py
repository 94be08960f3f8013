"""Answers that have an entry for each cell, active or not, on one lattice that the user chooses.

generator    the public `generator`: Q as a sparse matrix
semigroup    the public `semigroup`: ψ_{s,t}[g] at every cell
enumeration  which cells are listed, and in what order
refusals     what to change when they do not fit in memory
"""
