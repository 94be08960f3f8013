"""The answer is Σ_g ⟨cells of generation g, their reward⟩, which can be summed from either end.

A cell's *reward* is what it adds to the answer in its own life; its worth counts its descendants
too. The first forward sweep has no adjoint to guide it, and is rough. Each later sweep keeps what
the one before it can see, which it finds on the *trail*. That is stored by *node*: a generation,
or with several eras a place in one era's chain. (The integer `nodes` is another thing: the size of
the Gauss rule for the cuts.) A node is *slight* if its part is too small to keep a worth.

    rounds      the refinement, and its error
    forward     the cells, from the founder on
    generation  one step of that, with what its compression must keep
    cohort      the counts that a step gives
    backward    their worth, from the last generation back
    stage       what the two sweeps share, and what each leaves for the next
    eras        separate chains of generations, where telomerase changes for long
    extent      how many generations a question needs, and the refusal of too many
"""
