"""λ0, ν and η at any K, for rates that are constant in time and read only the shortest telomere.

With P the division of one chromosome and F = 2b/(λ + b + s + d), λ0 is the λ at which P^⊗K·F has
the top eigenvalue 1; `renewal` gives F for other cycles. Its two eigenvectors are sought as short
signed sums of *atoms*: products μ^⊗K of a law, or a function, μ of one chromosome. P^⊗K maps an
atom to an atom. So does a *cut* at θ, which keeps the cells with no telomere under θ, and F is a
sum of cuts. The *shell* θ is what lies between two cuts: the pairs of ends whose shorter one is in
bin θ.

The unknown is z = λ + min(b + s + d). A model is *resting* if no positive z balances the
generations: cells that only wait then outlast every lineage, and there is no ν. The *slowness* is
the relaxation time of a telomere's length, in generations. It magnifies every residual.

The problem
    division      P on the symmetric laws of one chromosome
    renewal       F, and the λ that balances the generations

Its solution, in order
    mean_field    the best single product, a self-consistent problem for one chromosome
    fixed_point   the iterations that solve that
    galerkin      one eigenvector, on a subspace of atoms that grows from that product
    eigenpair     λ0 from both eigenvectors, so that its error is the product of theirs
    bracket       two-sided bounds, which every answer is held against
    solver        all of these on each lattice of a hierarchy: start reading here

What is read from it
    left_vector   ν, resolved where its mass lies
    limit_law     the laws of the lengths, and the non-active share
    law_errors    their errors
    eigenvectors  η at a cell, cells drawn from ν, and the response to a change of the model
"""
