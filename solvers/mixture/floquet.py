"""The growth rate for periodic rates: the slope of the count over whole periods."""

import math
from dataclasses import replace

import numpy as np

from telopde.solvers.lattice.engine import LatticeGrowth
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.evolution import Course, Piloted
from telopde.solvers.mixture.generations import Effort
from telopde.solvers.mixture.passes import Calibration, Pass
from telopde.solvers.mixture.stationary.mean_field import best_product
from telopde.solvers.mixture.summaries import Factor

_MOST_GENERATIONS = 1500
_WINDOWS = 6


class FloquetSolver:
    """Starts from the best product of the averaged model, and waits for the slope to settle."""

    def __init__(self) -> None:
        self.calibration = Calibration(tightest=1e-6)
        self._times = np.zeros(0)
        self._follow = Piloted()

    def __call__(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeGrowth:
        period, bins = lattice.dynamics.period, lattice.bins
        assert period
        seed = best_product(Lattice(lattice.dynamics.averaged(), bins), 1e-5)
        renewal, law = seed.renewal, seed.product.left / seed.product.left.sum()
        start = [Factor(renewal.chromosomes, np.arange(len(bins)), law[None])]
        if not self._times.size:
            generations = 0.7 * seed.slowness * math.log(1 + 1e-2 / accuracy)
            wait = min(generations + 20, _MOST_GENERATIONS) / (2 * renewal.division.max())
            self._times = np.arange(1, _WINDOWS + 1) * math.ceil(wait / _WINDOWS / period) * period
        times = self._times

        def run(effort: Effort) -> Pass[Course]:
            course = self._follow(lattice, start, times, effort)
            slope, strain = (
                np.diff(each)[-1:] / times[0] for each in (course.log_active, course.strain)
            )
            return Pass(slope, np.abs(strain), course, course.seconds)

        found, errors = self.calibration.solve(run, lattice, accuracy / 2, memory)
        slopes = np.diff(found.detail.log_active) / times[0]
        last, before = abs(slopes[-1] - slopes[-2]), abs(slopes[-2] - slopes[-3])
        ratio = min(last / before, 0.995) if last > errors[0] and before > 0 else 0.0
        unsettled = 2 * last * max(ratio / (1 - ratio), 0.5)
        laws = found.detail.laws
        moved = np.abs(np.cumsum(laws.shortest[-1] - laws.shortest[-2])).max()
        names = ("shortest", "longest", "telomere", "mean")
        final = replace(laws, **{name: getattr(laws, name)[-1] for name in names})
        law_error = float(max(2 * moved, errors[0] * times[0]))
        return LatticeGrowth(
            float(slopes[-1]), float(2 * errors[0] + unsettled), final, law_error=law_error
        )
