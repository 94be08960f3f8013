"""A user's estimate of λ0, of H, of counts or of divisions, tested against the solvers.

verdict    the public `verify`: start reading here
estimates  the user's numbers as means with standard errors, and Student's test
survival   lineages and survival curves, and the binomial test
slips      the usual causes of a disagreement
"""

from telopde.validation.verify.verdict import verify

__all__ = ["verify"]
