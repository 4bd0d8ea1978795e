"""What a sketch holds, as one immutable value."""

from dataclasses import dataclass, replace

import numpy as np

from skng._core.columns import Columns, require_finite
from skng.sketch._kernel import Floats
from skng.sketch._layer import Layer, combine
from skng.sketch._reading import MAX_RANGE, MAX_VALUE, lag_sums_shape, overflow_error, read_columns

MIN_ROWS = 4096  # fewer rows say too little about the data to place a grid


@dataclass(frozen=True)
class State:
    """The samples taken in so far.

    `layers` hold most of them, one for each scaling that they needed. `waiting` holds rows as they
    came, until they are enough for a layer. `lag_sums` measure each detector's autocorrelation.
    """

    layers: tuple[Layer, ...]
    waiting: Floats
    lag_sums: Floats

    @classmethod
    def empty(cls, n_detectors: int = 2) -> "State":
        return cls((), np.empty((0, n_detectors)), np.zeros(lag_sums_shape(n_detectors)))

    @property
    def n_detectors(self) -> int:
        return self.waiting.shape[1]

    @property
    def n_samples(self) -> int:
        return sum(layer.n_samples for layer in self.layers) + len(self.waiting)

    def with_columns(self, columns: Columns, n_threads: int = 1) -> "State":
        """This state, and the rows of `columns`."""
        empty = State.empty(len(columns))
        if len(columns[0]) < MIN_ROWS:
            require_finite(columns)
            return self + replace(empty, waiting=np.column_stack(columns).astype(np.float64))
        start = self if self.n_samples else empty
        return start._with_layer(columns, waiting=start.waiting, n_threads=n_threads)

    def __add__(self, other: "State") -> "State":
        if self.n_detectors != other.n_detectors:
            if self.n_samples and other.n_samples:
                raise ValueError(
                    f"Samples of {self.n_detectors} detectors cannot be merged with samples of "
                    f"{other.n_detectors}. Fit each alone."
                )
            # Without samples, a state is not yet one of a pair or of a triangle.
            if not other.n_samples:
                return self
            return State.empty(other.n_detectors) + other
        total = _checked_state(
            layers=self.layers + other.layers,
            waiting=np.concatenate([self.waiting, other.waiting]),
            lag_sums=self.lag_sums + other.lag_sums,
        )
        if len(total.waiting) >= MIN_ROWS:
            return total.flushed()
        return total

    def flushed(self) -> "State":
        """The same samples, with none left waiting."""
        if not len(self.waiting):
            return self
        return self._with_layer(tuple(self.waiting.T), waiting=np.empty((0, self.n_detectors)))

    def _with_layer(self, columns: Columns, *, waiting: Floats, n_threads: int = 1) -> "State":
        """This state's layers and one made from `columns`, beside the rows `waiting`."""
        scalings = [layer.scaling for layer in self.layers]
        new_layer, lag_sums = read_columns(columns, scalings, n_threads)
        return _checked_state((*self.layers, new_layer), waiting, self.lag_sums + lag_sums)


def _checked_state(layers: tuple[Layer, ...], waiting: Floats, lag_sums: Floats) -> State:
    """Refuse parts that are each sound, but whose powers would overflow in a common unit."""
    loudest = np.abs(waiting).max(initial=0.0)
    allowed = MAX_VALUE
    for layer in layers:
        loudest = max(loudest, layer.largest_value)
        allowed = min(allowed, MAX_RANGE * layer.scaling.unit)
    if loudest > allowed:
        raise overflow_error()
    return State(combine(layers), waiting, lag_sums)
