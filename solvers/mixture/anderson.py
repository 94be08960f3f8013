"""Anderson mixing, which speeds up a fixed-point iteration from its last few steps."""

import numpy as np

from telopde.model.base import Floats

DEPTH = 12


class Anderson:
    def __init__(self, weight: Floats) -> None:
        """Misfits are compared after multiplying them by `weight`."""
        self._weight, self._count = weight, 0
        self._images, self._misfits = np.empty((2, DEPTH, weight.size))
        self._gram = np.zeros((DEPTH, DEPTH))

    def __call__(self, image: Floats, misfit: Floats) -> Floats:
        """The combination of the recent images whose misfits best cancel."""
        slot, self._count = self._count % DEPTH, self._count + 1
        used, gram = min(self._count, DEPTH), self._gram
        self._images[slot], self._misfits[slot] = image.ravel(), (misfit * self._weight).ravel()
        gram[slot, :used] = gram[:used, slot] = self._misfits[:used] @ self._misfits[slot]
        system = gram[:used, :used] + np.diag(1e-10 * np.diag(gram)[:used] + 1e-150)
        mix = np.linalg.solve(system, np.ones(used))
        return ((mix / mix.sum()) @ self._images[:used]).reshape(image.shape)
