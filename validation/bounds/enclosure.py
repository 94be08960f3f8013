"""Runs the arguments that apply to a model, and keeps the best end of each side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from telopde.model import Model, TooLargeError, UnsupportedError
from telopde.model.base import LONGEST_LENGTH, parse_length
from telopde.model.dynamics import Dynamics
from telopde.model.options import memory_limit, model_or_default, truncation, whole
from telopde.results.bounds import PROVED, Bounds, End
from telopde.validation.bounds import exponentials, pairs, products, states, windows
from telopde.validation.bounds.kernels import LOWER, UPPER
from telopde.validation.bounds.mean_field import MeanField
from telopde.validation.bounds.monotone import is_monotone
from telopde.validation.bounds.rates import Rates
from telopde.validation.bounds.windows import Window
from telopde.validation.lyapunov.assumptions import irreducibility

_TIGHT = 1e-7
_WIDE = 2e-3
_BYTES_PER_LENGTH = 10_000
_TOLERABLE_MASS, _SMALL_MASS = 1e-6, 1e-11


def bounds(
    model: Model | None = None,
    *,
    max_length: int | str | None = None,
    bin_width: int | str | None = None,
    max_memory: float | None = None,
) -> Bounds:
    """Enclose λ0 from both sides, at any K.

    By default both ends are proved for the 1-bp model with no top. With `max_length` they enclose
    the λ0 of the truncated model, and with `bin_width` that of the lattice. `max_memory` is in GiB.
    """
    model = model_or_default(model)
    top = truncation(model, max_length, holds_start=False)
    width = 1 if bin_width is None else whole("bin_width", parse_length(bin_width))
    memory = memory_limit(max_memory)
    if Dynamics(model).varies_in_time:
        raise UnsupportedError(
            "the bounds need rates and telomerase that are constant in time; "
            "remove the schedules, or use growth for the Floquet rate of a periodic model"
        )
    search = _Search(model, top, memory)
    with np.errstate(all="ignore"):  # a test function that overflows only loses its bound
        if width > 1:
            search.on_lattice(width)
        else:
            search.on_base_pairs()
    lower, upper = search.best("lower"), search.best("upper")
    if lower is None or upper is None:
        raise UnsupportedError(
            "nothing can be proved of a Python function at lengths where it was not evaluated; "
            "give max_length, or describe the rates by families or tables"
        )
    return Bounds(
        model=model,
        method=f"{lower.argument} (lower), {upper.argument} (upper)",
        options={"max_length": top, "bin_width": width, "max_memory": max_memory},
        notes=(*search.notes(), *_reducible(model)),
        lower=lower.value,
        upper=upper.value,
        lower_proved=lower.holds_for == PROVED,
        upper_proved=upper.holds_for == PROVED,
        ends=(lower, upper, *(end for end in search.ends if end not in (lower, upper))),
    )


def _reducible(model: Model) -> Iterator[str]:
    if Dynamics(model).has_telomerase and not all(each.holds for each in irreducibility(model)):
        yield (
            "the paper's conditions for irreducibility are not all met: the upper end holds from "
            "every start, and the lower end from the best one"
        )


class _Search:
    def __init__(self, model: Model, max_length: int | None, memory: float) -> None:
        self.model, self.max_length, self.memory = model, max_length, memory
        self.ends: list[End] = []
        self._lower_scope = self._upper_scope = PROVED
        self._reasons: list[str] = []

    def best(self, side: str) -> End | None:
        sign = 1 if side == "upper" else -1
        found = [end for end in self.ends if end.side == side]
        return min(found, key=lambda end: sign * end.value, default=None)

    @property
    def width(self) -> float:
        lower, upper = self.best("lower"), self.best("upper")
        return upper.value - lower.value if lower and upper else np.inf

    @property
    def _scale(self) -> float:
        """The size of the rates, against which a width is small or large."""
        low, high = Dynamics(self.model).division.extremes()
        return high or low

    def notes(self) -> list[str]:
        if self.width <= _WIDE * self._scale:
            return []
        return [f"the enclosure is wide: {reason}" for reason in self._reasons]

    def _add(self, side: int, value: float, argument: str, scope: str | None = None) -> None:
        if np.isfinite(value):
            name, usual = (
                ("upper", self._upper_scope) if side == UPPER else ("lower", self._lower_scope)
            )
            self.ends.append(End(name, float(value), argument, scope or usual))

    def on_base_pairs(self) -> None:
        model, floor = self.model, self.model.min_length
        ratio = exponentials.exponential_ratio(model)
        anywhere = Rates.from_length(model, floor).quotient(ratio, UPPER)
        self._add(UPPER, anywhere[0], "exponential function")
        self._add(LOWER, self._waiting_start(), "a cell that waits")
        if self.max_length is None and self.width > _TIGHT * self._scale:
            self._add(LOWER, exponentials.union_bound(model), "union bound")
        if self.width <= _TIGHT * self._scale:
            return
        if not Dynamics(model).has_telomerase and ratio < 1e-9:
            self._reasons.append("without telomerase the rate of decay depends on the start")
            return
        room = min(windows.MOST_LENGTHS, max(int(self.memory / _BYTES_PER_LENGTH), 1))
        most = min(floor + room - 1, self.max_length or LONGEST_LENGTH)
        try:
            self._on_windows(*windows.scout(model, self._lower_window, most))
        except TooLargeError as error:
            self._reasons.append(str(error))

    def _lower_window(self, top: int) -> Window:
        window = windows.base_pairs(self.model, top, LOWER)
        if not np.isfinite(window.rates.division).all():
            raise UnsupportedError(
                "nothing can be proved of a division rate that is a Python function of the mean or "
                "the longest telomere; write it as a CellRate, which states its bound"
            )
        return window

    def _waiting_start(self) -> float:
        """−(b + s + d) at the starting cell, or at the best that it can be."""
        groups = self.model.initial.groups(self.model.chromosomes)
        shortest = min(int(end.lengths[-1]) for group in groups for end in (group.p, group.q))
        lengths = np.array([min(shortest, self.max_length or shortest)])
        return float(Rates.by_shortest(self.model, lengths).quotient(0.0, LOWER)[0])

    def _on_windows(self, scouted: Window, field: MeanField) -> None:
        floor, end = self.model.min_length, int(scouted.lengths[-1])
        self._add(LOWER, scouted.rates.quotient(0.0, LOWER).max(), "a cell that waits")
        room = states.most_lengths(self.model.chromosomes, self.memory)
        if self.max_length and self.max_length - floor < room:
            whole_model = self._lower_window(self.max_length)
            self._every_state(whole_model, whole_model.settle(field, rough=True), self.max_length)
        elif windows.length_beyond(scouted, field, _TOLERABLE_MASS) - floor + 2 <= room:
            wanted = windows.length_beyond(scouted, field, _SMALL_MASS)
            self._every_state(scouted, field, min(wanted, floor + room - 2))
        if self.width <= _TIGHT * self._scale:
            return
        top = end if end == self.max_length else windows.length_beyond(scouted, field)
        top = min(max(top, floor + windows.stride(self.model)), end)
        lower, upper = windows.sides(scouted, field, top, truncated=top == self.max_length)
        if lower.kernels.size > pairs.MOST_LENGTHS:
            lower = self._lower_window(floor + pairs.MOST_LENGTHS - 1)
        field = lower.settle(field)
        if not field.resolved:
            self._reasons.append("lengths mix too slowly for a good test function to be found")
            return
        self._add(LOWER, products.independent_lineages(lower, field), "independent lineages")
        if upper and not upper.closure:
            self._product_function(upper, field)
            upper = windows.sides(scouted, field, top, truncated=False)[1]
        self._upper_ends(upper, field)

    def _upper_ends(self, window: Window | None, field: MeanField) -> None:
        if self.width <= _TIGHT * self._scale:
            return
        if window is None:
            self._reasons.append(
                "long telomeres could not be shown to shorten, so the top is not closed"
            )
            return
        field = window.settle(field)
        if not all(rate.of_shortest_only for rate in Dynamics(self.model).rates[:3]):
            self._reasons.append("rates of the whole cell enter only through their extremes")
        if not is_monotone(self.model):
            self._reasons.append(
                "peeling, the sharp argument for the upper end, needs kernels that keep the order "
                "of lengths, and these were not shown to"
            )
        elif self.width > _TIGHT * self._scale:
            self._add(UPPER, products.one_by_one(window, field), "peeling", PROVED)
        self._product_function(window, field)

    def _scope(self, window: Window) -> str:
        if window.closure:
            return PROVED
        truncated = f"the 1-bp model cut at {self.max_length} bp"
        return truncated if self._upper_scope == PROVED else self._upper_scope

    def _product_function(self, window: Window, field: MeanField) -> None:
        if window.kernels.size <= pairs.MOST_LENGTHS and self.width > _TIGHT * self._scale:
            best = self.best("upper")
            value = products.product_function(window, field, best.value if best else np.inf)
            self._add(UPPER, value, "product function", self._scope(window))

    def _every_state(self, scouted: Window, field: MeanField, top: int) -> None:
        lower, upper = windows.sides(scouted, field, top, truncated=top == self.max_length)
        self._states_between(lower, upper, field)

    def _states_between(self, lower: Window, upper: Window | None, field: MeanField) -> None:
        field = lower.settle(field, rough=True)
        cells = states.States(lower, field)
        found = cells.eigenfunction()
        self._add(LOWER, cells.certify(*found), "every state")
        if upper:
            cells = states.States(
                upper, upper.settle(field, rough=True) if upper.closure else field
            )
            value = cells.certify(*(cells.eigenfunction() if upper.closure else found))
            self._add(UPPER, value, "every state", self._scope(upper))

    def on_lattice(self, width: int) -> None:
        model = self.model

        def build(top: int) -> Window:
            return windows.lumped(model, top, LOWER, width)

        top = self.max_length
        if top is None:
            scouted, field = windows.scout(model, build, LONGEST_LENGTH)
            top = windows.length_beyond(scouted, field) + width - 1
        lower = build(top)
        upper = replace(lower, side=UPPER)
        self._lower_scope = self._upper_scope = f"bins of {width} bp cut at {top} bp"
        self._add(LOWER, lower.rates.quotient(0.0, LOWER).max(), "a cell that waits")
        self._add(UPPER, lower.rates.quotient(1 + 1e-12, UPPER).max(), "exponential function")
        if self.width <= _TIGHT * self._scale:
            return
        field = lower.settle(None)
        if lower.kernels.size <= states.most_lengths(model.chromosomes, self.memory):
            self._states_between(lower, upper, field)
        if self.width > _TIGHT * self._scale:
            self._add(LOWER, products.independent_lineages(lower, field), "independent lineages")
            self._product_function(upper, field)
            self._reasons.append("peeling works on the 1-bp model only; leave out bin_width")
