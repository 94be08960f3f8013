"""The order of the search: starts, the maximum, the solver's tolerance, and the profiles."""

import numpy as np

from telopde.model import InputError
from telopde.model.base import Floats
from telopde.studies.fit.climbing import Climber, Position
from telopde.studies.fit.inference import Inference
from telopde.studies.fit.profiles import BETTER, End, Walk, coarse
from telopde.studies.fit.trials import Search, Trials, solved, together

AGREEMENT = 0.1
"""Starts agree if their log-likelihoods end within this."""
SMALL_SHIFT = 0.1
"""In standard errors. If the solver's errors could move a number more, it is asked for better."""
_ROUGH, _FINE = 0.01, 1e-4
_WIDE_STARTS, _MOST_MAXIMA = 32, 12


def expected_solves(count: int, starts: int) -> int:
    """For `count` free numbers: each start, the last climb, and two ends of each interval."""
    return starts * (5 + 4 * count) + 3 * count + 2 * count * (1 + 2 * count)


class Searcher:
    """Holds what has been found so far, so that an interrupted fit can report it."""

    def __init__(self, trials: Trials, points: list[Floats], seed: int) -> None:
        self.trials, self.space, self.points, self.seed = trials, trials.space, points, seed
        self.climber = Climber(trials.likelihood, trials.space)
        self.summits: list[Position] = []
        self.top: Position | None = None
        self.falls = np.full(len(self.space), np.nan)
        self.ends: list[End] = []
        self.finished = False

    def search(self) -> Search[None]:
        self.summits = yield from self._climbs(self.points)
        if not any(each.trial.possible for each in self.summits):
            trials = yield self.space.starts(_WIDE_STARTS + 1, self.seed + 1, width=4.0)
            trials.sort(key=lambda trial: -trial.merit)
            self.summits = yield from self._climbs([t.point for t in trials[: len(self.points)]])
        highest = max(each.merit for each in self.summits)
        # Among equals the first wins, which leaves a number without effect at the model's value.
        top = next(each for each in self.summits if each.merit >= highest - BETTER)
        if not top.trial.possible:
            raise self._hopeless()
        for _ in range(_MOST_MAXIMA):
            self.top, self.ends = None, []
            self.top = top = yield from self._refined(top)
            self.falls = Inference(self.climber, top).falls()
            # Whole numbers come first: their profiles are what tries their neighbours.
            for stage in (self.space.whole, ~self.space.whole):
                self.ends += yield from self._ends(top, np.flatnonzero(stage).tolist())
                best = max(self._visited(), key=lambda at: at.merit, default=top)
                if best.merit > top.merit + BETTER:
                    top = best
                    break
            else:
                self.finished = True
                return

    def _climbs(self, points: list[Floats]) -> Search[list[Position]]:
        return (yield from together([self.climber.from_start(each, _ROUGH) for each in points]))

    def _hopeless(self) -> InputError:
        best, tried = self.trials.best, f"{len(self.trials.known)} points that were tried"
        if best is None:
            failure = next(iter(self.trials.known.values())).failure
            return InputError(f"{failure} (nor could any other of the {tried} be solved)")
        observation = next(
            term.impossible(best.outputs[part])
            for term, part in self.trials.likelihood.parts
            if term.log_likelihood(best.outputs[part])[1]
        )
        return InputError(
            f"at each of the {tried} the model rules out some of the data; at the best, "
            f"{observation}. Check that observation, or free a parameter that allows it, such as "
            "death_rate, overhang or initial_length"
        )

    def _refined(self, at: Position) -> Search[Position]:
        """The maximum, on central differences and on solves that are precise enough."""
        climber, likelihood = self.climber, self.trials.likelihood
        before = np.inf
        while True:
            at = yield from climber.measured(at, climber.everything, central=True)
            at = yield from climber.climb(at, climber.everything, _FINE, central=True)
            shifts = Inference(climber, at).shifts(at.trial)
            worst, each = shifts.sum(axis=0).max(), shifts.max(axis=1)
            rough = [
                term.name
                for term, shift in zip(likelihood.terms, each, strict=True)
                if shift > worst / 4 and likelihood.can_refine(term.name)
            ]
            if not (rough and SMALL_SHIFT < worst < 0.7 * before):
                return at
            self.trials.refine(rough)
            trial, before = (yield from solved(at.point)), worst
            if not trial.possible:
                self.trials.refine(rough, -1)
                return at
            at = at._replace(trial=trial)

    def _visited(self) -> list[Position]:
        return [at for end in self.ends for at in end.points]

    def _ends(self, top: Position, indices: list[int]) -> Search[list[End]]:
        """From the maximum, and from the rival that promises to reach furthest, if any does.

        A rival is another start's maximum, or the best point at another whole number.
        """
        walks = []
        for index, side in ((index, side) for index in indices for side in (-1, 1)):
            walk = Walk(self.climber, top, index, side, float(self.falls[index]))
            rivals = [
                at
                for at in (*self.summits, *self._visited())
                if walk.depth(at) < walk.goal
                and walk.along(at) > walk.along(top)
                and self._apart(top, at)
            ]
            walks.append(walk.search(top))
            if rivals:
                walks.append(self._from_rival(walk, max(rivals, key=walk.guess)))
        return (yield from together(walks))

    def _from_rival(self, walk: Walk, rival: Position) -> Search[End]:
        trial = yield from solved(rival.point)  # the tolerance may have changed since
        return (yield from walk.search(rival._replace(trial=trial) if trial.possible else walk.top))

    def _apart(self, top: Position, at: Position) -> bool:
        """Whether a walk from the maximum may miss this point."""
        step = at.point - top.point
        hopped = coarse(self.climber, top) & (step != 0)
        return bool(hopped.any()) or self.climber.quadratic(top).length(step) > 3
