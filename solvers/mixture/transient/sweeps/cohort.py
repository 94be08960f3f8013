"""The counts of one generation, which the questions sum."""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.mixture.shells import tails
from telopde.solvers.mixture.transient.compression.cuts import Cuts
from telopde.solvers.mixture.transient.life.clock import LEAST_RATE, Timed
from telopde.solvers.mixture.transient.mixtures import Brood, Mixture, masses
from telopde.solvers.mixture.transient.sweeps.stage import Stage


class Cohort(NamedTuple):
    """The cells of one generation."""

    present: Timed
    """The active cells at each column."""
    counted: Timed
    """The same at each output time, and of each kind."""
    stopping: Timed
    """[class, column]: the flow into non-active cells, in the classes of `Lives.removal`."""
    births: Timed
    daughters: Timed
    """The flow of their daughters, with those that a top will drop."""
    dying: Timed
    """The flow of their deaths, with the cells that wait for ever."""
    cells: Mixture | None = None
    """The active cells, with a column for each output time if their laws matter."""
    residual: float = 0.0
    """What the sweep has been seen to miss of the answer, up to the daughters of these cells."""
    guided: bool = False
    """Whether a backward sweep told what to keep of these cells."""
    more: bool = False
    """Whether cells from an earlier era are still to come."""
    unfollowed: float = 0.0
    """The part in the answer of all the cells that the sweep has given up."""

    def plus(self, other: "Cohort") -> "Cohort":
        """With the counts of the same generation in another era."""
        return Cohort(
            self.present.plus(other.present),
            self.counted.plus(other.counted),
            self.stopping.plus(other.stopping),
            self.births.plus(other.births),
            self.daughters.plus(other.daughters),
            self.dying.plus(other.dying),
            guided=self.guided or other.guided,
        )


class Lived(NamedTuple):
    """[sample, atom, time] after the atoms' births, and what they sum to."""

    occupied: Timed
    at_outputs: Timed
    dividing: Floats
    sizes: Floats
    log_unit: float
    """The active mass of each atom is sizes·exp(log_unit)."""


def tally(stage: Stage, brood: Brood, cuts: Cuts, lived: Lived) -> Cohort:
    lives, floor, (occupied, at_outputs, *_) = stage.lives, stage.telomeres.floor, lived
    tests = cuts.tested(brood.within(floor).basis.values)
    short = brood.basis.on(min(brood.basis.first, floor - 1), floor)
    under = short.sum(axis=1)[None] if len(lives.short_blend) == 1 else tails(short.T)
    kept, log_unit = masses(brood, np.vstack([under + tests[0], tests]), stage.copies)
    fallen = lives.short_blend[-len(under) :].T @ -np.diff(kept[: len(under) + 1], axis=0)
    by_sample = (cuts.weights.T @ kept[len(under) :])[:, None]
    present, scale = (by_sample @ occupied.values)[:, 0], occupied.log_scale + log_unit
    births = Timed(brood.weights.values, brood.weights.log_scale + log_unit)
    counted = (by_sample @ at_outputs.values).sum(axis=(0, 1))
    return Cohort(
        Timed(present.sum(axis=0), scale),
        Timed(counted, at_outputs.log_scale + log_unit),
        Timed(
            np.vstack([lives.typed(fallen @ births.scaled(scale)), present * lives.senescence]),
            scale,
        ),
        Timed(kept[0] @ births.values, births.log_scale),
        Timed((by_sample @ lived.dividing).sum(axis=(0, 1)), scale),
        Timed((present * (lives.death + LEAST_RATE)).sum(axis=0), scale),
    )
