"""Any K, as a short signed mixture of products of one-chromosome laws.

Chromosomes divide independently, and only the rates tie them together, through the shortest
telomere. But f(min c) = Σ_θ Δf(θ)·Π_i 1{c_i ≥ θ}, so a rate turns a product into a sum of products.
Each factor 1{c_i ≥ θ} is a *cut*, and the cells whose shortest telomere is θ form a *shell*.

    stationary/  `growth` of one type with constant rates, as a fixed point on lattices
    engine       what the refinement of those lattices sees of it
    transient/   the other questions, η, types and periodic rates, by sweeps over the generations
    minimum/     `hayflick` and `lineage` without telomerase, by a chain of the shortest telomere
    shells       sums over shells and cuts
    summaries    the laws of the shortest, the mean and the longest telomere under a product
"""
