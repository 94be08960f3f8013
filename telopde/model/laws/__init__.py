"""Laws on the integers 0, 1, 2, ...: what a telomere gains or loses at a division.

A parameter may be a curve, which makes the law depend on the telomere's length. Integer
parameters are then rounded to the nearest integer.

    law        the base class: what a law must define, and what follows from that
    builtin    the laws that the program comes with
"""

from telopde.model.laws.law import Law

__all__ = ["Law"]
