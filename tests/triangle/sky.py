"""A triangle's samples and densities in plain NumPy, made without skng."""

import numpy as np

ET = ("E1", "E2", "E3")
ANGLES = np.radians([10, 130, 250])
DIRECTIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
GAMMA = 1.5 * np.eye(3) - 0.5


def signal(variances, rng):
    """In each row, a circular Gaussian wave of that variance, as the three detectors see it."""
    waves = rng.standard_normal((len(variances), 2)) * np.sqrt(variances)[:, None]
    return waves @ DIRECTIONS.T


def popcorn(n_rows, duty_cycle, variance, rng):
    return signal(variance * (rng.random(n_rows) < duty_cycle), rng)


def noise(n_rows, rng, variances=(1, 1, 1), glitch_fraction=0.0, glitch_ratio=100):
    has_glitch = rng.random((n_rows, 3)) < glitch_fraction
    ratios = np.where(has_glitch, glitch_ratio, 1)
    return rng.standard_normal((n_rows, 3)) * np.sqrt(ratios * variances)


def samples(n_rows, duty_cycle=0.1, variance=5.0, seed=0, **of_noise):
    rng = np.random.default_rng(seed)
    return popcorn(n_rows, duty_cycle, variance, rng) + noise(n_rows, rng, **of_noise)


def by_quadrature(rows, signal_density, noise_densities, directions, reach):
    """``∫ p(u)·Π noise(h_i − e_i·u) d²u`` for each row h, by the trapezoidal rule."""
    axis, step = np.linspace(-reach, reach, 241, retstep=True)
    waves = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    weights = signal_density(waves) * step**2
    seen = waves @ np.transpose(directions)
    return np.array([weights @ noise_alone(row - seen, noise_densities) for row in rows])


def noise_alone(rows, noise_densities):
    return np.prod([each(h) for each, h in zip(noise_densities, rows.T, strict=True)], axis=0)


def normal(x, variance):
    return np.exp(-x * x / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def circular_density(variance, c4=0.0):
    """A Gaussian wave, with Edgeworth's term for a fourth cumulant c4 along every direction."""

    def density(waves):
        r2 = np.sum(waves**2, axis=1) / variance
        series = 1 + c4 / variance**2 / 24 * (r2 * r2 - 8 * r2 + 8)
        return np.exp(-r2 / 2) / (2 * np.pi * variance) * series

    return density
