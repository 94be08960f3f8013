"""A user's estimate of λ0, of H, of counts or of divisions, tested against the solvers.

verification  the public `verify`, and its checks on what was given: start reading here
judging       the reference for each kind of quantity, and the verdict
estimates     the user's numbers as means with standard errors, and Student's test
survival      lineages and survival curves, and the binomial test
slips         the usual causes of a disagreement, and other advice
"""

from telopde.validation.verify.verification import verify

__all__ = ["verify"]
