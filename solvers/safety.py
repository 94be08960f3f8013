"""Every safety factor in the errors of the deterministic solvers, each with its reason.

An error starts from something that the solve measures: a residual weighted by the other
eigenvector, or the change between two resolutions that are seen to converge. A factor here covers
only what that measurement cannot see. The coverage study in `tests/coverage` checks the outcome.
"""

BEYOND_THE_TOP = 2.0
"""On the change when the top is raised, summed as a geometric series: the ratio of that series
comes from two changes at most, and on the coarsest lattice."""
