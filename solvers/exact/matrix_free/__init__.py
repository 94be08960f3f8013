"""The generator A on the cells of a lattice, applied one chromosome at a time.

chromosome  the states of one chromosome, and P on them
spaces      the cells, with or without their symmetries, and P^⊗K
daughters   a division of each type, and the type of a daughter
system      the states: types, stages and cells, with their rates
operator    A at one time
life        a whole cycle under constant rates, as small matrices over the types
marginals   the laws of the lengths under a measure on the cells
"""
