"""Every safety factor in the errors of the deterministic solvers, each with its reason.

An error starts from something that the solve measures: a residual weighted by the other
eigenvector, or the change between two resolutions that are seen to converge. A factor here covers
only what that measurement cannot see. The coverage study in `tests/accuracy` checks the outcome.
"""

BEYOND_THE_TOP = 3.0
"""On the change when the top is raised, summed as a geometric series: the ratio of that series
comes from two changes at most, and on the coarsest lattice."""

SLOWEST_TAIL = 0.9
"""The cap on that ratio. Two changes that do not fall at all would give an infinite sum."""

RESTING_UNDER_A_TOP = 1e-3
"""On the tolerance, as the least error of a λ0 that has no ν. Under low tops it stays at the rate
of waiting cells, so raising them shows no change until lineages start to last."""

MISS_CHANCE = 1e-4
"""The level of Student's interval in the extrapolation to 1 bp. It lies far in the tail because a
result holds many numbers, and because refinement stops at the first fit that looks good."""

FEW_LATTICES = 4.0
"""On the distance of the middle of three lattices from the line through the others. A parabola
that bends so much moves the limit about twice as far, and one distance can be small by chance."""

SMOOTH_SCATTER = 0.1
"""The noise of graded bins beside their term in h², where three lattices cannot measure it. Their
kernels are of high order, so only the rates' averages scatter. Plain bins take the whole term."""

PLAIN_ORDER = 1.5
"""The power of the width with which plain bins' noise falls. It is under 2, as bins about as wide
as ω average out what finer ones scatter on."""

DRIFT_ORDERS = (0.5, 1.5)
"""An observed order under the second is a drift that no even fit follows. The first is that of a
blurred point mass, the slowest that bins can cause."""

LAW_ORDER = 0.5
"""The power of the width with which a distribution function is taken to converge. At a point mass
it does so on plain bins. At a kink it converges like h, but scatters with its place in a bin."""

NARROW_GAIN = 1 / 3
"""A gain that spreads over less than this share of ω leaves gaps between the lengths: a comb."""

BINS_IN_A_GAIN = 1.5
"""Until a comb's tooth is this many bins wide, all lattices may blur it alike, and so agree."""

EARLY_STOP = 100.0
"""Three lattices may end a search for λ0 alone if their rough error is this far within `tol`."""

RITZ_GAP = 10.0
"""On the exact solver's residual of ν over the spectral gap. The gap comes from Ritz values, which
approach the second eigenvalue from below, and the operator is not normal."""

LAW_TO_MEAN = 3.0
"""An error ε of a distribution function moves its mean by ε times the width over which it is off.
That width is taken as this many standard deviations of one telomere."""

LAW_TO_ETA = 2.0
"""On the error of ν's distribution functions, as a relative error of η, which is scaled by ν[η].
Two laws differ in mass by twice that distance. A response pairs ν with η, and takes it twice."""

EARLIER_ATOMS = 0.6
"""The mixture's change is measured since it had this share of its atoms. Errors fall about like
atoms^−3, so that change is several times what is left."""

CREEPING = 0.5
"""Where the later half of that change is over this share of the earlier, errors do not fall so. The
rest of a geometric series is then added, with the cap on its ratio that the tops have."""

LEAST_ROUNDS = 3
"""Of adding atoms, before convergence counts: one product is blind to states it hardly visits."""

FLARED_RESIDUAL = 3.0
"""A round whose residuals are this much larger than those before and after it has flared up, and
its distance says nothing about the error of a sound one."""

SLOWEST_ROUNDS = 0.6
"""The cap on the fall of ν's residual over those rounds, which is summed as a geometric series.
Where it falls less, the residual itself is the larger part of the error."""

WORST_PRODUCT_RESIDUAL, WORST_LAW_RESIDUAL = 1e-2, 0.2
"""Past these residuals no first-order error means anything. The best product is then no start for
the subspaces, so only the two-sided bounds count; and ν is left out."""

RARE_CELL = 20.0
"""On the residual of the mixture's η at one cell, beside the relaxation time. The atoms were chosen
for typical cells, so at another one the residual understates the error."""

ONE_PRODUCT = 2.0
"""On what the best product misses of λ0, as the error of a gap between two such rates."""

MOVED_LAW = 3.0
"""On the last change of the mixture's ν and η, and on how far its atoms miss ν. A mean or a point
of a law follows such a measure only on average."""

SHALLOW_SUBSPACES = 30.0
"""On the relaxation time by which the mixture's residuals are magnified: in its first rounds, and
for the ν of one chromosome on a comb. That time is the lengths' own. Groups of cells that seldom
lead to each other mix far more slowly, and atoms can sit in one such group with small residuals."""

ROUGH_SUBSPACES = 1e-3
"""Above this product of the two residuals, subspaces count as shallow after any number of rounds.
Near the rate of waiting cells, λ0 can then still creep up by several times its last change."""

BRACKET = 3.0
"""On the second-order error of the eigenvalues in the mixture's two-sided bounds. These overrule
the mixture, and are iterated only roughly, with the relaxation time of another problem."""

SLOW_DRIFT = 1.5
"""On the rest of a power law through three lattices, whose exponent they give only roughly."""

BLURRED_SPIKE = 14.0
"""On the square of the next measure. A blur moves up to half of a large spike, which is more."""

BLURRED_MEAN = 1.0
"""On the steepest step of the law of a cell's mean, times the variance of the Gaussian that blurs
it. That moves a smooth distribution function half as much, and one with spikes more."""

CHANGE_OF_A_ROUND = 1.5
"""On the change of a count between two rounds of sweeps. The later round's threshold is five times
tighter or more, but the earlier one can come near the truth by chance."""

CHANGE_OF_LENGTHS = 4.0
"""The same for mean lengths and laws, which converge less surely: the sweeps aim at the counts."""

CHANGE_OF_A_CURVE = 3.0
"""The same for a lineage's survival: the sweeps aim at its sum, in which errors may cancel."""

LATER_DIVISIONS = 10.0
"""On the divisions still to come under periodic rates. The last lineages are the longest lived."""

LATER_ENDINGS = 20.0
"""On the last change in the shares of the types that lineages end as, for all later generations."""

DROPPED_TERMS = 0.15
"""On the root sum of squares of the terms that the sweeps drop. They have both signs and cancel,
and the change between rounds measures what is left; this only guards against a chance agreement."""

FEW_DROPPED_TERMS = 3.0
"""Over the number of telomeres, that factor where it is larger. With few, little cancels."""

UNGUIDED_CELLS = 0.1
"""The relative error allowed for generations that no backward sweep guided. Merged clusters miss by
a few hundredths."""

EARLIER_COUNTS = 0.7
"""On the worst error of the counts up to a time, as the least error then. They all pass through
the same generations."""

LAWS_BESIDE_COUNTS = 10.0
"""On the sweeps' threshold for a law, as its least error. What compression drops from a count
cancels to first order, and from a law it does not."""

FIRST_ROUND = 3.0
"""On the first guided round's change and residuals, where a loose tolerance lets it be the last.
It is held against a sweep of another kind, which shows no rate of convergence."""

END_OF_A_PANEL = 4.0
"""On the share of the generations that were not followed. It is measured over a panel of time, and
they have more of the cells at its end."""

LATE_TYPE = 3.0
"""On that share again, for one type. A type that outlasts the others has more of it still."""

ONE_THRESHOLD = 4.0
"""On the sweeps' threshold, as their least error. Over few generations nothing need cancel."""

HIDDEN_MODE = 2.0
"""Over the time that was followed, as the error of a Floquet rate that is not known to settle."""

CHANGES_OF_A_CHAIN = {
    3: (1.0, 0.0, 0.06),
    5: (2.0, 0.1, 0.008),
    9: (2.0, 0.5, 0.002),
    14: (2.0, 1.0, 0.0015),
}
"""For a chain of the minimum with so many features: on its change from the size before, from the
one before that, and from the plain Markov chain. The last two guard against a chance agreement."""

BEND_OF_A_RUN = 4.0
"""On the change from lines to parabolas, as the error of a chain's interpolated tables. Over long
runs, the parabolas can miss about as much as they differ from the lines."""

FEW_DRAWN_CHROMOSOMES = 1.0
"""Over K³, this is added to the last of those for a drawn start. With few chromosomes its lumps
and the ties between far ends stay in view, and smooth features of the near ones miss both."""
