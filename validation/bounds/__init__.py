"""Two-sided enclosures of λ0 that rest on proofs, with rounding accounted for.

If Af ≤ λf for some f > 0, then λ0 ≤ λ; if Af ≥ λf for some f ≥ 0, then λ0 ≥ λ. So the *test
function* f may come from any heuristic, and only the last evaluation of Af/f needs rigour. A *side*
says whether a quantity is bounded from below or from above.

    enclosure      the public `bounds`: start reading here
    search         tries the arguments that apply, until the enclosure is tight
    proofs/        the arguments

The model, bounded from one side
    rounding       the sides, and the errors that every bound allows for
    intervals      the rates, and the passage from generations to time
    convolutions   one draw, added to a length or taken from it
    kernels        the division of one telomere, with or without a top
    windows        kernels and rates up to a top, and the choice of that top

Test functions, which prove nothing
    mean_field     one telomere that feels the others only through their law
    trial_vectors  the leading eigenvector of a positive operator
"""

from telopde.validation.bounds.enclosure import bounds

__all__ = ["bounds"]
