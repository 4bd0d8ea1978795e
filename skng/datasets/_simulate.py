"""A common signal in two detectors with independent noise."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from skng._core.validation import Seed, as_generator, check_count, check_number
from skng.datasets._noise import Array, get_noise, random_rows
from skng.distributions import Signal, get_signal


@overload
def make_detector_data(
    n_samples: int = ...,
    *,
    signal: str | Signal = ...,
    signal_variance: float | None = ...,
    duty_cycle: float = ...,
    noise_variance: ArrayLike = ...,
    noise: str = ...,
    degrees_of_freedom: float = ...,
    glitch_fraction: float = ...,
    glitch_scale: float = ...,
    return_signal: Literal[False] = ...,
    random_state: Seed = ...,
) -> Array: ...


@overload
def make_detector_data(
    n_samples: int = ...,
    *,
    signal: str | Signal = ...,
    signal_variance: float | None = ...,
    duty_cycle: float = ...,
    noise_variance: ArrayLike = ...,
    noise: str = ...,
    degrees_of_freedom: float = ...,
    glitch_fraction: float = ...,
    glitch_scale: float = ...,
    return_signal: Literal[True],
    random_state: Seed = ...,
) -> tuple[Array, Array]: ...


def make_detector_data(
    n_samples: int = 10_000,
    *,
    signal: str | Signal = "gaussian",
    signal_variance: float | None = None,
    duty_cycle: float = 1.0,
    noise_variance: ArrayLike = 1.0,
    noise: str = "gaussian",
    degrees_of_freedom: float = 10,
    glitch_fraction: float = 0.002,
    glitch_scale: float = 8.0,
    return_signal: bool = False,
    random_state: Seed = None,
) -> Array | tuple[Array, Array]:
    """Simulate two detectors that record one signal, each in its own white noise.

    Parameters
    ----------
    n_samples : int, default=10_000
        The number of rows, the paper's T.
    signal : str or skng.distributions.Signal, default="gaussian"
        The distribution of a burst: ``"gaussian"``, ``"laplace"``, ``"hypersecant"``,
        ``"logistic"``, ``"nig"``, ``"skewed"``, or a signal object.
    signal_variance : float, optional
        The variance of a burst; the whole signal has ``c2 = duty_cycle·signal_variance``.
        It is 0 for noise alone. By default an object keeps its own, and a name has 1.
    duty_cycle : float, default=1.0
        Each row's probability of holding a burst.
    noise_variance : float or pair of floats, default=1.0
        For both detectors, or for each. For glitchy noise it is the variance between glitches.
    noise : {"gaussian", "student-t", "glitchy"}, default="gaussian"
        The distribution of the noise, which is independent between the detectors.
    degrees_of_freedom : float, default=10
        Of Student-t noise; above 2.
    glitch_fraction : float, default=0.002
        In glitchy noise, each sample's probability of being a glitch.
    glitch_scale : float, default=8.0
        The standard deviation of a glitch, over that of the other samples.
    return_signal : bool, default=False
        Whether to return the signal too.
    random_state : int or NumPy generator, optional
        The seed. One seed gives the same noise whatever the signal.

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
        One column for each detector.
    s : ndarray of shape (n_samples,)
        The common signal, if `return_signal` is true.

    Examples
    --------
    >>> X = make_detector_data(100_000, signal_variance=20, duty_cycle=0.1, random_state=0)
    >>> X.shape, round(float((X[:, 0] * X[:, 1]).mean()))
    ((100000, 2), 2)
    """
    size = check_count(n_samples, "n_samples")
    burst = get_burst(signal, signal_variance)
    duty_cycle = check_number(duty_cycle, "duty_cycle", low=0, high=1)
    variances = check_noise_variance(noise_variance)
    model = get_noise(
        noise,
        degrees_of_freedom=degrees_of_freedom,
        glitch_fraction=glitch_fraction,
        glitch_scale=glitch_scale,
    )
    rng = as_generator(random_state)
    X = model.sample(2 * size, rng).reshape(size, 2)
    rows, bursts = _draw_bursts(burst, size, duty_cycle, rng)
    for column, variance in zip(X.T, variances, strict=True):
        column *= np.sqrt(variance)
        column[rows] += bursts
    if not return_signal:
        return X
    common = np.zeros(size)
    common[rows] = bursts
    return X, common


def get_burst(signal: str | Signal, signal_variance: float | None) -> Signal | None:
    """The distribution of a burst, or None if its variance is 0."""
    shape = get_signal(signal)
    if signal_variance is None:
        return shape
    variance = check_number(signal_variance, "signal_variance", low=0)
    return get_signal(shape, variance=variance) if variance else None


def check_noise_variance(noise_variance: ArrayLike) -> tuple[float, float]:
    """The noise variance of each detector."""
    values = np.asarray(noise_variance, dtype=object)
    if values.shape not in ((), (2,)):
        raise ValueError(
            f"noise_variance must be one number, or one for each of the two detectors, "
            f"not {noise_variance!r}."
        )
    first, second = (check_number(v, "noise_variance", low=0) for v in np.broadcast_to(values, 2))
    return first, second


def _draw_bursts(
    burst: Signal | None, size: int, duty_cycle: float, rng: np.random.Generator
) -> tuple[slice | np.ndarray, Array]:
    if burst is None:
        return slice(0), np.empty(0)
    if duty_cycle == 1:
        return slice(None), burst.sample(size, random_state=rng)
    rows = random_rows(size, duty_cycle, rng)
    return rows, burst.sample(len(rows), random_state=rng)
