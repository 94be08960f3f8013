"""From every atom under every cut, the *candidates*, back to a few atoms on a few rows.

The atoms of the opposite sweep are the *judges*: two mixtures count as equal where they pair alike
with all of those.

    cuts        a function of the shortest telomere as a short sum of products
    quadrature  the Gauss rules that place those cuts
    cross       the compression itself, from the three below
    pairing     the matrix of candidates against judges
    atoms       which few candidates stand for all
    rows        one small basis of functions of a telomere for those
"""
