"""Models for the coverage study, drawn widely and kept small enough to solve at 1 bp.

A model's shape is drawn in units of ω, and ω is then chosen to give the wanted number of lengths.
So short shapes get a wide ω that divides nothing, and tall ones resemble the human model.
"""

import math
from typing import NamedTuple

import numpy as np

import telopde
from telopde import model as parts
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.transient.sweeps.rounds import TooSlowError
from telopde.solvers.reducibility import lengths_only_fall

QUESTIONS = ("growth", "evolve", "hayflick")
METHODS = ("exact", "mixture")


class _Size(NamedTuple):
    chance: float
    chromosomes: tuple[int, ...]
    lengths: tuple[int, int]
    least_overhang: int = 1


_TINY = [_Size(0.12, (2,), (8, 20)), _Size(0.05, (3,), (5, 8)), _Size(0.03, (6,), (3, 4))]
_SIZES = {
    "exact": [
        _Size(0.9, (1,), (140, 260), 18),
        _Size(0.07, (2,), (18, 22), 8),
        _Size(0.03, (3,), (5, 8)),
    ],
    "mixture": [*_TINY, _Size(0.3, (1,), (40, 260)), _Size(0.5, (2, 5, 16, 46, 46), (30, 200))],
    # The mixture's growth turns to bins from about 260 lengths on.
    "mixture growth": [
        *_TINY,
        _Size(0.2, (1,), (40, 150)),
        _Size(0.45, (2, 5, 16, 46, 46), (25, 100)),
        _Size(0.1, (1,), (450, 650), 40),
        _Size(0.05, (2, 16, 46), (300, 400), 40),
    ],
}


class Case(NamedTuple):
    model: parts.Model
    max_length: int | None
    times: tuple[float, ...]
    """Empty but for `evolve`."""
    traits: tuple[str, ...]
    """What sets it apart from the paper's families."""


class _Dice:
    def __init__(self, *seeds):
        self.generator = np.random.default_rng(seeds)

    def between(self, low, high):
        return round(float(self.generator.uniform(low, high)), 3)

    def scale(self, low, high):
        """Uniform in the logarithm."""
        return float(f"{math.exp(self.generator.uniform(math.log(low), math.log(high))):.3g}")

    def chance(self, probability):
        return bool(self.generator.random() < probability)

    def pick(self, options, weights=None):
        return options[self.generator.choice(len(options), p=weights)]


def draw(question, method, seed, index, stretch=1.0, lives=False):
    """`stretch` multiplies the number of lengths where that is not tiny. With `lives`, the model
    has a cycle, or types, or both."""
    case, dice = sketch(question, method, seed, index, stretch, lives)
    model, top = case.model, case.max_length
    if question == "hayflick" or (question == "growth" and dice.chance(0.1)):
        model = _toward_critical(dice, question, model, top)
    return case._replace(model=model)


def sketch(question, method, seed, index, stretch=1.0, lives=False):
    """All of a case that takes no solve to draw, and the dice to go on with."""
    seeds = seed, index, QUESTIONS.index(question), METHODS.index(method)
    dice, sizes = _Dice(*seeds), _SIZES.get(f"{method} {question}", _SIZES[method])
    size = dice.pick(sizes, [each.chance for each in sizes])
    chromosomes = dice.pick(size.chromosomes)
    lengths = round(dice.scale(*size.lengths) * (stretch if size.lengths[1] > 30 else 1))
    traits = _traits(dice, question, method)
    if lives:
        cycle, kind = (
            "stages" if method == "exact" or dice.chance(0.5) else "cycle",
            dice.pick(list(_TYPES)),
        )
        traits += dice.pick([(cycle,), (kind,), (cycle, kind)], [0.3, 0.5, 0.2])
    if "periodic" in traits and question != "evolve":
        # Whole periods take the place of generations, at many times their cost.
        lengths = min(lengths, {1: 60, 2: 9, 3: 5, 6: 3}.get(chromosomes, 30))
    tallest = max(lengths / size.least_overhang, 2.5)
    height = dice.scale(min(2.5, tallest), min(20, tallest))

    def shaped(overhang):
        return _model(_Dice(*seeds, 1), question, chromosomes, overhang, height, traits)

    open_top = lengths > 30 and size.least_overhang < 40 and dice.chance(0.7)
    if open_top:
        trial = shaped(50)
        start = trial.min_length if question == "growth" else trial.initial.extent(chromosomes)[1]
        needed = (guess_top(TypeGraph(trial), 1e-8, start) - trial.min_length) / 50
        if question != "evolve":
            # Where telomerase is weak, the top must also rise until s has faded.
            needed = max(needed, 12 * (trial.parameter("senescence_scale") or 0) / 50)
        open_top = needed < lengths / max(size.least_overhang, 4)
    model = shaped(max(round(lengths / (max(needed, height) if open_top else height)), 1))
    longest = model.initial.extent(chromosomes)[1]
    top = None if open_top else max(model.min_length + lengths - 1, longest)
    times = ()
    if question == "evolve":
        until = dice.scale(0.3, 4) * height
        times = sorted({round(until * dice.between(low, low + 0.3), 2) for low in (0.05, 0.4, 0.7)})
    return Case(model, top, tuple(times), traits), dice


def _traits(dice, question, method):
    """Four models in ten have the paper's families alone."""
    if dice.chance(0.4):
        return ()
    choices = [*_TRAITS]
    if question == "growth":
        choices = [name for name in choices if name not in _TRANSIENT]
    if question == "hayflick":
        choices.remove("removal")
    if method != "exact":
        choices.remove("death by the longest")
    traits = {dice.pick(choices) for _ in range(dice.pick([1, 1, 2, 3]))}
    # Schedules that end and schedules that repeat have no common long run.
    return tuple(
        sorted(traits - {"drug", "inhibitor", "fading"} if "periodic" in traits else traits)
    )


def _model(dice, question, chromosomes, overhang, height, traits):
    def bp(units):
        return max(round(units * overhang), 1)

    floor = overhang + bp(dice.between(0, 3))
    weak, gain = dice.chance(0.25), dice.scale(0.5, 5)
    values = {
        "chromosomes": chromosomes,
        "min_length": floor,
        "overhang": overhang,
        "q0": dice.scale(0.02, 0.4) if weak else dice.between(0.3, 1),
        "halving_length": bp(dice.scale(0.15, 0.8) * height),
        "max_extension": bp(gain),
        "senescence_scale": 0 if dice.chance(0.1) else dice.scale(0.1, 2) * overhang,
        "division_rate": dice.pick([1, dice.between(0.5, 2)]),
        "death_rate": dice.pick([0, 0, dice.between(0, 0.5)]),
        "initial_length": floor + bp(dice.between(0.2, 0.9) * height) - 1,
    }
    if question != "growth" and dice.chance(0.15):
        values["q0"] = 0
    model = parts.Model(**values)
    scales = _Scales(dice, bp, floor, gain, height, chromosomes)
    for name in traits:
        model = model.replace(**(_TRAITS | _LIVES)[name](scales))
    return model


class _Scales(NamedTuple):
    dice: _Dice
    bp: object
    floor: int
    gain: float
    height: float
    chromosomes: int

    def length(self, low=0.2, high=0.9):
        """Between these shares of the height."""
        return self.floor + self.bp(self.dice.between(low, high) * self.height) - 1

    def logistic(self, short, long):
        width = self.bp(self.dice.scale(0.1, 1.5))
        return parts.Logistic(short=short, long=long, midpoint=self.length(0.1, 0.5), width=width)

    def start_law(self):
        values = sorted({self.length() for _ in range(self.dice.pick([2, 6, 30]))})
        return parts.Weighted(values=values, weights=[self.dice.scale(1, 5) for _ in values])

    def moments(self):
        first = self.dice.between(0.1, 0.5) * self.height
        return [first, first * self.dice.between(1.2, 2.5)]


_TRANSIENT = {
    "given cell": lambda s: {"initial": [[s.length(), s.length()] for _ in range(s.chromosomes)]},
    "pooled start": lambda s: {"initial": s.start_law()},
    "start by arms": lambda s: {
        "initial": parts.ArmLengths(
            chromosomes=[
                parts.ChromosomeArms(copies=copies, p=s.start_law(), q=s.start_law())
                for copies in ((s.chromosomes + 1) // 2, s.chromosomes // 2)
                if copies
            ]
        )
    },
    "drug": lambda s: {
        "death_rate": parts.Rate(
            value=s.logistic(0.8, 0), schedule=parts.Steps(times=s.moments(), values=[0, 1, 0.2])
        )
    },
    "inhibitor": lambda s: {
        "telomerase_schedule": parts.Steps(times=s.moments(), values=[1, 0.2, 0.7])
    },
    "fading": lambda s: {"telomerase_schedule": parts.Ramps(times=[0.5, 2], values=[1, 0.5])},
}
_TRAITS = {
    "geometric gain": lambda s: {"extension": parts.Geometric(mean=s.bp(s.gain / 3))},
    "poisson gain": lambda s: {"extension": parts.Poisson(mean=s.bp(s.gain / 2))},
    "fixed gain": lambda s: {"extension": s.bp(s.gain * 0.7)},
    "tabled gain": lambda s: {
        "extension": parts.Weighted(
            values=np.cumsum([s.bp(s.dice.between(0.1, 0.5) * s.gain) for _ in range(3)]).tolist(),
            weights=[3, 2, 1],
        )
    },
    "gain by length": lambda s: {
        "extension": parts.ByLength(
            lengths=[s.length(0.1, 0.5)],
            laws=[parts.Uniform(high=s.bp(1.5 * s.gain)), parts.Uniform(high=s.bp(s.gain / 2))],
        )
    },
    "logistic q": lambda s: {"telomerase": s.logistic(s.dice.between(0.3, 1), 0)},
    "random overhang": lambda s: {"overhang": parts.Uniform(low=s.bp(0.5), high=s.bp(1.5))},
    "overhang by length": lambda s: {
        "overhang": parts.Fixed(value=parts.Linear(intercept=s.bp(0.7), slope=0.3 / s.height))
    },
    "abrupt shortening": lambda s: {
        "abrupt_shortening": parts.AbruptShortening(
            probability=s.dice.scale(0.01, 0.2) / s.chromosomes,
            loss=parts.Geometric(mean=s.bp(s.height / 4)),
        )
    },
    "step in s": lambda s: {
        "senescence_rate": parts.Table(
            lengths=[s.floor, s.length(0.1, 0.4) + 1], values=[0.6, 0], interpolation="step"
        )
    },
    "b by length": lambda s: {"division_rate": s.logistic(0.4, 1.2)},
    "death by the longest": lambda s: {
        "death_rate": parts.Rate(value=s.logistic(0, 0.4), of="longest")
    },
    "removal": lambda s: {"inactive_death_rate": s.dice.between(0.05, 1.5)},
    "periodic": lambda s: {
        "senescence_rate": parts.Rate(
            value=parts.Exponential(scale=s.bp(1)),
            schedule=parts.Steps(times=[1], values=[1.5, 0.2], period=s.dice.between(2, 4)),
        )
    },
    **_TRANSIENT,
}


def _switch(s):
    """A rate of any family."""
    size = s.dice.scale(0.02, 3)
    return s.dice.pick([size, size, s.logistic(size, 0), s.logistic(size / 4, size)])


def _other_type(s):
    changes = {
        "division_rate": s.dice.between(0.3, 2),
        "telomerase": s.dice.pick([0, s.logistic(s.dice.between(0, 1), 0)]),
        "overhang": min(s.bp(s.dice.between(0.5, 1.5)), s.floor),
        "extension": parts.Uniform(high=s.bp(s.gain * s.dice.between(0.5, 1.5))),
        "senescence_rate": parts.Exponential(scale=s.bp(s.dice.between(0.2, 2))),
    }
    return {name: value for name, value in changes.items() if s.dice.chance(0.4)}


def _daughters(s, own, other):
    chance = s.dice.between(0.02, 0.45)
    return {"daughters": {own: round(1 - chance, 3), other: chance}}


_TYPES = {
    "commutator": lambda s: {
        "on": {"switches": {"off": _switch(s)}},
        "off": {"telomerase": 0, "switches": {"on": s.dice.scale(0.05, 3)}},
    },
    "stem and tissue": lambda s: {
        "stem": _daughters(s, "stem", "tissue"),
        "tissue": _other_type(s),
    },
    "arrest": lambda s: {
        "cycling": {"switches": {"arrested": _switch(s)}},
        "arrested": {"division_rate": 0, "switches": {"cycling": s.dice.scale(0.05, 2)}},
    },
    "rare escape": lambda s: {
        "mortal": {
            "telomerase": 0,
            "switches": {"escaped": s.logistic(s.dice.scale(1e-7, 1e-2), 0)},
        },
        "escaped": {},
    },
    "three types": lambda s: {
        "a": _daughters(s, "a", "b") | {"switches": {"c": _switch(s)}},
        "b": _other_type(s) | {"switches": {"a": _switch(s)}},
        "c": _other_type(s) | _daughters(s, "c", "a"),
    },
}
_LIVES = {
    "stages": lambda s: {"cycle_cv": s.dice.pick([2, 2, 3, 4, 9]) ** -0.5},
    "cycle": lambda s: {"cycle_cv": s.dice.scale(0.05, 2)},
    **{name: lambda s, types=types: {"types": types(s)} for name, types in _TYPES.items()},
}


def _toward_critical(dice, question, model, top):
    """Deaths that bring a positive λ0 near 0, or below it, where H is finite."""
    dynamics = TypeGraph(model)
    if lengths_only_fall(dynamics, top):
        return model
    late = dynamics.averaged() if dynamics.period else dynamics.frozen(dynamics.settles)
    width = math.ceil(typical_loss(dynamics) / 8)
    method = "mixture" if dynamics.of_shortest_only else "exact"
    try:
        found = telopde.growth(late, method=method, max_length=top, tol=5e-3, bin_width=width)
    except TooSlowError:
        return model
    rate = found.lambda0
    wanted = -dice.scale(0.005, 1) if question == "hayflick" else dice.between(-0.003, 0.003)
    if rate < wanted or dice.chance(0.03):
        return model
    terms = model.to_dict()["death_rate"]
    terms = terms if isinstance(terms, list) else [terms]
    return model.replace(death_rate=[*terms, round(rate - wanted, 3)])
