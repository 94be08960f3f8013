"""Runs the arguments that apply to a model, and keeps what each one proves."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from telopde.model import Model, TooLargeError, UnsupportedError
from telopde.model.base import LONGEST_LENGTH
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.results.bounds import PROVED, End
from telopde.validation.bounds import windows
from telopde.validation.bounds.intervals import RateIntervals
from telopde.validation.bounds.mean_field import MeanField
from telopde.validation.bounds.proofs import every_state, exponentials, one_chromosome, products
from telopde.validation.bounds.proofs.peeling import is_monotone
from telopde.validation.bounds.rounding import LOWER, UPPER
from telopde.validation.bounds.windows import Window

_TIGHT = 1e-7
_WIDE = 2e-3
_WAITING, _EXPONENTIAL = "a cell that waits", "exponential function"
_BYTES_PER_LENGTH = 10_000
_TOLERABLE_MASS, _SMALL_MASS = 1e-6, 1e-11


class Search:
    """Collects bounds, from the cheapest argument on, until the enclosure is tight."""

    def __init__(self, model: Model, max_length: int | None, memory: float) -> None:
        self.model, self.max_length, self.memory = model, max_length, memory
        self.ends: list[End] = []
        self._lattice: str | None = None
        self._truncation = f"the 1-bp model cut at {max_length} bp"
        self._reasons: list[str] = []

    def best(self, side: str) -> End | None:
        sign = 1 if side == "upper" else -1
        found = [end for end in self.ends if end.side == side]
        return min(found, key=lambda end: sign * end.value, default=None)

    @property
    def width(self) -> float:
        lower, upper = self.best("lower"), self.best("upper")
        return upper.value - lower.value if lower and upper else np.inf

    @cached_property
    def _scale(self) -> float:
        """The size of the rates, against which a width is small or large."""
        return Dynamics(self.model).active.fastest_division or np.inf

    @property
    def _tight(self) -> bool:
        return self.width <= _TIGHT * self._scale

    def notes(self) -> list[str]:
        if self.width <= _WIDE * self._scale:
            return []
        usual = (
            "the arguments for any K lose most where many telomeres are short at once; the lower "
            "end is usually the nearer"
        )
        notes = [f"the enclosure is wide: {reason}" for reason in self._reasons or [usual]]
        return [*notes, "use growth for an estimate of λ0 whose error is smaller, but not proved"]

    def _add(self, side: int, value: float, argument: str, scope: str | None = None) -> None:
        name = "upper" if side == UPPER else "lower"
        best = self.best(name)
        if np.isfinite(value) and (best is None or side * value < side * best.value):
            self.ends.append(End(name, float(value), argument, scope or self._lattice or PROVED))

    def on_base_pairs(self) -> None:
        model, floor = self.model, self.model.min_length
        logs = exponentials.log_exponential_ratio(model)
        anywhere = RateIntervals.from_length(model, floor)
        self._add(UPPER, anywhere.quotient_from_logs(logs, UPPER)[0], _EXPONENTIAL)
        last = self.max_length or LONGEST_LENGTH
        near = np.arange(floor, min(floor + windows.MOST_LENGTHS, last) + 1)
        rates = RateIntervals.by_shortest(model, np.append(near, max(last, floor)))
        self._add(LOWER, rates.quotient(0.0, LOWER).max(), _WAITING)
        if near[-1] == self.max_length and not self._tight and logs < 0:
            self._add(
                UPPER, rates.quotient_from_logs(logs, UPPER).max(), _EXPONENTIAL, self._truncation
            )
        if self.max_length is None and not self._tight:
            self._add(LOWER, exponentials.union_bound(model), "union bound")
        if self._tight:
            return
        room = min(windows.MOST_LENGTHS, max(int(self.memory / _BYTES_PER_LENGTH), 1))
        most = min(floor + room - 1, self.max_length or LONGEST_LENGTH)
        try:
            self._on_windows(*windows.find_top(model, self._lower_window, most))
        except TooLargeError as error:
            self._reasons.append(str(error))

    def _lower_window(self, top: int) -> Window:
        window = windows.base_pairs(self.model, top, LOWER)
        if not np.isfinite(window.rates.most_births):
            raise UnsupportedError(
                "nothing can be proved of a division rate that is a Python function of the mean or "
                "the longest telomere; write it as a CellRate, which states its bound"
            )
        return window

    def _on_windows(self, widest: Window, field: MeanField) -> None:
        floor, end = self.model.min_length, int(widest.lengths[-1])
        room = every_state.most_lengths(self.model.chromosomes, self.memory)
        if self.max_length and self.max_length - floor < room:
            whole_model = self._lower_window(self.max_length)
            self._every_state(
                whole_model, whole_model.mean_field(field, rough=True), self.max_length
            )
        elif windows.length_beyond(widest, field, _TOLERABLE_MASS) - floor + 2 <= room:
            mass = windows.NEGLIGIBLE_MASS if self.model.chromosomes == 1 else _SMALL_MASS
            wanted = windows.length_beyond(widest, field, mass)
            self._every_state(widest, field, min(wanted, floor + room - 2))
        if self._tight:
            return
        top = end if end == self.max_length else windows.length_beyond(widest, field)
        top = min(max(top, floor + windows.stride(self.model)), end)
        if top - floor >= one_chromosome.MOST_LENGTHS and self.width <= _WIDE * self._scale:
            return  # a minute's work on so many lengths would seldom do better
        lower, upper = windows.sides(widest, field, top, truncated=top == self.max_length)
        if lower.kernels.size > one_chromosome.MOST_LENGTHS:
            lower = self._lower_window(floor + one_chromosome.MOST_LENGTHS - 1)
        field = lower.mean_field(field)
        if not field.resolved:
            self._reasons.append(
                "lengths mix too slowly for a good test function to be found; give a max_length "
                "or a bin_width, to enclose a smaller model"
            )
            return
        self._add(LOWER, products.independent_lineages(lower, field), "independent lineages")
        if upper and not upper.closure:
            self._product_function(upper, field)
            upper = windows.sides(widest, field, top, truncated=False)[1]
        self._upper_ends(upper, field)

    def _upper_ends(self, window: Window | None, field: MeanField) -> None:
        if self._tight:
            return
        if window is None:
            self._reasons.append(
                "long telomeres could not be shown to shorten, so the top is not closed; give "
                f"max_length, or {_what_closes_the_top(self.model)}"
            )
            return
        field = window.mean_field(field)
        if not Dynamics(self.model).active.of_shortest_only:
            self._reasons.append(
                "rates of the whole cell enter only through their extremes; write them as rates "
                "of the shortest telomere, or lower K and max_length until every state is held"
            )
        if not is_monotone(self.model):
            self._reasons.append(
                "peeling, the sharp argument for the upper end, needs kernels that keep the order "
                "of lengths, and these were not shown to; it covers a fixed overhang with a "
                "uniform gain and a slowly falling q"
            )
        elif not self._tight:
            self._add(UPPER, products.by_peeling(window, field), "peeling")
        self._product_function(window, field)

    def _scope(self, window: Window) -> str:
        """What an upper end from this window is proved for."""
        return PROVED if window.closure else self._lattice or self._truncation

    def _product_function(self, window: Window, field: MeanField) -> None:
        if window.kernels.size <= one_chromosome.MOST_LENGTHS and not self._tight:
            best = self.best("upper")
            value = products.product_function(window, field, best.value if best else np.inf)
            self._add(UPPER, value, "product function", self._scope(window))

    def _every_state(self, widest: Window, field: MeanField, top: int) -> None:
        lower, upper = windows.sides(widest, field, top, truncated=top == self.max_length)
        self._states_between(lower, upper, field)

    def _states_between(self, lower: Window, upper: Window | None, field: MeanField) -> None:
        field = lower.mean_field(field, rough=True)
        cells = every_state.EveryState(lower, field)
        found = cells.eigenfunction()
        self._add(LOWER, cells.certify(*found), "every state")
        if upper:
            cells = every_state.EveryState(
                upper, upper.mean_field(field, rough=True) if upper.closure else field
            )
            value = cells.certify(*(cells.eigenfunction() if upper.closure else found))
            self._add(UPPER, value, "every state", self._scope(upper))

    def on_lattice(self, width: int) -> None:
        model = self.model

        def build(top: int) -> Window:
            return windows.lumped(model, top, LOWER, width)

        top = self.max_length
        if top is None:
            widest, field = windows.find_top(model, build, LONGEST_LENGTH)
            top = windows.length_beyond(widest, field) + width - 1
        lower = build(top)
        upper = replace(lower, side=UPPER)
        mass = (1 + 1e-12 + lower.kernels.rounding) ** (2 * model.chromosomes)
        self._lattice = f"bins of {width} bp cut at {top} bp"
        self._add(LOWER, lower.rates.quotient(0.0, LOWER).max(), _WAITING)
        self._add(UPPER, lower.rates.quotient(mass, UPPER).max(), _EXPONENTIAL)
        if self._tight:
            return
        field = lower.mean_field(None)
        if lower.kernels.size <= every_state.most_lengths(model.chromosomes, self.memory):
            self._states_between(lower, upper, field)
        if not self._tight:
            self._add(LOWER, products.independent_lineages(lower, field), "independent lineages")
            self._product_function(upper, field)
            self._reasons.append("peeling works on the 1-bp model only; leave out bin_width")


def _what_closes_the_top(model: Model) -> str:
    for law in (model.overhang, model.extension):
        if law.depends_on_length and type(law).log_moment is Law.log_moment:
            return f"define the method log_moment of the law {type(law).__name__}"
    return "a telomerase curve that falls to 0 and is no Python function"
