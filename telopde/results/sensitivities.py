"""The growth rate with its derivative in some numbers of the model."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.results.base import array, strict, with_error
from telopde.results.growth import Estimate, Growth


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensitivities(Growth):
    """A derivative is per unit of its parameter, and NaN where there is none.

    For a whole number n it is (λ0(n + 1) − λ0(n − 1))/2, or the one difference at a boundary.
    """

    kind: ClassVar[str] = "sensitivities"

    parameter: NDArray[np.str_] = array("parameter", brief=True)
    parameter_value: Floats = array("parameter", brief=True)
    derivative: Floats = array("parameter", brief=True)
    derivative_error: Floats = array("parameter", brief=True)
    derivative_method: NDArray[np.str_] = array("parameter", brief=True)

    @property
    def derivatives(self) -> dict[str, Estimate]:
        """For each parameter, the derivative of λ0 with its error."""
        pairs = map(Estimate, self.derivative.tolist(), self.derivative_error.tolist())
        return dict(zip(self.parameter.tolist(), pairs, strict=True))

    def to_dict(self) -> dict[str, Any]:
        by_name = {name: estimate.value for name, estimate in self.derivatives.items()}
        return super().to_dict() | {"sensitivities": strict(by_name)}

    def _varied(self) -> list[str]:
        return list(self.derivatives)

    def summary(self) -> list[tuple[str, str]]:
        return super().summary() + self._type_rows()

    def table(self) -> tuple[list[str], list[list[str]]]:
        columns = zip(self.parameter_value, self.derivative_method, strict=True)
        rows = [
            [name, f"{value:.10g}", _shown(*estimate), str(method)]
            for (name, estimate), (value, method) in zip(
                self.derivatives.items(), columns, strict=True
            )
        ]
        return ["parameter", "value", "derivative of λ0", "from"], rows


def _shown(value: float, error: float) -> str:
    return "" if math.isnan(value) else with_error(value, error)
