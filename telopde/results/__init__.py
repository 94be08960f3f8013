"""What comes back: values with their errors, their model and their method."""

from telopde.results.base import Result
from telopde.results.evolution import Evolution
from telopde.results.growth import Estimate, Growth
from telopde.results.hayflick import Hayflick

__all__ = [
    "Estimate",
    "Evolution",
    "Growth",
    "Hayflick",
    "Result",
]
