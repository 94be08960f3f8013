"""Generations without telomerase, from a chain that follows the shortest telomere, the *minimum*.

The rates see only the minimum, and its path does not depend on them. Chromosomes shorten
independently, so its joint law in two generations in a row is known exactly. The Markov chain with
that law is right to first order in the rates, but it forgets how near the other telomeres are: at
each minimum, the lineages that have lasted are those whose others are far. So the chain carries a
few *features* of those too. This is Galerkin's method, on cells that are the unweighted law of a
generation, times an indicator of the minimum, times a product over the chromosomes.

Nothing in it adapts to the rates. So its tables serve all the trial points of a fit that differ in
their rates alone, and its answers are smooth. Chains of nested *sizes*, or numbers of features,
measure the error.

    answers     `hayflick` and `lineage`, and the errors: start reading here
    likelihood  the logarithms of a lineage's law, for a fit
    chain       the tables, and a walk along them
    runs        the generations whose tables are interpolated
    features    the features, and the sums that pair them
    shortening  the start and the losses, and the exact law of the minimum
    fates       what becomes of a newborn, by her minimum
"""
