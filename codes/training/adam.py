"""The optimizer of Kingma and Ba, "Adam: A Method for Stochastic Optimization"."""

import numpy as np
from numpy.typing import NDArray

_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.99

#: An item's own step, beside that of all items. Longer ones scatter the weights of a long code.
_OWN_STEP = 0.3


class Adam:
    """The running moments of one array's gradients."""

    def __init__(self) -> None:
        self._steps = 0
        self._mean: NDArray[np.float64] = np.zeros(())
        self._square: NDArray[np.float64] = np.zeros(())

    def direction(self, gradient: NDArray[np.floating]) -> NDArray[np.float64]:
        """Take in a gradient, and return the step for a learning rate of 1."""
        self._steps += 1
        self._mean = _MEAN_DECAY * self._mean + (1 - _MEAN_DECAY) * gradient
        self._square = _SQUARE_DECAY * self._square + (1 - _SQUARE_DECAY) * gradient**2
        mean = self._mean / (1 - _MEAN_DECAY**self._steps)
        size = np.sqrt(self._square / (1 - _SQUARE_DECAY**self._steps))
        return -mean / (size + 1e-12)


class TwoLevelAdam:
    """Moves the items of an array each by its own gradient, and all together by the sum of those.

    The gradient for one edge is mostly noise, and Adam shortens such steps. The sum over all edges
    is much clearer, so it brings them to the right level.
    """

    def __init__(self, item_axes: int) -> None:
        self._axes, self._apart, self._together = tuple(range(item_axes)), Adam(), Adam()

    def direction(self, gradient: NDArray[np.floating]) -> NDArray[np.float64]:
        """Take in a gradient, and return the step for a learning rate of 1."""
        together = self._together.direction(gradient.sum(self._axes))
        return together + _OWN_STEP * self._apart.direction(gradient)
