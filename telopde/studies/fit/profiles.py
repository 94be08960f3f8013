"""From a maximum to one end of a profile interval.

The profile of a number is the greatest log-likelihood while it is held. Its *depth*, the root of
twice its fall from the maximum, is nearly linear in the coordinate, so secants find the end in a
few steps. Each step is a climb on true solves, which starts on the line through the last two.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.studies.fit.climbing import Climber, Position
from telopde.studies.fit.parameters import Mask
from telopde.studies.fit.trials import Search, solved

BETTER = 0.05
"""A point that is this much higher shows that the maximum was none."""
_NEAR = 0.05
"""In depth. From so near, a secant finds the end to about a hundredth of a standard error."""
_TOL, _MOST_POINTS, _LONGEST_STEP = 0.01, 24, 1.5
_COARSE = 0.25
"""In standard errors, while the other numbers are held."""
_FLAT = 0.3
"""A number is on a plateau if a factor of e moves the outputs by fewer standard errors."""
_PRESSED = 0.2
"""The gain for each factor of e by which a number would pass its limit."""
_REACH, _REACH_OF_WHOLES = math.log(100), math.log(10)
"""How far an end is sought where the user gave no range. A limit of 0 is always tried."""


class End(NamedTuple):
    number: int
    """The index of the free number."""
    side: int
    coordinate: float
    """Of the end; where it is not `closed`, of the last point inside."""
    closed: bool
    points: list[Position]
    sure: bool = True
    """False if the search ran out of steps, or was dropped for a better maximum."""
    wall: str = ""
    """Why the model could not be solved past an open end."""

    def passes_over(self, at: Position, top: float) -> bool:
        """Whether this walk is higher there, so that `at` is on a lower ridge than the profile."""
        own = sorted((each.point[self.number], each.merit) for each in self.points)
        places, merits = np.transpose(own)
        depths = np.sqrt(np.clip(top - merits, 0.0, 1e100))
        depth = np.interp(at.point[self.number], places, depths, left=math.inf, right=math.inf)
        return bool(top - depth**2 > at.merit + BETTER)


def smooth(climber: Climber, at: Position) -> Mask:
    """The coordinates that can follow a small change: not at a limit, nor in coarse whole steps."""
    free = ~climber.space.at_limit(at.point)
    widths = np.sqrt(np.diag(climber.quadratic(at).covariance(free)))
    return free & (climber.space.grain(at.point) < widths)


def coarse(climber: Climber, at: Position) -> Mask:
    """The whole numbers for which one step matters to the likelihood."""
    steps = climber.space.grain(at.point) * np.linalg.norm(climber.quadratic(at).root, axis=0)
    return steps > _COARSE


class Walk:
    """Of one coordinate to one side, until the log-likelihood is `fall` below `top`."""

    def __init__(self, climber: Climber, top: Position, index: int, side: int, fall: float) -> None:
        self.climber, self.space, self.top = climber, climber.space, top
        self.index, self.side, self.fall = index, side, fall
        self.goal, self.free = math.sqrt(2 * fall), self.space.free[index]
        self.others = np.arange(len(self.space)) != index
        self.limit = side * self.space.box[side > 0][index]
        if not self.free.stated and (side > 0 or self.free.low != 0):
            reach = _REACH_OF_WHOLES if self.free.whole else _REACH
            # A number near 0 has a small coordinate, however far it may go.
            usual = side * math.asinh(100.0) if side > 0 and not self.free.whole else -math.inf
            self.limit = min(self.limit, max(self.along(top), usual) + reach)
        self.limit = self._snapped(self.limit)

    def along(self, at: Position) -> float:
        """The coordinate, signed so that it grows on the way."""
        return self.side * float(at.point[self.index])

    def depth(self, at: Position) -> float:
        return math.sqrt(2 * max(self.top.merit - at.merit, 0.0)) if at.trial.possible else math.inf

    def guess(self, origin: Position) -> float:
        """Where the quadratic at `origin` puts the end."""
        moving = smooth(self.climber, origin) | ~self.others
        quadratic = self.climber.quadratic(origin)
        width = math.sqrt(quadratic.covariance(moving)[self.index, self.index])
        room = math.sqrt(max(self.goal**2 - self.depth(origin) ** 2, _NEAR))
        return self.along(origin) + min(room * width, _LONGEST_STEP)

    def _snapped(self, along: float, shift: int = 0) -> float:
        """The nearest that can be solved, moved on by `shift` whole numbers."""
        point = np.where(self.others, self.top.point, self.side * along)
        values = self.space.values(point) + ~self.others * self.side * shift * self.free.whole
        return self.side * float(self.space.snapped(self.space.point(values))[self.index])

    def _held(self, along: float, near: Position, other: Position | None) -> Search[Position]:
        """The profile there, from the nearest of its points and perhaps a second."""
        forced = np.where(self.others, 0.0, self.side * along - near.point)
        quadratic = self.climber.quadratic(near)
        guesses: list[Floats] = [
            quadratic.target(self.space, near.point, self.others, _LONGEST_STEP, forced=forced),
            near.point + forced,
        ]
        if other and other.trial.possible and self.along(other) != self.along(near):
            share = (along - self.along(near)) / (self.along(other) - self.along(near))
            guesses.insert(0, near.point + share * (other.point - near.point))
        found = yield from self._climbed(near, guesses, self.others)
        hopped = self._hopped(near, found)
        if hopped.any() and self.depth(found) > self.goal - _NEAR:
            # A climb may not find its way back to the whole numbers that it left.
            moving = self.others & ~hopped
            guess = quadratic.target(self.space, near.point, moving, _LONGEST_STEP, forced=forced)
            stayed = yield from self._climbed(near, [guess, near.point + forced], moving)
            found = max(found, stayed, key=lambda at: at.merit)
        return found

    def _hopped(self, at: Position, to: Position) -> Mask:
        """The other whole numbers that differ. Each choice of them has a profile of its own."""
        return coarse(self.climber, at) & self.others & (to.point != at.point)

    def _climbed(self, near: Position, guesses: list[Floats], moving: Mask) -> Search[Position]:
        """From the first guess that is possible."""
        for guess in guesses:
            trial = yield from solved(guess)
            if trial.possible:
                break
        if trial.failure:
            return near._replace(trial=trial, settled=True)
        at, level = self.climber.moved(near, trial), self.top.merit - self.fall
        return (yield from self.climber.climb(at, moving, _TOL, level=level))

    def search(self, origin: Position) -> Search[End]:
        """`origin` is the maximum, or another point inside from which no step gains."""
        points, inside, along = [origin], origin, self.guess(origin)
        behind: Position | None = None
        outside: Position | None = None
        tried_from, aim = origin, math.inf

        def end(at: float, closed: bool, sure: bool = True, wall: str = "") -> End:
            closed = closed and not self._is_cut_short(points[-1])
            return End(self.index, self.side, self.side * at, closed, points, sure, wall)

        for _ in range(_MOST_POINTS):
            if self.along(inside) >= self.limit - 1e-9:
                return end(self.along(inside), False)
            along = max(self._snapped(min(along, self.limit)), self._snapped(self.along(inside), 1))
            near, other = inside, outside or behind
            if (
                outside
                and along < self.along(outside)
                and self.depth(outside) < self.goal + 0.5
                and not self._hopped(inside, outside).any()
            ):
                near, other = sorted((inside, outside), key=lambda at: abs(self.along(at) - along))
            found = yield from self._held(along, near, other)
            points.append(found)
            if found.merit > self.top.merit + BETTER:
                return end(along, False, sure=False)
            if self.depth(found) <= self.goal:
                behind, inside = inside, found
                outside = outside if outside and self.along(outside) > along else None
            else:
                outside, tried_from = found, inside
            last = min(points[:-1], key=lambda at: abs(self.along(at) - along) or math.inf)
            aim, gone = self._secant(found, last), abs(self.along(inside) - self.along(self.top))
            alike = not self._hopped(last, found).any() if last.trial.possible else False
            if alike and self._is_close(found, aim, along - self.along(self.top)):
                return end(self._last_inside(aim), True, found.settled)
            if outside is None:
                aim = aim if aim > along else math.inf
                along = min(aim, along + min(3 * gone, _LONGEST_STEP))
                continue
            low, high = self.along(inside), self.along(outside)
            if self._snapped(low, 1) >= high or high - low < max(0.01 * gone, 1e-7):
                if tried_from is not inside and self.others.any():
                    along = high  # a climb from far off may have stopped short
                    continue
                sure = outside.settled or self.depth(outside) > 2 * self.goal
                # A model that suits the data up to a limit may still be degenerate right at it.
                at_limit = high >= self.limit and not self.free.whole
                wall = outside.trial.failure
                return end(low, not (wall or at_limit), sure, wall)
            along = self._between(inside, outside, aim)
        return end(self.along(outside or inside), outside is not None, sure=False)

    def reopened(self, end: End, other: End) -> Search[End | None]:
        """A walk past a closed `end`, if moving another number towards its `other` end allows one.

        A climb cannot leave a plateau, and may overlook the next whole number.
        """
        closing = (at for at in end.points if self.depth(at) > self.goal - _NEAR)
        last, number = min(closing, key=self.along, default=None), other.number
        if last is None or not last.trial.possible:
            return None
        quadratic, found = self.climber.quadratic(last), last
        if coarse(self.climber, last)[number]:
            if other.side * (other.coordinate - last.point[number]) > 1e-9:
                moved = np.arange(len(self.space)) == number
                point = self.space.point(self.space.values(last.point) + other.side * moved)
                rest, forced = self.others & ~moved, point - last.point
                guess = quadratic.target(self.space, last.point, rest, _LONGEST_STEP, forced=forced)
                found = yield from self._climbed(last, [guess, point], rest)
        elif other.coordinate == 0:
            # A scale of 0 turns its rate off, which no small scale does.
            point = np.where(np.arange(len(self.space)) == number, 0.0, last.point)
            found = last._replace(trial=(yield from solved(point)))
        elif other.closed and np.linalg.norm(quadratic.root[:, number]) < _FLAT:
            possible = (at for at in other.points if at.trial.possible)
            near = min(possible, key=lambda at: abs(at.point[number] - other.coordinate))
            found = yield from self._held(self.along(last), near, None)
        inside = self.depth(found) < min(self.goal, self.depth(last) - _NEAR)
        return (yield from self.search(found)) if inside else None

    def _is_close(self, found: Position, aim: float, way: float) -> bool:
        """Whether the secant's `aim` can stand for the end. On a plateau, depth alone misleads."""
        near = (
            abs(self.depth(found) - self.goal) < _NEAR and abs(aim - self.along(found)) < way / 20
        )
        return near and aim < self.limit and self.space.grain(found.point)[self.index] <= way / 50

    def _between(self, inside: Position, outside: Position, aim: float) -> float:
        """The next value to hold: the `aim` if it is bracketed, and never too near either side."""
        low, high = self.along(inside), self.along(outside)
        aims = (aim, self._secant(inside, outside), (low + high) / 2)
        aim, margin = next(each for each in aims if low < each < high), (high - low) / 20
        return min(max(aim, low + margin), high - margin, self._snapped(high, -1))

    def _is_cut_short(self, at: Position) -> bool:
        """Whether the profile falls only because another number may go no further."""
        sides = self.space.cut_short(at.point) * self.others
        if not (sides.any() and at.trial.possible):
            return False
        return bool((sides * self.climber.quadratic(at).score > _PRESSED).any())

    def _secant(self, one: Position, other: Position) -> float:
        """Where the line through two depths meets the goal; NaN if it does not."""
        rise = self.depth(one) - self.depth(other)
        if not math.isfinite(rise) or rise == 0:
            return math.nan
        slope = (self.along(one) - self.along(other)) / rise
        return self.along(one) + (self.goal - self.depth(one)) * slope

    def _last_inside(self, along: float) -> float:
        if not self.free.whole:
            return along
        return self._snapped(along, -(self._snapped(along) > along))
