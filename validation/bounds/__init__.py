"""Two-sided enclosures of λ0 that rest on proofs, with rounding accounted for."""

from telopde.validation.bounds.enclosure import bounds

__all__ = ["bounds"]
