"""What a sketch holds, as one immutable value."""

from dataclasses import dataclass, field

import numpy as np

from skng._columns import Columns, require_finite
from skng.sketch._kernel import Floats
from skng.sketch._layer import Layer, combine
from skng.sketch._reading import MAX_RANGE, MAX_VALUE, N_LAGS, overflow_error, read_columns

MIN_ROWS = 4096  # fewer rows say too little about the data to place a grid


@dataclass(frozen=True)
class State:
    """Layers, the rows that wait until they are enough for one, and the lag sums."""

    layers: tuple[Layer, ...] = ()
    waiting: Floats = field(default_factory=lambda: np.empty((0, 2)))
    lag_sums: Floats = field(default_factory=lambda: np.zeros((2, N_LAGS + 1)))

    @property
    def n_samples(self) -> int:
        return sum(layer.n_samples for layer in self.layers) + len(self.waiting)

    def with_columns(self, columns: Columns, n_threads: int = 1) -> "State":
        if len(columns[0]) < MIN_ROWS:
            require_finite(columns)
            return self + State(waiting=np.column_stack(columns).astype(np.float64))
        return self._reading(columns, self.waiting, n_threads)

    def __add__(self, other: "State") -> "State":
        total = _checked_state(
            self.layers + other.layers,
            np.concatenate([self.waiting, other.waiting]),
            self.lag_sums + other.lag_sums,
        )
        return total.flushed() if len(total.waiting) >= MIN_ROWS else total

    def flushed(self) -> "State":
        """The same samples, with none left waiting."""
        if not len(self.waiting):
            return self
        return self._reading((self.waiting[:, 0], self.waiting[:, 1]), np.empty((0, 2)))

    def _reading(self, columns: Columns, waiting: Floats, n_threads: int = 1) -> "State":
        layer, lag_sums = read_columns(columns, [layer.scaling for layer in self.layers], n_threads)
        return _checked_state((*self.layers, layer), waiting, self.lag_sums + lag_sums)


def _checked_state(layers: tuple[Layer, ...], waiting: Floats, lag_sums: Floats) -> State:
    """Refuse parts that are each sound, but whose powers would overflow in a common unit."""
    loudest = max([np.abs(waiting).max(initial=0.0), *(layer.reach for layer in layers)])
    if loudest > min([MAX_VALUE, *(MAX_RANGE * layer.scaling.unit for layer in layers)]):
        raise overflow_error()
    return State(combine(layers), waiting, lag_sums)
