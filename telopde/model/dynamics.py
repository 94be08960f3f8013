"""A cell's life, as every solver and proof sees it.

**How long it waits, and for what.** An active cell waits for the first of some competing events:
`Dynamics.active`, in `lifetime`. A non-active cell only waits to be removed: `inactive_death`.

**What a division does.** It treats each telomere of a daughter in this order, each step at the
length left by the one before, and no length goes below 0:

1. the end of the chromosome that its coin chose loses a draw from `overhang`;
2. with the probability `breaking`, it loses a draw from the loss of `abrupt_shortening` too;
3. with the probability `lengthening`, min(1, strength(t)·q(ℓ)), it gains a draw from `extension`.

**When any of this changes** is in `timetable`. A model with types has one `Dynamics` for each, in
`type_graph`.
"""

import numpy as np
from numpy.typing import ArrayLike

from telopde.model.base import Floats, Integers
from telopde.model.curves import checked
from telopde.model.errors import UnsupportedError
from telopde.model.lifetime import Cycle, Lifetime
from telopde.model.parameters import Model
from telopde.model.rates import RateView
from telopde.model.schedules import factor, factor_extremes
from telopde.model.timetable import Timetable


class Dynamics(Timetable):
    """The life of the cells of one type."""

    def __init__(self, model: Model) -> None:
        def view(name: str, least_length: int = model.min_length) -> RateView:
            return RateView(name, getattr(model, name), model.min_length, least_length)

        # Its top-level values describe no cell, so reading them would give a wrong number.
        if model.types:
            raise UnsupportedError("this covers one type of cell only; give a model without types")
        rates = view("division_rate"), view("senescence_rate"), view("death_rate")
        self.active = Lifetime(*rates, Cycle(model.cycle_cv))
        self.inactive_death = view("inactive_death_rate", 0)
        self.rates = (*self.active.rates, self.inactive_death)
        super().__init__(model, self.rates, [model.telomerase_schedule])

    # What a division does

    def strength(self, times: ArrayLike) -> Floats:
        """The factor on q at these times."""
        return factor("telomerase", self.model.telomerase_schedule, times)

    @property
    def greatest_strength(self) -> float:
        return factor_extremes(self.model.telomerase_schedule)[1]

    def lengthening(self, lengths: ArrayLike, strength: float) -> Floats:
        """The probability that telomerase acts on each length."""
        values = checked("telomerase", self.model.telomerase, lengths, self.model.min_length)
        return np.minimum(strength * values, 1.0)

    def breaking(self, lengths: ArrayLike) -> Floats:
        """The probability of abrupt shortening at each length."""
        abrupt = self.model.abrupt_shortening
        if abrupt is None:
            return np.zeros(np.shape(lengths))
        values = checked("abrupt_shortening", abrupt.probability, lengths, self.model.min_length)
        return np.minimum(values, 1.0)

    def least_after_losses(self, lengths: Integers) -> int:
        """A lower bound on what steps 1 and 2 leave of these active lengths."""
        model = self.model
        if model.abrupt_shortening:
            return 0
        return max(model.min_length - model.overhang.reach(lengths, model.min_length)[1], 0)

    @property
    def fixed_overhang(self) -> int | None:
        """ω, where it is one number."""
        if self.model.overhang.depends_on_length:
            return None
        floor = self.model.min_length
        low, high = self.model.overhang.reach(np.array([floor]), floor)
        return low if low == high else None

    @property
    def has_telomerase(self) -> bool:
        """Whether a telomere can ever gain anything."""
        model = self.model
        if self.greatest_strength == 0 or model.telomerase.extremes(0, model.min_length)[1] == 0:
            return False
        law, floor = model.extension, model.min_length
        return law.depends_on_length or law.reach(np.array([floor]), floor)[1] > 0
