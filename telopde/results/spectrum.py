"""The leading eigenvalues, the spectral gap, and a measured convergence to set beside it."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.results.base import Result, array, with_error
from telopde.results.lattices import Lattices, describe


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum(Result):
    """Of A on all active cells, symmetric or not.

    A repeated eigenvalue is listed once, and so is a conjugate pair.
    """

    kind: ClassVar[str] = "spectrum"

    lambda0: float
    lambda0_error: float
    gap: float
    """λ0 minus the next real part."""
    error: float
    """Of the gap."""
    estimate: bool
    """Whether K was too large for every state to be held."""
    gamma: float
    """The theorem's γ, min(gap, λ0 + inf d_na), where g may also count non-active cells."""
    measured_rate: float = math.nan
    """The late slope of −ln `decay`."""
    error_budget: dict[str, float] = field(default_factory=dict, repr=False)
    lattices: Lattices | None = None
    real: Floats = array("mode", brief=True)
    imaginary: Floats = array("mode", brief=True)
    eigenvalue_error: Floats = array("mode", brief=True)
    times: Floats | None = array("times", optional=True)
    decay: Floats | None = array("times", units="bp", optional=True)
    """|e^(−λ0·t)·ψ_t[g] − η·ν[g]|, averaged under ν, with g the length of one telomere.

    For an `estimate` it is the distance of the active cells' mean length from that under ν.
    """

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        """By falling real part, from λ0."""
        return np.asarray(self.real + 1j * self.imaginary)

    def summary(self) -> list[tuple[str, str]]:
        rows = [
            ("growth rate λ0", with_error(self.lambda0, max(self.lambda0_error, 1e-12))),
            (
                "gap" + " (an estimate)" * self.estimate,
                with_error(self.gap, max(self.error, 1e-12)),
            ),
        ]
        if math.isfinite(self.measured_rate):
            rows.append(("measured rate of convergence", f"{self.measured_rate:z.4g}"))
        if self.gamma < self.gap:
            text = f"{self.gamma:.6g}" if self.gamma > 0 else "none, as λ0 + d_na ≤ 0"
            rows.append(("γ, with non-active cells", text))
        return rows + describe(self.lattices)

    def table(self) -> tuple[list[str], list[list[str]]]:
        modes = zip(self.real, self.imaginary, self.eigenvalue_error, strict=True)
        rows = [
            [
                with_error(real, max(error, 1e-12)),
                f"±{imaginary:.6g}" if imaginary > error else "0",
                f"{self.real[0] - real:z.6g}",
            ]
            for real, imaginary, error in modes
        ]
        return ["real part", "imaginary part", "below λ0"], rows
