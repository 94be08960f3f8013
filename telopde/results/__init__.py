"""What comes back: values with their errors, their model and their method.

    base      `Result`, its fields, and numbers with their errors: start reading here
    display   a result as text and as HTML
    lengths   the three mean lengths, which several results share
    by_type   the share and the lengths of each type, likewise
    lattices  the bins that a deterministic answer was computed on
    progress  reports from work that is still running
    version   the program's version

Every other module holds the frozen class that one public function returns:

    growth, evolution, hayflick, lineage             the questions
    simulation, branching                            the simulators
    generator, semigroup, spectrum                   the operator
    bounds, lyapunov, validation, verification       proofs and checks
    sweep, calibration, sensitivities, fit           studies
    reproduction                                     the paper's figures

A result imports no file format, figure or solver. It reaches them through `telopde.hooks`.
"""

from telopde.results.base import Result
from telopde.results.evolution import Evolution
from telopde.results.growth import Estimate, Growth
from telopde.results.hayflick import Hayflick
from telopde.results.lineage import Lineage

__all__ = [
    "Estimate",
    "Evolution",
    "Growth",
    "Hayflick",
    "Lineage",
    "Result",
]
