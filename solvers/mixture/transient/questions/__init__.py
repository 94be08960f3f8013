"""A question reads a forward sweep, and tells the backward sweep what a cell adds to the answer.

Those that implement `Question`, from `sweeps/rounds`
    counts       the cells at given times
    final_size   all the cells that ever turn non-active, for H
    lineage      the divisions along one lineage
    balance      the discount at which the generations neither grow nor shrink, for λ0

What they are read with
    course       the numbers, lengths and types of the cells at some times
    length_laws  the laws of the shortest, mean and longest telomere in a `Course`
    long_run     late times, η and the Floquet rate, from the end of a `Course`
    aitken       the limit of a sequence whose transient dies geometrically
"""
