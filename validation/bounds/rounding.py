"""The side from which a quantity is bounded, and the errors that every bound allows for."""

LOWER, UPPER = -1, 1
EPSILON = 2.0**-53
CURVE_ERROR = 2.0**-40
"""The relative error allowed to a computed value of q or of a rate."""
