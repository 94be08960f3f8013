"""The generator A on the cells of a lattice, applied one chromosome at a time.

chromosome  the states of one chromosome, and P on them
spaces      the cells, with or without their symmetries, and P^⊗K
system      the rates and the kernels on a space, and A at one time
marginals   the laws of the lengths under a measure on the cells
"""
