"""Every safety factor in the errors of the deterministic solvers, each with its reason.

An error starts from something that the solve measures: a residual weighted by the other
eigenvector, or the change between two resolutions that are seen to converge. A factor here covers
only what that measurement cannot see. The coverage study in `tests/accuracy` checks the outcome.
"""

BEYOND_THE_TOP = 3.0
"""On the change when the top is raised, summed as a geometric series: the ratio of that series
comes from two changes at most, and on the coarsest lattice."""

MISS_CHANCE = 1e-4
"""The level of Student's interval in the extrapolation to 1 bp. It lies far in the tail because a
result holds many numbers, and because refinement stops at the first fit that looks good."""

FEW_LATTICES = 4.0
"""On the distance of the middle of three lattices from the line through the others. A parabola
that bends so much moves the limit about twice as far, and one distance can be small by chance."""

RITZ_GAP = 10.0
"""On the exact solver's residual of ν over the spectral gap. The gap comes from Ritz values, which
approach the second eigenvalue from below, and the operator is not normal."""

LAW_TO_MEAN = 3.0
"""An error ε of a distribution function moves its mean by ε times the width over which it is off.
That width is taken as this many standard deviations of one telomere."""

MOVED_LAW = 3.0
"""On two measures of the error of the mixture's ν: its last change, and how far its atoms miss
it. A mean or a point of a law follows such a measure only on average."""

SHALLOW_SUBSPACES = 30.0
"""On the relaxation time by which the mixture's residuals are magnified: in its first rounds, and
for the ν of one chromosome on a comb. That time is the lengths' own. Groups of cells that seldom
lead to each other mix far more slowly, and atoms can sit in one such group with small residuals."""

BRACKET = 3.0
"""On the second-order error of the eigenvalues in the mixture's two-sided bounds. These overrule
the mixture, and are iterated only roughly, with the relaxation time of another problem."""

SLOW_DRIFT = 1.5
"""On the rest of a power law through three lattices, whose exponent they give only roughly."""

BLURRED_MEAN = 1.0
"""On the steepest step of the law of a cell's mean, times the variance of the Gaussian that blurs
it. That moves a smooth distribution function half as much, and one with spikes more."""
