"""Lineages without telomerase, from the path of their shortest telomere, the *minimum* M.

Given that path, the chance to reach generation g is a product of one factor f(M) a generation, or
of small matrices where there are types. The law of the path does not depend on the rates. So it is
prepared once, and serves all the trial points of a fit that differ in their rates alone.

Chromosomes shorten independently, so the joint law of M in two generations in a row is known
exactly. The Markov *chain* with those *flows* is right to first order in the rates, but it forgets
how near the other telomeres are. A weighted *sample* of true paths measures what that costs: it is
followed once as it is, and once as the chain of its own flows. The two share most of their noise,
so their ratio corrects the exact chain with far less error than the sample has alone.

    estimate    the corrected chain, and its errors: start reading here
    shortening  the start and the losses, on the lattice of the lengths that can occur
    chain       the flows, and a walk along them
    sample      paths, with many of the rare ones that last
    fates       what becomes of a newborn, by her minimum
"""
