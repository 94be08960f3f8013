"""The solvers, and the choice among them.

From a question to its result, in order
    tasks           the questions as users call them: start reading here
    request         their options, checked
    questions/      each question by the deterministic methods
    choice          which method answers
    planning        the top and the bins that it is given
    convergence     what a result says of its errors and its tolerance

A question with a choice of its own
    spectrum        the leading eigenvalues, and the gap

The methods
    exact/          every state of a cell, for a small K
    mixture/        sums of products over the chromosomes, for any K
    particles/      simulations

What the deterministic methods share
    lattice/        lengths on bins, and the extrapolation back to 1 bp
    linear_algebra  routines that the bounds use too
    reducibility    models that may have no unique ν
    changes         the distance between two answers, by which both refinements judge
    safety          the safety factors in the errors
"""
