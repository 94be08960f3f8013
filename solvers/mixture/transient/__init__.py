"""The population generation by generation, at 1 bp and for any K.

The cells of a generation are a short sum of K-fold products, the *atoms*, with weights that depend
on time. A life multiplies them by a function of the shortest telomere, which is a sum of cuts, and
a division moves each chromosome. Both make the sum longer, so each generation is compressed.

What may be dropped depends on the future: rare long-lived cells can decide everything. So the
solver sweeps forward with the cells and backward with their *worth* to the answer, which is the
adjoint solution, and compresses each against the other, its *guide*. A *round* is one sweep each
way, and its *threshold* is about the share of the answer that it may drop in a generation. Rounds
go on at tighter thresholds until two answers in a row agree. Their *level* counts them from 0,
which is a forward sweep alone, with no guide.

Words that all the files use:

    row       a function of one telomere's length, in the basis that a generation's atoms share
    column    a node of the quadrature in time, and a type; weights are indexed [atom, column]
    output    a time at which the counts are wanted
    part      the share of the answer that comes from some cells; `timing` is that by column
    branch    a way to divide: that of a type, at one strength
    strength  the factor that a schedule puts on q

Its files:

    answers       the results of `evolve` and `hayflick`: start reading here
    lineage       that of `lineage`
    limits        η, the Floquet rate, and λ0 with types
    following     what those share
    questions/    what is summed over the generations, and what a cell is paid for
    sweeps/       the two sweeps, and the rounds that measure the error
    compression/  the step that keeps the sums short
    mixtures      the sums themselves
    life/         one telomere through a division, and one cell through time
"""
