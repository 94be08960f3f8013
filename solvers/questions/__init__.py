"""Each question by the deterministic methods, from a `Request` to a result.

All four have one shape. `solve_NAME` answers what needs no solver, and asks `choose` for the
method. Then `_by_generations` or `_on_lattices` runs that method and makes the result.

    growth               λ0 and ν: start reading here
      growth_with_types    the same for a model with types, by the mixture
      eigenvectors         η at a cell, and cells drawn from ν
    evolution            the population over time
    hayflick             the Hayflick limit
      final_cells          the cells that it counts, and those that decide whether it is finite
    lineage              the divisions along one lineage, and their logarithms for a fit
"""
