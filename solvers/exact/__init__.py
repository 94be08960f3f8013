"""The mean semigroup on every state of a lattice, for small K.

On active cells its generator is A = J − c, with J = 2b·P^⊗K and c = b + s + d. P is the division
of one chromosome. J has no negative entry, and every method here keeps to sums of such terms, so
that small entries keep their relative accuracy. Only `generator` ever forms a matrix.
Types, and the exponential stages of a cycle, are further axes of the state.

    engine        what the choice of a method sees: start reading here
    costs         the memory and the work of a lattice, known before it is built
    matrix_free/  the cells, numbered, and A as an operator on them

By question
    stationary/   `growth` with constant rates: λ0, ν and η
    transient/    `evolve`, `hayflick`, `lineage`, and `growth` with periodic rates
    spectral/     `spectrum`: the eigenvalues below λ0
    enumerated/   `generator` and `semigroup`, which list every cell for the user
"""
