"""The drift of V_k, at 1 bp and at any K.

V_k is the product of v(ℓ) = exp(α·(ℓ − k + ω)₊) over the telomeres. With u = Uv/v and σ = Sv/v,

    A·V_k / V_k = 2b·Π_j r(m_j, n_j) − (b + s + d),    r(m, n) = (σ(m)·u(n) + u(m)·σ(n))/2.

As r rises with u and with σ, its maxima lie among the few lengths that no other beats in both.
"""

from typing import NamedTuple

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.validation.bounds.intervals import RateIntervals
from telopde.validation.bounds.rounding import UPPER
from telopde.validation.lyapunov.tails import Telomerase

WIDEST_WINDOW = 300_000
_LARGEST_LOG = 200.0
_NEGLIGIBLE = 1e-11
_MOST_PASSES = 200


class Ratios(NamedTuple):
    """u and σ at consecutive lengths."""

    kept: Floats
    lost: Floats


class Drift:
    """A·V_k/V_k for one model and one α. Subtract ‖b‖ for L·V_k/V_k."""

    def __init__(self, model: Model, alpha: float) -> None:
        self.model, self.alpha, self._telomerase = model, alpha, Telomerase(model)
        self._dynamics = Dynamics(model)
        self.overhang = self._dynamics.fixed_overhang or 0
        self.depth = min(self._telomerase.reach, WIDEST_WINDOW)
        self._excess = model.extension.log_excess(alpha, self.depth + 1, model.min_length)
        self._exact = self._dynamics.active.favours_long_telomeres()

    def ratios(self, lengths: Integers, k: int) -> Ratios:
        def log_v(at: Integers) -> Floats:
            return self.alpha * np.maximum(at - k + self.overhang, 0)

        shortened = lengths - self.overhang
        lost = self._log_lengthened(shortened, k) + log_v(shortened) - log_v(lengths)
        logs = (self._log_lengthened(lengths, k), lost)
        return Ratios(*(np.exp(np.minimum(each, _LARGEST_LOG)) for each in logs))

    def _log_lengthened(self, lengths: Integers, k: int) -> Floats:
        """ln E[v(ℓ + Λ); ℓ + Λ ≥ Lmin]/v(ℓ), for k ≥ Lmin + ω."""
        log_chance = self._telomerase.log_chance(lengths)
        gain = self._excess[np.clip(k - self.overhang - lengths, 0, self.depth)]
        staying = -np.expm1(log_chance)
        under = np.flatnonzero(lengths < self.model.min_length)
        with np.errstate(divide="ignore"):
            if under.size:
                # The draws that fall short of Lmin count 1 each in `gain`, and must not.
                short = 1 - self._telomerase.tail(self.model.min_length - lengths[under])
                gain[under] += np.log1p(-np.minimum(short * np.exp(-gain[under]), 1.0))
                staying[under] = 0.0
            return np.logaddexp(np.log(staying), log_chance + gain)

    def _lengths(self, k: int, last: int) -> Integers:
        """Every length below these has u ≤ 1 and σ ≤ 1, and the first of these has both at 1."""
        return np.arange(max(k - self.overhang - self.depth, self.model.min_length), last + 1)

    def _rates(self, lengths: Integers) -> RateIntervals:
        rates = RateIntervals.by_shortest(self.model, lengths, sampled=True)
        if not self._exact and lengths[0] > self.model.min_length:
            # The shorter lengths that are left out may have better rates.
            return self._anywhere.followed_by(rates[1:])
        return rates

    @property
    def _anywhere(self) -> RateIntervals:
        return RateIntervals.from_length(self.model, self.model.min_length, sampled=True)

    def outside(self, k: int, chromosomes: int) -> float:
        """The supremum over the cells with a telomere longer than k."""
        last = k + self.overhang + 1
        if turns := self.model.telomerase.turning_points():
            last = max(last, min(int(turns[-1]), k + WIDEST_WINDOW))
        lengths = self._lengths(k, last)
        near = self.ratios(lengths, k)
        # One more entry stands for all longer lengths, through the supremum of q there.
        far = []
        for loss in (0, self.overhang):
            log_chance = self._telomerase.log_highest_chance(last + 1 - loss)
            logs = np.array([log_chance + self._excess[0], 0.0]) - self.alpha * loss
            gained, stayed = np.exp(np.minimum(logs, _LARGEST_LOG))
            far.append(gained - stayed * np.expm1(log_chance))
        ratios = Ratios(np.append(near.kept, far[0]), np.append(near.lost, far[1]))
        beyond = RateIntervals.from_length(self.model, last + 1, sampled=True)
        rates = self._rates(lengths).followed_by(beyond)
        return _largest(ratios, rates, k + 1 - int(lengths[0]), chromosomes)

    def by_longest(self, k: int, longest: Integers) -> Floats:
        """The maximum over the cells whose longest telomere has each of these lengths."""
        first = min(int(self._lengths(k, k)[0]), int(longest.min()))
        lengths = np.arange(first, longest.max() + 1)
        (kept, lost), rates = self.ratios(lengths, k), self._rates(lengths)
        count = self.model.chromosomes
        return np.array(
            [
                _largest(Ratios(kept[:end], lost[:end]), rates[:end], end - 1, count)
                for end in longest - first + 1
            ]
        )

    def log_constant(self, k: int, level: float) -> float:
        """ln of a C with A·V_k ≤ level·V_k + C wherever max c ≤ k, for a level above 0.

        With R = Π r, any t ≥ 1 gives V·(2bR − c) ≤ max(V·R^t)·max(R^−t·(2bR − c)). The first factor
        is a K-th power of a maximum over one chromosome, and the second is elementary.
        """
        lengths, rates = self._lengths(k, k), self._anywhere
        kept, lost = self.ratios(lengths, k)
        log_v = self.alpha * np.maximum(lengths - k + self.overhang, 0)
        births = rates.advance[rates.advance > 0]
        leaving = births + rates.removal[0, 0] + level
        best = np.inf
        for power in 1 + np.geomspace(1e-3, 1e4, 120):
            tilt = np.exp((log_v - log_v[-1]) / power)
            tilted = Ratios(kept * tilt, lost * tilt)
            front = _front(tilted, 0)
            pair = np.log(max(_best_pair(tilted, front, front)[0], 1e-300))
            cells = self.model.chromosomes * (power * pair + 2 * log_v[-1])
            peak = power * leaving / ((power - 1) * 2 * births)
            best = min(best, cells + (np.log(leaving / (power - 1)) - power * np.log(peak)).max())
        return float(best)


def _front(ratios: Ratios, first: int) -> Integers:
    """The places from `first` on that no other beats in both ratios; of equals, the last."""
    kept, lost = (values[first:][::-1] for values in ratios)
    champion = np.argmax(kept * lost)
    rivals = np.append(np.flatnonzero((kept > kept[champion]) | (lost > lost[champion])), champion)
    order = rivals[np.lexsort((rivals, -lost[rivals], -kept[rivals]))]
    better = lost[order] > np.append(-1.0, np.maximum.accumulate(lost[order])[:-1])
    return len(ratios.kept) - 1 - order[better]


def _best_pair(ratios: Ratios, ones: Integers, others: Integers) -> tuple[float, int]:
    """The largest r(one, other), and the shorter end of a pair that has it."""
    best = (-1.0, 0)
    partners = np.stack([ratios.lost[others], ratios.kept[others]])
    for first in range(0, len(ones), 256):
        some = ones[first : first + 256]
        values = np.stack([ratios.kept[some], ratios.lost[some]], axis=1) @ partners / 2
        one, other = np.unravel_index(values.argmax(), values.shape)
        best = max(best, (float(values[one, other]), int(min(some[one], others[other]))))
    return best


def _largest(ratios: Ratios, rates: RateIntervals, long_from: int, chromosomes: int) -> float:
    """The largest drift of a cell that has a telomere at a place of at least `long_from`.

    Each pass finds the largest product among the cells with no telomere before `first`. That
    settles every shortest telomere up to that cell's own, and the next pass starts after it.
    """
    best, first, size = -np.inf, 0, len(ratios.kept)
    for passes in range(_MOST_PASSES):
        front = _front(ratios, first)
        special, shortest = _best_pair(ratios, _front(ratios, max(first, long_from)), front)
        log_product = np.log(max(special, 1e-300))
        if chromosomes > 1:
            usual, other = _best_pair(ratios, front, front)
            log_product += (chromosomes - 1) * np.log(max(usual, 1e-300))
            shortest = min(shortest, other)
        drifts = rates[first:].quotient(float(np.exp(min(log_product, _LARGEST_LOG))), UPPER)
        # Where the product is nearly flat, ever wider groups of lengths share a pass.
        shortest = max(shortest, first + max(passes - 100, 0) ** 2)
        best = max(best, float(drifts[: shortest + 1 - first].max()))
        first = shortest + 1
        if first >= size or drifts.max() <= best + _NEGLIGIBLE * abs(rates.total[0]):
            return best
    return max(best, float(drifts.max()))
