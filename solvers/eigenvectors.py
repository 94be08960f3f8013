"""ν and η of a growth result, read from the lattices that it was computed on."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from telopde.model import InputError, Model, TooLargeError
from telopde.model.base import Integers
from telopde.model.options import whole
from telopde.results import Estimate
from telopde.solvers.lattice.engine import LatticeGrowth, Modes
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Refined

MOST_DRAWN_TELOMERES = 50_000_000


class LatticeEigenvectors:
    """`taller` solves the same model with a top that holds a given length."""

    def __init__(
        self, refined: Refined[LatticeGrowth], taller: Callable[[int], "LatticeEigenvectors"] | None
    ) -> None:
        self._refined, self._taller = refined, taller
        self._lattice = refined.steps[-1][0]

    def _extrapolated(self, read: Callable[[Lattice, Modes], float], doubt: float) -> Estimate:
        """`doubt` is the relative error of a reading for each unit of error in the laws."""
        values, errors = np.full((2, len(self._refined.steps), 1), np.nan)
        for index, (lattice, reading) in enumerate(self._refined.steps):
            if reading.answer.modes:
                values[index] = read(lattice, reading.answer.modes)
                errors[index] = np.abs(values[index]) * (doubt * reading.answer.law_error + 1e-9)
        value, error = self._refined.weigh(values, errors)
        return Estimate(float(value[0]), float(error[0]))

    def eta(self, cell: ArrayLike | None) -> Estimate:
        model, top = self._lattice.model, self._lattice.bins.top
        if cell is not None:
            model = model.replace(initial=np.asarray(cell))
        longest = model.initial.extent(model.chromosomes)[1]
        if self._taller:
            return self._taller(longest).eta(cell)
        if longest > top:
            raise InputError(
                f"the cell has a telomere of {longest} bp, past the top of {top} bp; raise max_length"
            )
        groups = model.initial.groups(model.chromosomes)
        copies = [group.copies for group in groups]

        def read(lattice: Lattice, modes: Modes) -> float:
            p, q = (
                np.repeat([lattice.bins.reading(group[end]) for group in groups], copies, axis=0)  # type: ignore[arg-type]
                for end in (1, 2)
            )
            return modes.eta(p, q)

        return self._extrapolated(read, 20.0)

    def sample(self, count: int, seed: int) -> Integers:
        count, bins = whole("count", count), self._lattice.bins
        if 2 * count * self._lattice.model.chromosomes > MOST_DRAWN_TELOMERES:
            raise TooLargeError(
                f"{count:,} cells have more than {MOST_DRAWN_TELOMERES:,} telomeres; draw fewer at a time"
            )
        modes = self._refined.steps[-1][1].answer.modes
        assert modes
        generator = np.random.default_rng(whole("seed", seed, 0))
        drawn = modes.sample(count, generator)
        return bins.lows[drawn] + generator.integers(bins.widths[drawn])

    def response(self, lower: Model, upper: Model) -> Estimate:
        def read(lattice: Lattice, modes: Modes) -> float:
            low, high = (modes.quotient(Lattice(model, lattice.bins)) for model in (lower, upper))
            return high - low

        return self._extrapolated(read, 10.0)
