"""The generator written out entry by entry from the definition of the branching process.

It shares only the model with the solvers, and is meant for models of a few thousand states.
"""

import itertools
import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.sparse import coo_array

from telopde.model import CellType, Model
from telopde.model.dynamics import Dynamics
from telopde.model.rates import RateView

SMALL = {
    "min_length": 4,
    "overhang": 2,
    "max_extension": 5,
    "senescence_scale": 1.5,
    "initial_length": 12,
}
ACTIVE, INACTIVE, CEMETERY = 0, 1, 2


def small_model(chromosomes=1, **changes):
    return Model(chromosomes=chromosomes, **SMALL).replace(**changes)


class Definition:
    """A state is (status, lengths), with the 2K lengths in the order p₁, q₁, p₂, ..."""

    def __init__(self, model, top):
        self.model, self.top, self.dynamics = model, top, Dynamics(model)
        ends = 2 * model.chromosomes
        lengths = range(model.min_length, top + 1)
        self.cells = list(itertools.product(lengths, repeat=ends))
        longest_loss = model.overhang.reach(np.array(lengths), model.min_length)[1]
        self.lowest = 0 if model.abrupt_shortening else max(model.min_length - longest_loss, 0)
        self.cemetery = (CEMETERY, (0,) * ends)
        self._telomere = cache(self._telomere)
        self._chromosome = cache(self._chromosome)
        self.jumps = cache(self.jumps)

    def _draws(self, law, length):
        amounts, chances = law.pmf([length], self.model.min_length)
        return [(int(a), float(c)) for a, c in zip(amounts, chances[0], strict=True) if c > 0]

    def _telomere(self, length, loses, strength):
        model, law = self.model, defaultdict(float)
        for loss, first in self._draws(model.overhang, length) if loses else [(0, 1.0)]:
            shorter = max(length - loss, 0)
            breaks = float(self.dynamics.breaking([shorter])[0])
            outcomes = [(shorter, 1 - breaks)]
            if breaks:
                draws = self._draws(model.abrupt_shortening.loss, shorter)
                outcomes += [(max(shorter - cut, 0), breaks * chance) for cut, chance in draws]
            for left, second in outcomes:
                acts = float(self.dynamics.lengthening([left], strength)[0])
                law[left] += first * second * (1 - acts)
                for gain, third in self._draws(model.extension, left):
                    law[min(left + gain, self.top + 1)] += first * second * acts * third
        return [(result, chance) for result, chance in law.items() if chance > 0]

    def _chromosome(self, p, q, strength):
        law = defaultdict(float)
        for coin in (False, True):
            ends = self._telomere(p, coin, strength), self._telomere(q, not coin, strength)
            for (m, first), (n, second) in itertools.product(*ends):
                law[m, n] += first * second / 2
        return list(law.items())

    def daughters(self, cell, time=0.0):
        """The states of one daughter, with their probabilities."""
        strength = float(self.dynamics.strength(time))
        laws = [self._chromosome(*cell[j : j + 2], strength) for j in range(0, len(cell), 2)]
        for outcome in itertools.product(*laws):
            lengths = sum((pair for pair, _ in outcome), ())
            status = ACTIVE if min(lengths) >= self.model.min_length else INACTIVE
            state = self.cemetery if max(lengths) > self.top else (status, lengths)
            yield state, math.prod(chance for _, chance in outcome)

    def rate(self, rate, cells, time=0.0):
        return rate.at_cells(np.reshape(cells, (len(cells), -1, 2)), time)

    def jumps(self, time=0.0):
        """Q as {(from, to): rate}, with the diagonal."""
        entries = defaultdict(float)

        def jump(source, target, rate):
            entries[source, target] += rate
            entries[source, source] -= rate

        rates = (self.rate(rate, self.cells, time) for rate in self.dynamics.rates[:3])
        for cell, b, s, d in zip(self.cells, *rates, strict=True):
            for state, chance in self.daughters(cell, time):
                jump((ACTIVE, cell), state, 2 * b * chance)
            jump((ACTIVE, cell), (INACTIVE, cell), s)
            jump((ACTIVE, cell), self.cemetery, d)
        inactive = [cell for _, cell in self.living_states()[len(self.cells) :]]
        deaths = self.rate(self.dynamics.inactive_death, inactive, time)
        for cell, rate in zip(inactive, deaths, strict=True):
            jump((INACTIVE, cell), self.cemetery, rate)
        return entries

    def living_states(self):
        """The active cells, then every non-active one with lengths up to the top."""
        every = itertools.product(
            range(self.lowest, self.top + 1), repeat=2 * self.model.chromosomes
        )
        return [(ACTIVE, cell) for cell in self.cells] + [(INACTIVE, cell) for cell in every]

    def mean_generator(self, time=0.0):
        """A on `living_states`, as a sparse matrix."""
        number = {state: index for index, state in enumerate(self.living_states())}
        entries = self.jumps(time).copy()
        births = self.rate(self.dynamics.rates[0], self.cells, time)
        for cell, b in zip(self.cells, births, strict=True):
            entries[(ACTIVE, cell), (ACTIVE, cell)] += b
        kept = [(number[x], number[y], v) for (x, y), v in entries.items() if y != self.cemetery]
        rows, columns, values = zip(*kept, strict=True)
        return coo_array((values, (rows, columns)), shape=(len(number),) * 2).tocsr()

    def active_block(self, time=0.0):
        return self.mean_generator(time)[: len(self.cells), : len(self.cells)].toarray()

    def start(self):
        """The law of the starting cell on `living_states`."""
        ends = []
        for group in self.model.initial.groups(self.model.chromosomes):
            ends += [dict(zip(*end, strict=True)) for end in (group.p, group.q)] * group.copies
        law = np.zeros(len(self.living_states()))
        for index, cell in enumerate(self.cells):
            law[index] = math.prod(end.get(x, 0.0) for end, x in zip(ends, cell, strict=True))
        return law


class TypedDefinition:
    """With types and stages. A state is (status, type, stage, lengths); the active come first."""

    def __init__(self, model, top):
        self.model, self.names = model, list(model.types or [None])
        self.each = [Definition(model.of_type(n) if n else model, top) for n in self.names]
        self.stages = round(model.cycle_cv**-2)
        kinds, self.cells = range(len(self.names)), self.each[0].cells
        lengths = range(min(each.lowest for each in self.each), top + 1)
        every = list(itertools.product(lengths, repeat=2 * model.chromosomes))
        self.states = list(itertools.product([ACTIVE], kinds, range(self.stages), self.cells))
        self.active = len(self.states)
        self.states += itertools.product([INACTIVE], kinds, [0], every)
        self.number = {state: index for index, state in enumerate(self.states)}
        self.types = np.array([state[1] for state in self.states])

    def events(self, time=0.0):
        """(from, to, rate, whether it is the birth of one daughter). To None is to the cemetery."""
        for kind, (name, own) in enumerate(zip(self.names, self.each, strict=True)):
            described = self.model.types[name] if name else CellType()
            chances = {
                self.names.index(n): p for n, p in (described.daughters or {name: 1}).items()
            }
            b, s, d = (own.rate(rate, self.cells, time) for rate in own.dynamics.rates[:3])
            switches = {
                self.names.index(other): own.rate(
                    RateView("", terms, *[own.model.min_length] * 2), self.cells, time
                )
                for other, terms in (described.switches or {}).items()
            }
            for stage, (at, cell) in itertools.product(range(self.stages), enumerate(self.cells)):
                source, advance = (ACTIVE, kind, stage, cell), self.stages * b[at]
                yield source, (INACTIVE, kind, 0, cell), s[at], False
                yield source, None, d[at], False
                for other, rates in switches.items():
                    yield source, (ACTIVE, other, stage, cell), rates[at], False
                if stage < self.stages - 1:
                    yield source, (ACTIVE, kind, stage + 1, cell), advance, False
                    continue
                for (status, lengths), chance in own.daughters(cell, time):
                    for other, share in chances.items():
                        yield source, (status, other, 0, lengths), advance * chance * share, True
            inactive = [state for state in self.states[self.active :] if state[1] == kind]
            deaths = own.rate(own.dynamics.inactive_death, [state[3] for state in inactive], time)
            for state, rate in zip(inactive, deaths, strict=True):
                yield state, None, rate, False

    def mean_generator(self, time=0.0):
        """A on `states`, as a sparse matrix."""
        entries = []
        for source, target, rate, birth in self.events(time):
            entries.append((self.number[source], self.number[source], -rate))
            if target in self.number:
                entries.append((self.number[source], self.number[target], rate * (1 + birth)))
        rows, columns, values = zip(*entries, strict=True)
        return coo_array((values, (rows, columns)), shape=(len(self.states),) * 2).tocsr()

    def start(self):
        law, kind = np.zeros(len(self.states)), self.names.index(self.model.initial_type)
        first = self.number[ACTIVE, kind, 0, self.cells[0]]
        law[first : first + len(self.cells)] = self.each[0].start()[: len(self.cells)]
        return law


def leading_eigenvalue(matrix):
    """Of a matrix with no negative entry off its diagonal, however ill conditioned.

    σ lies above it exactly when elimination on σ − matrix meets only positive pivots.
    """

    def above(shift):
        rest = shift * np.eye(len(matrix)) - matrix
        while len(rest) and rest[0, 0] > 0:
            rest = rest[1:, 1:] - np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
        return not len(rest)

    low, high = matrix.diagonal().max(), matrix.sum(axis=1).max()
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (low, middle) if above(middle) else (middle, high)
    return high
