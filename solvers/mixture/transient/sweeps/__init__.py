"""The answer is Σ_g ⟨cells of generation g, their reward⟩, which can be summed from either end.

The first forward sweep has no adjoint to guide it, and is rough. Each later sweep keeps what the
one before it can see. The *part* of some cells is the share of the answer that comes from them.

    rounds    the refinement, and its error
    forward   the cells, from the founder on
    backward  their worth, from the last generation back
    stage     what the two share, and what each leaves for the next
    eras      separate chains of generations, where telomerase changes for long
    extent    how many generations a question needs, and the refusal of too many
"""
