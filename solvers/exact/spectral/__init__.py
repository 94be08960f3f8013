"""The eigenvalues of A of largest real part, on one lattice.

full_space   on every cell, since they need not be symmetric
linearised   an estimate at any K, from the modes of one chromosome
eigenvalues  the search that both use, with its errors
"""
