"""ν and η of a growth result, read from the lattices that it was computed on."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from telopde.model import Model, TooLargeError
from telopde.model.base import Integers
from telopde.model.options import whole
from telopde.results import Estimate
from telopde.solvers import safety
from telopde.solvers.lattice.engine import LatticeGrowth, Modes
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Reading, Refined

MOST_DRAWN_TELOMERES = 20_000_000


def finest_in_full(refined: Refined[LatticeGrowth]) -> tuple[Lattice, Reading[LatticeGrowth]]:
    """The last lattice on which more than λ0 was sought."""
    return [step for step in refined.steps if step[1].answer.shared_error is None][-1]


class LatticeEigenvectors:
    """`for_eta` gives η at a model's start, where these lattices were not solved for that."""

    def __init__(
        self,
        refined: Refined[LatticeGrowth],
        for_eta: Callable[[Model], Estimate] | None,
    ) -> None:
        self._refined, self._for_eta = refined, for_eta
        self._lattice, self._finest = finest_in_full(refined)

    def _extrapolated(
        self, read: Callable[[Lattice, Modes], tuple[float, float]], doubt: float
    ) -> Estimate:
        """`read` gives a value and an error; `doubt` times the laws' error is added to it."""
        values, errors = np.full((2, len(self._refined.steps), 1), np.nan)
        for index, (lattice, reading) in enumerate(self._refined.steps):
            if reading.answer.modes:
                values[index], own = read(lattice, reading.answer.modes)
                errors[index] = own + np.abs(values[index]) * (
                    doubt * reading.answer.law_error + 1e-9
                )
        value, error = self._refined.weigh(values, errors)
        return Estimate(float(value[0]), float(error[0]))

    def eta(self, cell: ArrayLike | None) -> Estimate:
        model = self._lattice.model
        if cell is not None:
            model = model.replace(initial=np.asarray(cell))
        return self._for_eta(model) if self._for_eta else self.eta_at(model)

    def eta_at(self, model: Model) -> Estimate:
        """The mean of η over the start of a model that differs from this one in nothing else."""
        groups = model.initial.groups(model.chromosomes)
        copies = [group.copies for group in groups]

        def read(lattice: Lattice, modes: Modes) -> tuple[float, float]:
            p, q = (
                np.repeat([lattice.bins.reading(group[end]) for group in groups], copies, axis=0)  # type: ignore[arg-type]
                for end in (1, 2)
            )
            return modes.eta(p, q)

        return self._extrapolated(read, safety.LAW_TO_ETA)

    def sample(self, count: int, seed: int) -> Integers:
        count, bins = whole("count", count), self._lattice.bins
        if 2 * count * self._lattice.model.chromosomes > MOST_DRAWN_TELOMERES:
            raise TooLargeError(
                f"{count:,} cells have more than {MOST_DRAWN_TELOMERES:,} telomeres; "
                "draw fewer at a time"
            )
        modes = self._finest.answer.modes
        assert modes
        generator = np.random.default_rng(seed)
        drawn = modes.sample(count, generator)
        return bins.lows[drawn] + generator.integers(bins.widths[drawn])

    def response(self, lower: Model, upper: Model) -> Estimate:
        def read(lattice: Lattice, modes: Modes) -> tuple[float, float]:
            low, high = (modes.quotient(Lattice(model, lattice.bins)) for model in (lower, upper))
            return high - low, 0.0

        return self._extrapolated(read, 2 * safety.LAW_TO_ETA)
