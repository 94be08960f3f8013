"""The union bound against its own test function, applied to every cell."""

import numpy as np

from support.definition import small_model
from telopde.model import Table
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice
from telopde.validation.bounds.proofs.exponentials import union_bound


def test_the_bound_claims_no_more_than_its_function_proves():
    """λ0 lies so far above the bound that it would hide a lost factor."""
    step = Table(lengths=[60, 61], values=[0.1, 0])
    model = small_model(overhang=1, telomerase=step, max_extension=60, senescence_scale=0)
    keep, lose = (each.active for each in Lattice(model, periodic(4, 160, 1, 1)).kernels())

    def loss(beta):
        """The least ε with P f ≥ (1 − ε)·f."""
        h = np.exp(-beta * np.arange(1, len(keep) + 1))
        f = np.maximum(1 - h[:, None] - h, 0)
        image = (keep @ f @ lose.T + lose @ f @ keep.T) / 2
        return (1 - image[f > 0] / f[f > 0]).max()

    proved = np.min([loss(beta) for beta in np.geomspace(1e-5, 3, 36)[-12:]])
    claimed = (1 - union_bound(model)) / 2
    assert proved <= claimed < 1.5 * proved
