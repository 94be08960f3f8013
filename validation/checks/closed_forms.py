"""Answers from formulas. They use the model's scalar parameters and nothing of the solvers.

Without telomerase and with s = 0, a telomere that starts n overhangs above Lmin can lose n times.
After g divisions one end of a chromosome has lost Bin(g, ½) times and the other end the rest, so
generation g holds a_g = 2^g·P(g − n ≤ Bin(g, ½) ≤ n)^K active cells on average. With B = ∫b and
D = ∫d, the same for all cells,

    active(t) = e^(−B−D)·Σ a_g·B^g/g!,    and for d = 0,    H = log2(1 + Σ a_g).

With telomerase and s = 0 the chromosomes are independent, and λ0 = b·(2ρ^K − 1) − d, where ρ is
the top eigenvalue of one chromosome's kernel. Periodic b and d enter by their means.
"""

import math

import numpy as np


def generations(chromosomes: int, spare: int) -> list[float]:
    """a_g, for telomeres that can lose `spare` times."""
    ways = [
        sum(math.comb(g, lost) for lost in range(max(g - spare, 0), min(spare, g) + 1))
        for g in range(2 * spare + 1)
    ]
    return [2**g * (count / 2**g) ** chromosomes for g, count in enumerate(ways)]


def log_active(counts: list[float], divisions: float, deaths: float) -> float:
    """From a_g, B and D."""
    terms = (count * divisions**g / math.factorial(g) for g, count in enumerate(counts))
    return math.log(sum(terms)) - divisions - deaths


def hayflick(counts: list[float]) -> float:
    return math.log2(1 + sum(counts))


def chromosome_root(floor: int, top: int, overhang: int, q0: float, most_gain: int) -> float:
    """ρ for the paper's q and μ_f, on the lengths from `floor` to `top`."""
    lengths = np.arange(floor, top + 1)

    def after_loss(loss: int) -> np.ndarray:
        left = lengths[:, None] - loss
        chance, gain = np.minimum(q0 * 2.0 ** (1 - left / floor), 1), lengths - left
        return (1 - chance) * (gain == 0) + chance * (gain >= 0) * (gain <= most_gain) / (
            most_gain + 1
        )

    kept, shortened = after_loss(0), after_loss(overhang)
    kernel = (np.kron(kept, shortened) + np.kron(shortened, kept)) / 2
    return float(np.abs(np.linalg.eigvals(kernel)).max())
