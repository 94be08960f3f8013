"""A user's estimate of λ0, of H or of a curve of counts, tested against the solvers.

verdict    the public `verify`: start reading here
estimates  the user's numbers as means with standard errors, and Student's test
slips      the usual causes of a disagreement
"""

from telopde.validation.verify.verdict import verify

__all__ = ["verify"]
