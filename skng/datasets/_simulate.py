"""A common signal in the detectors of one site, each with independent noise."""

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from skng._core.validation import Seed, as_generator, check_count, check_flag, check_number
from skng.datasets._noise import Array, get_noise, random_rows
from skng.datasets._site_signal import draw_from_the_sky, draw_isotropic
from skng.detectors import get_site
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
    detectors: Any = ...,
    antenna_patterns: bool = ...,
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
    detectors: Any = ...,
    antenna_patterns: bool = ...,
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
    detectors: Any = None,
    antenna_patterns: bool = False,
    return_signal: bool = False,
    random_state: Seed = None,
) -> Array | tuple[Array, Array]:
    """Simulate detectors at one site that record one signal, each in its own white noise.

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
    noise_variance : float or sequence of floats, default=1.0
        For all detectors, or for each. For glitchy noise it is the variance between glitches.
    noise : {"gaussian", "student-t", "glitchy"}, default="gaussian"
        The distribution of the noise, which is independent between the detectors.
    degrees_of_freedom : float, default=10
        Of Student-t noise; above 2.
    glitch_fraction : float, default=0.002
        In glitchy noise, each sample's probability of being a glitch.
    glitch_scale : float, default=8.0
        The standard deviation of a glitch, over that of the other samples.
    detectors : two or three of str or skng.detectors.Detector, optional
        Detectors at one site, such as ``("E1", "E2", "E3")``. Each sees a signal of the law
        `signal`, which must be symmetric, and the signals are correlated as an isotropic background
        makes them: by −1/2 in a triangle. By default the paper's two aligned detectors.
    antenna_patterns : bool, default=False
        Let each source come from its own direction in the sky, with `signal` as the law of either
        polarisation. The variance stays as it is, but a source overhead is louder than one on the
        horizon, which raises `c4`. It needs `detectors`.
    return_signal : bool, default=False
        Whether to return the signal too.
    random_state : int or NumPy generator, optional
        The seed. One seed gives the same noise whatever the signal.

    Returns
    -------
    X : ndarray of shape (n_samples, n_detectors)
        One column for each detector.
    s : ndarray of shape (n_samples,), or that of `X` if `detectors` are named
        The signal, if `return_signal` is true.

    Examples
    --------
    >>> X = make_detector_data(100_000, signal_variance=20, duty_cycle=0.1, random_state=0)
    >>> X.shape, round(float((X[:, 0] * X[:, 1]).mean()))
    ((100000, 2), 2)

    The signals in a triangle add up to 0:

    >>> X, s = make_detector_data(detectors=("E1", "E2", "E3"), return_signal=True, random_state=0)
    >>> X.shape, bool(abs(s.sum(axis=1)).max() < 1e-4)
    ((10000, 3), True)
    """
    size = check_count(n_samples, "n_samples")
    burst = get_burst(signal, signal_variance)
    duty_cycle = check_number(duty_cycle, "duty_cycle", low=0, high=1)
    site = None if detectors is None else get_site(detectors)
    if check_flag(antenna_patterns, "antenna_patterns") and site is None:
        raise ValueError("antenna_patterns must come with detectors, such as ('E1', 'E2', 'E3').")
    n_detectors = 2 if site is None else len(site.detectors)
    variances = check_noise_variance(noise_variance, n_detectors)
    model = get_noise(
        noise,
        degrees_of_freedom=degrees_of_freedom,
        glitch_fraction=glitch_fraction,
        glitch_scale=glitch_scale,
    )
    rng = as_generator(random_state)
    X = model.sample(n_detectors * size, rng).reshape(size, n_detectors)
    for column, variance in zip(X.T, variances, strict=True):
        column *= np.sqrt(variance)

    # The paper's pair shares one column of signal.
    signals = np.zeros((size, 1 if site is None else n_detectors))
    if burst is not None:
        rows = slice(None) if duty_cycle == 1 else random_rows(size, duty_cycle, rng)
        count = size if isinstance(rows, slice) else len(rows)
        if site is None:
            bursts = burst.sample(count, random_state=rng)[:, np.newaxis]
        elif antenna_patterns:
            bursts = draw_from_the_sky(burst, site, count, rng)
        else:
            bursts = draw_isotropic(burst, site, count, rng)
        X[rows] += bursts
        if return_signal:
            signals[rows] = bursts
    if not return_signal:
        return X
    return X, signals[:, 0] if site is None else signals


def get_burst(signal: str | Signal, signal_variance: float | None) -> Signal | None:
    """The distribution of a burst, or None if its variance is 0."""
    shape = get_signal(signal)
    if signal_variance is None:
        return shape
    variance = check_number(signal_variance, "signal_variance", low=0)
    return get_signal(shape, variance=variance) if variance else None


def check_noise_variance(noise_variance: ArrayLike, n_detectors: int = 2) -> tuple[float, ...]:
    """The noise variance of each detector."""
    values = np.asarray(noise_variance, dtype=object)
    if values.shape not in ((), (n_detectors,)):
        raise ValueError(
            f"noise_variance must be one number, or one for each of the {n_detectors} detectors, "
            f"not {noise_variance!r}."
        )
    values = np.broadcast_to(values, n_detectors)
    return tuple(check_number(value, "noise_variance", low=0) for value in values)
