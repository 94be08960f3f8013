"""The paper's assumptions, and the drift inequality behind its theorem.

The theorem needs A·V_k ≤ (λ0 − ε)·V_k at every cell with a telomere longer than k, where V_k grows
like exp(α·length) in each telomere past k. The question is which α and k make that true.

    study        the public `lyapunov`: start reading here
    thresholds   the smallest k, by the true drift and by the paper's argument, and the best α
    drift        the supremum of A·V_k/V_k, at 1 bp and at any K
    tails        q and the tails of the gain, in logarithms
"""

from telopde.validation.lyapunov.study import lyapunov

__all__ = ["lyapunov"]
