"""When a channel's samples were taken.

Times and rates are exact fractions: a float near GPS 1e9 resolves only 1e-7 s, and sums of such
floats drift off the grid of samples.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from skng.io._spans import runs

# Times that are further than this many samples from a grid do not identify their samples.
_MAX_JITTER = 0.3
# Times beyond this are GPS times, and not counted from the start of a file or from an event.
GPS_ERA = 1e8


@dataclass(frozen=True)
class Clock:
    """A rate in Hz and the first sample's time, known to `start_error` seconds. Both optional."""

    rate: Fraction | None = None
    start: Fraction | None = None
    start_error: float = 0.0

    @property
    def hertz(self) -> Fraction:
        """The rate, or 1 if there is none, so that time counts samples."""
        return self.rate or Fraction(1)

    @property
    def origin(self) -> Fraction:
        """The start, or 0 if there is none."""
        return self.start or Fraction(0)

    @property
    def is_gps(self) -> bool:
        """Whether the start is a GPS time."""
        return self.origin > GPS_ERA


def format_time(seconds: Fraction | float) -> str:
    """Write a time to the microsecond, without trailing zeros."""
    return f"{float(seconds):.6f}".rstrip("0").rstrip(".")


@lru_cache(maxsize=64)
def roundest_rate(rate: float, error: float) -> Fraction:
    """Return the rate within `error` of `rate` that a person would most likely have chosen."""
    candidates = [Fraction(2) ** round(math.log2(rate))]
    for digits in range(17):
        candidates += [Fraction(f"{rate:.{digits}e}"), 1 / Fraction(f"{1 / rate:.{digits}e}")]
    return next(candidate for candidate in candidates if abs(float(candidate) - rate) <= error)


def declared_clock(
    *,
    start: object = None,
    spacing: object = None,
    rate: object = None,
    rounding: float = 0.0,
    unit: Fraction = Fraction(1),
) -> Clock:
    """Build a clock from a start, and a spacing or a rate that is known to within `rounding`.

    The start and the spacing are in units of `unit` seconds, and the rate is in Hz.
    """
    exact_rate = None
    if spacing is not None or rate is not None:
        what, given = ("sample spacing", spacing) if rate is None else ("sample rate", rate)
        value, error = _number(given, what)
        if not 1e-12 < value < 1e12:
            raise ValueError(f"its {what} is {value:g}, which no time series has. Correct it.")
        if rate is None and start is not None:
            error = max(error, _step_error(value, _number(start, "start time")[1]))
        hertz = float(1 / unit) / value if rate is None else value
        exact_rate = roundest_rate(hertz, hertz * max(error / value, rounding / value, 1e-13))
    if start is None:
        return Clock(exact_rate)
    value, error = _number(start, "start time")
    error = float(error * unit)
    if exact_rate and error * exact_rate > _MAX_JITTER:
        raise ValueError(
            f"its start time, {format_time(value)}, is stored only to {error:.2g} s, which does "
            "not identify a sample. Store it as a 64-bit float."
        )
    return Clock(exact_rate, Fraction(value) * unit, error)


def _step_error(step: float, tick: float) -> float:
    """Return `tick` if `step` looks like the difference of two times rounded to it, or else 0.

    At GPS times, that makes 1000 Hz into 1000.07 Hz. A step that is round in binary is exact.
    """
    is_whole_ticks = 0 < step < 2**30 * tick and step % tick == 0
    return tick if is_whole_ticks and step / tick % 32 else 0.0


def _number(given: object, what: str) -> tuple[float, float]:
    """Return a scalar's value, and the rounding error of the type that it is stored in."""
    array = np.asarray(given)
    if array.size != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"its {what} is {given!r:.60}, which is not a finite number. Correct it.")
    scalar = array.ravel()[0]
    return float(scalar), float(np.spacing(abs(scalar))) if array.dtype.kind == "f" else 0.0


def clock_of_times(
    times: np.ndarray, unit: Fraction, rate: Fraction | None
) -> tuple[Clock, np.ndarray]:
    """Fit a clock to times in units of `unit` seconds, at `rate` if that fits.

    Also return the number of each row's sample, which jumps where rows are missing.
    """
    elapsed = _elapsed(times) * float(unit)
    steps = np.diff(elapsed)
    step, rounding = _typical_step(steps), _resolution(times) * float(unit)
    # Steps are counted one by one, so that an error in the typical step does not add up.
    counts = np.rint(steps / step)
    if not _are_gaps(counts):
        raise _uneven(times, steps / step, counts)
    numbers = np.concatenate([[0], np.cumsum(counts.astype(np.int64))])
    measured = float(numbers[-1] / elapsed[-1])
    rounding = max(rounding, float(np.ptp(elapsed - numbers / measured)))
    error = measured * max(min(rounding, step) / elapsed[-1], 1e-15)
    # np.arange, and so gwpy, rounds the first step and repeats it, so that the times drift.
    tick = float(np.spacing(np.abs(times).max())) * float(unit)
    drifts = _step_error(step, tick) / 2 if np.ptp(steps) == 0 else 0.0
    error = max(error, measured * drifts / step)
    if rate is None or abs(float(rate) - measured) > error:
        rate = roundest_rate(measured, error)
    residual = elapsed - numbers / (measured if drifts else float(rate))
    spread, middle = float(np.ptp(residual)), float(residual.min() + residual.max()) / 2
    if spread > 2 * _MAX_JITTER * step:
        raise _uneven(times, steps / step, counts)
    start = Fraction(float(times[0])) * unit
    # Where the first time is coarsely rounded, the whole column places it better.
    if abs(middle) > 0.05 * step:
        start += Fraction(middle)
    start_error = max(spread, float(np.spacing(abs(times[0]))) * float(unit))
    return Clock(rate, start, start_error), numbers


def _are_gaps(counts: np.ndarray) -> bool:
    """Tell steps that are single samples but for some gaps, from uneven or rounded ones."""
    skips = np.flatnonzero(counts > 1)
    # Printed to four decimals, 8000 Hz looks like 10000 Hz without every fifth sample.
    periodic = len(skips) >= 8 and counts.max() == 2 and np.ptp(np.diff(skips)) <= 2
    sane = counts.min() >= 1 and counts.sum() <= 2**53
    return bool(sane and 2 * len(skips) <= len(counts) and not periodic)


def _uneven(times: np.ndarray, steps: np.ndarray, counts: np.ndarray) -> ValueError:
    row = int(np.argmax(np.abs(steps - np.maximum(counts, 1)) + 1e-3 * (counts > 1))) + 1
    return ValueError(
        f"its times are not evenly spaced: row {row + 1} of the data, at {times[row]}, is "
        f"{steps[row - 1]:.3g} samples after the row before. "
        "Save the times with more digits, or interpolate the data to an even grid."
    )


def _elapsed(times: np.ndarray) -> np.ndarray:
    if len(times) < 2:
        raise ValueError("it has one row, so its time column gives no rate. Give more data.")
    elapsed = times.astype(np.float64) - float(times[0])
    wrong = runs(~(np.diff(elapsed) > 0))
    if len(wrong):
        row = int(wrong[0, 0]) + 1
        raise ValueError(
            f"its times do not increase: row {row + 1} of the data has {times[row]} after "
            f"{times[row - 1]}. Sort the rows, and save every time with enough digits to "
            "tell the samples apart; or drop the time column and give sample_rate."
        )
    return elapsed


def _typical_step(steps: np.ndarray) -> float:
    """Return the mean of the steps that skip no sample."""
    low = np.quantile(steps, 0.25, method="lower")
    return float(steps[steps < 1.75 * low].mean())


def _resolution(times: np.ndarray) -> float:
    """Return how far rounding, in print or in binary, may have moved one time against another."""
    binary = 2 * float(np.spacing(np.abs(times).max()))
    values = times[-1000:].astype(np.float64)
    steps = np.diff(values)
    # Steps that are all alike were not rounded, however few their digits.
    if len(steps) > 100 and np.ptp(steps) <= binary:
        return binary
    for decimals in range(16):
        if 10.0**-decimals < binary:
            break
        if np.abs(np.round(values, decimals) - values).max() <= binary / 2:
            exact = np.ptp(steps) <= binary and steps[0] < 100.5 * 10.0**-decimals
            return binary if exact else 10.0**-decimals + binary
    return max(binary, 1e-12 * float(values[-1] - times[0]))
