"""The arguments, from the cheapest. docs/methods/bounds.md proves each.

exponentials    test functions of the moments alone, for both ends
every_state     Collatz–Wielandt ratios at every cell, for small K
products        both ends at any K, from the two modules below
one_chromosome  the spectral radius of one chromosome with a weight on each end
peeling         the upper end, by averaging out one telomere after another
"""
