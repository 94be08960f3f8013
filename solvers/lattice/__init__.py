"""From base pairs to bins, and back to base pairs by extrapolation.

At 1 bp one human chromosome has 10⁸ states. So the lengths from Lmin to a *top* are cut into bins,
and the one-telomere kernels and the rates are averaged over them: that is a *lattice*. An answer
on bins of width h is off by a·h² + b·h⁴ + ..., so a *hierarchy* of ever finer lattices is solved
and extrapolated to h = 1. Its error has three parts: the top, the bins, and the solver's own.

Lengths lie on a *comb* where they keep point masses at regular distances, as under a fixed gain.
Bins blur a comb, and the expansion in h² then holds only roughly.

One lattice
    bins           partitions of the lengths, and densities within them
    kernels        a division's effect on one telomere, lumped on bins
    lattice        a model on bins
    engine         what a solver must return for one lattice

Choosing lattices
    features       where the rates jump or vary, and where point masses lie
    truncation     a first top, from large deviations
    hierarchy      periodic and graded bins at each level

Back to 1 bp
    refinement     the loop: raise the top, then narrow the bins until a tolerance is met
    extrapolation  the regression on h², and its error
    distributions  laws on bins, as laws on a uniform axis of lengths
"""
