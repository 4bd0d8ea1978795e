"""What the climb needs to know of a likelihood."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# In units of a parameter's scale: near the square root of the rounding error, as suits a
# one-sided difference.
_STEP = 1e-7


class Likelihood(ABC):
    """A log likelihood, as a function of a vector of free parameters between two limits."""

    lower: Floats
    upper: Floats

    @abstractmethod
    def contributions(self, vector: Floats) -> Floats:
        """Numbers that add up to the log likelihood, such as one for each sample or block.

        The climb subtracts them one by one, since a small gain is lost in the rounding of a sum
        over 1e9 samples. NaN or −inf marks parameters that the data rule out.
        """

    @abstractmethod
    def scales(self, vector: Floats) -> Floats:
        """For each parameter, a change that alters the model by something like its own size."""

    def gradients(self, vectors: Floats) -> Floats:
        """The gradient at each row of `vectors`, which lie close together.

        A subclass gives either this or its own `derivatives`.
        """
        raise NotImplementedError

    def derivatives(self, vector: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the curvature: minus the matrix of second derivatives."""
        steps = _STEP * self.scales(vector)
        # Beyond its upper limit a parameter may have no meaning, so step down from there.
        steps = np.where(vector + steps > self.upper, -steps, steps)
        gradients = self.gradients(np.vstack([vector, vector + np.diag(steps)]))
        with np.errstate(invalid="ignore"):
            curvature = (gradients[0] - gradients[1:]) / steps[:, None]
        return gradients[0], curvature
