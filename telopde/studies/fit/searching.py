"""The order of the search: starts, the maximum, the solver's tolerance, and the profiles."""

from itertools import compress, permutations, product
from typing import Any

import numpy as np

from telopde.model import InputError
from telopde.model.base import Floats
from telopde.studies.fit.climbing import Climber, Position, change_of_outputs
from telopde.studies.fit.inference import Inference
from telopde.studies.fit.parameters import Mask
from telopde.studies.fit.profiles import BETTER, End, Walk, coarse
from telopde.studies.fit.steps import linear_parts
from telopde.studies.fit.trials import Search, Trials, solved, together

AGREEMENT = 0.1
"""Starts agree if their log-likelihoods end within this."""
SMALL_SHIFT = 0.1
"""In standard errors. If the solver's errors could move a number more, it is asked for better."""
_MARGIN = 1.5
"""On the change that a finer solve makes, which leaves out that solve's own error."""
_ROUGH = 0.01
_WIDE_STARTS, _MOST_MAXIMA, _MOST_REFINEMENTS, _MOST_REOPENINGS = 32, 12, 2, 6


def expected_solves(count: int, starts: int) -> tuple[int, int]:
    """For the maximum and for the profiles of `count` numbers. Curved trade-offs take far more."""
    return starts * (5 + 4 * count) + 3 * count, 2 * count * (2 + count**2)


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
        self._trust = np.ones(len(trials.likelihood.terms))

    def inference(self, top: Position) -> Inference:
        return Inference(self.climber, top, self._trust)

    def search(self) -> Search[None]:
        climbs, profiles = expected_solves(len(self.space), len(self.points))
        self.trials.begin("seeking the maximum", climbs)
        self.summits = yield from self._climbs(self.points)
        if not any(each.trial.possible for each in self.summits):
            trials = yield self.space.starts(_WIDE_STARTS + 1, self.seed + 1, width=4.0)
            trials.sort(key=lambda trial: -trial.merit)
            self.summits = yield from self._climbs([t.point for t in trials[: len(self.points)]])
        highest = max(each.merit for each in self.summits)
        # Among equals the first wins, which leaves a number without effect at the model's value.
        top = next(each for each in self.summits if each.merit >= highest - 2 * _ROUGH)
        if not top.trial.possible:
            raise self._hopeless()
        for _ in range(_MOST_MAXIMA):
            self.top, self.ends = None, []
            self.top = top = yield from self._refined(top)
            self.falls = self.inference(top).falls()
            self.trials.begin(f"profiles around the maximum {top.merit:.2f}", profiles)
            for stage in (self._ends_of_wholes, self._ends_of_the_rest, self._ends_reopened):
                yield from stage(top)
                best = max(self._visited(), key=lambda at: at.merit, default=top)
                if best.merit > top.merit + BETTER:
                    top = best
                    break
            else:
                self.finished = True
                return

    def _ends_of_wholes(self, top: Position) -> Search[None]:
        """They come first, since their profiles are what tries their neighbours."""
        self.ends += yield from self._ends(top, self.space.whole)

    def _ends_of_the_rest(self, top: Position) -> Search[None]:
        self.ends += yield from self._ends(top, ~self.space.whole)

    def _ends_reopened(self, top: Position) -> Search[None]:
        for _ in range(_MOST_REOPENINGS):
            searches: list[Search[Any]] = [
                self._walk(top, end.number, end.side).reopened(end, other)
                for end, other in permutations(self.furthest(), 2)
                if end.closed and end.number != other.number
            ]
            # The walk of one number may have met a point past the end of another.
            for end in self.furthest():
                walk = self._walk(top, end.number, end.side)
                inside = (at for at in self._visited() if walk.depth(at) < walk.goal)
                last = max(inside, key=walk.along, default=top)
                if end.closed and walk.along(last) > end.side * end.coordinate + 1e-9:
                    searches.append(walk.search(last))
            found = [end for end in (yield from together(searches)) if end]
            self.ends += found
            if not found or max(at.merit for at in self._visited()) > top.merit + BETTER:
                return

    def furthest(self) -> list[End]:
        """The lower and the upper end of each number's interval, one number after another."""
        ranked = sorted(self.ends, key=lambda end: (end.side * end.coordinate, not end.closed))
        best = {(end.number, end.side): end for end in ranked}
        return [best[key] for key in sorted(best)]

    def _walk(self, top: Position, index: int, side: int) -> Walk:
        return Walk(self.climber, top, index, side, float(self.falls[index]))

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
        """The maximum, on solves that are precise enough.

        A solver's own errors can be far too cautious. So where they are large, one finer solve
        shows what they really are, and only then does the whole search turn to such solves.
        """
        climber, likelihood = self.climber, self.trials.likelihood
        while True:
            at = yield from climber.polished(at)
            self._trust = np.ones(len(likelihood.terms))
            claimed = self.inference(at).shifts(at.trial).max(axis=1)
            levels = np.array(list(likelihood.finer.values()))
            rough = (claimed > SMALL_SHIFT / len(claimed)) & (levels < _MOST_REFINEMENTS)
            if claimed.sum() <= SMALL_SHIFT or not rough.any():
                return at
            names = [term.name for term in compress(likelihood.terms, rough)]
            self.trials.refine(names)
            finer = yield from solved(at.point)
            if finer.possible:
                change = change_of_outputs(at.trial, finer)[:, None]
                parts = linear_parts(likelihood, at.trial, change)
                seen = _MARGIN * np.array([np.linalg.norm(part.design) for part in parts])
                # A solve that did not change at all shows nothing.
                shown = rough & (seen > 0) & (seen < claimed)
                self._trust[shown] = seen[shown] / claimed[shown]
            if (
                likelihood.options["tol"]
                or not finer.possible
                or self._trust @ claimed <= SMALL_SHIFT
            ):
                self.trials.refine(names, -1)
                return at
            at = at._replace(trial=finer)

    def _visited(self) -> list[Position]:
        return [at for end in self.ends for at in end.points]

    def _ends(self, top: Position, numbers: Mask) -> Search[list[End]]:
        """From the maximum, and from the rival that promises to reach furthest, if any does.

        A rival is another start's maximum, or the best point at another whole number.
        """
        walks = []
        for index, side in product(np.flatnonzero(numbers).tolist(), (-1, 1)):
            walk = self._walk(top, index, side)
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
