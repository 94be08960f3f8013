"""The solvers, and the choice among them.

From a question to its result
    tasks           the questions as users call them: start reading here
    options         the keywords that they share
    request         a question with its options, checked
    growth, evolution, hayflick, lineage
                    each question by the deterministic methods
    typed_growth    λ0 with types, by the mixture
    choice          which method answers, and on which lattices
    convergence     what a result says of its errors and its tolerance
    eigenvectors    ν and η of a growth result
    spectrum        the leading eigenvalues, and the gap

The methods
    exact/          every state of a cell, for a small K
    mixture/        sums of products over the chromosomes, for any K
    particles/      simulations

What the deterministic methods share
    lattice/        lengths on bins, and the extrapolation back to 1 bp
    linear_algebra  routines that the bounds use too
    reducibility    models that may have no unique ν
    remaining       the cells that the Hayflick limit counts
    safety          the safety factors in the errors
"""
