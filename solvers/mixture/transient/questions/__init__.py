"""A question reads a forward sweep, and tells the backward sweep what a cell adds to the answer.

Those that implement `Question`, from `sweeps/rounds`
    counts       `CountsQuestion`: the cells at given times, as a `Course`
    final_size   `FinalSizeQuestion`: all the cells that ever turn non-active, for H
    lineage      `MeanQuestion` and `TailQuestion`: the divisions along one lineage

What they are read with
    length_laws  the laws of the shortest, mean and longest telomere in a `Course`
    long_run     late times, η and the Floquet rate, from the end of a `Course`
    aitken       the limit of a sequence whose transient dies geometrically
"""
