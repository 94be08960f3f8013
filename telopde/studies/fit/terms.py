"""What the search needs to know of the likelihood of one table."""

from typing import Any, NamedTuple, Protocol

from telopde.model.base import Floats
from telopde.results.fit import Nuisance


class Linear(NamedTuple):
    """The log-likelihood near some outputs, as −½‖residuals − design·step‖² plus a constant.

    Rows are in units of their noise, so designᵀ·design is the information. What a nuisance
    parameter would absorb has been taken out.
    """

    design: Floats
    residuals: Floats


class Term(Protocol):
    """Outputs that are not finite make an observation impossible, or else are certain."""

    name: str
    """Of the table: lineages, counts or lengths."""
    observations: int
    absorbed: int
    """The nuisance parameters besides the noise: scales and founders."""
    estimates_noise: bool

    def log_likelihood(self, outputs: Floats) -> tuple[float, int]:
        """That of the possible observations, and the number of impossible ones."""

    def impossible(self, outputs: Floats) -> str:
        """The first such observation, in words."""

    def linear(self, outputs: Floats, slopes: Floats) -> Linear:
        """`slopes` has a row for each output and a column for each parameter."""

    def harm(self, outputs: Floats, errors: Any, influence: Floats) -> Floats:
        """The most that the solver's errors move each quantity whose column is in `influence`.

        That holds their derivatives in the rows of `linear`. `errors` are the table's own.
        """

    def trends(self, outputs: Floats) -> Floats:
        """Columns of a design: the ways in which a wrong model is likely to miss."""

    def nuisance(self, outputs: Floats) -> dict[str, Nuisance]:
        """The best values, with their standard errors if the outputs are right."""
