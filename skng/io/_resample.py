"""Reading one detector on another's grid of samples, without a delay."""

import math
from fractions import Fraction

import numpy as np

from skng.io._spans import Spans, runs
from skng.io._track import Track

# Raw strain spans many decades, so the Kaiser window rejects 150 dB. With this half-width, in
# output samples, the response is flat to 1e-7 up to 0.45 of the output rate.
_HALF_WIDTH = 64
_KAISER_BETA = 16.0


class View:
    """A track, read so that output sample k lies at its sample ``offset + k * step``.

    Where those are not simply its own samples, they are interpolated by a windowed sinc that is
    centred on each output time, and cuts off at the output's Nyquist frequency.
    """

    def __init__(self, track: Track, offset: Fraction, step: Fraction) -> None:
        self.track, self._offset, self._step = track, offset, step
        self.interpolates = step != 1 or offset.denominator != 1
        self._reach = math.ceil(_HALF_WIDTH * step) if self.interpolates else 0

    def extent(self) -> tuple[int, int]:
        """Return the range of output samples that need nothing from beyond the track's ends."""
        return self._first_at(self._reach), self._first_at(self.track.n_samples - self._reach)

    def touched(self, spans: Spans) -> Spans:
        """Return the output samples that depend on the given samples of the track."""
        return [
            (self._first_at(first - self._reach), self._first_at(last + self._reach))
            for first, last in spans
        ]

    def within(self, start: int, stop: int) -> "View":
        """Return a view that knows only the files for output samples `start` to `stop`."""
        return View(self.track.within(*self.needed(start, stop)), self._offset, self._step)

    def without(self, path: str) -> "View":
        """Return a view with a gap in place of a file."""
        return View(self.track.without(path), self._offset, self._step)

    def read(self, start: int, out: np.ndarray) -> None:
        """Fill `out` with the output samples from `start`."""
        first, last = self.needed(start, start + len(out))
        if not self.interpolates:
            self.track.read(first, out)
            return
        values = np.empty(last - first)
        self.track.read(first, values)
        gaps = np.isnan(values)
        values[gaps] = 0.0
        out[:] = self._interpolate(values, first, start, start + len(out))
        for begin, end in self.touched((runs(gaps) + first).tolist()):
            out[max(begin - start, 0) : max(end - start, 0)] = np.nan

    def needed(self, start: int, stop: int) -> tuple[int, int]:
        """Return the samples of the track on which output samples `start` to `stop` depend."""
        first = math.floor(self._offset + start * self._step) - self._reach
        return first, math.floor(self._offset + (stop - 1) * self._step) + self._reach + 1

    def _first_at(self, sample: int) -> int:
        return math.ceil((sample - self._offset) / self._step)

    def _interpolate(self, values: np.ndarray, first: int, start: int, stop: int) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(values, 2 * self._reach + 1)
        result = np.empty(stop - start)
        # Outputs that are `period` apart fall at the same fraction of an input sample.
        stride, period = self._step.as_integer_ratio()
        for phase in range(min(period, stop - start)):
            whole, fraction = divmod(self._offset + (start + phase) * self._step, 1)
            rows = windows[whole - self._reach - first :: stride][: len(result[phase::period])]
            result[phase::period] = np.einsum("ij,j->i", rows, self._kernel(float(fraction)))
        return result

    def _kernel(self, fraction: float) -> np.ndarray:
        lags = (np.arange(-self._reach, self._reach + 1) - fraction) / float(self._step)
        inside = np.clip(1 - (lags / _HALF_WIDTH) ** 2, 0, None)
        kernel = np.sinc(lags) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
        return kernel / kernel.sum()
