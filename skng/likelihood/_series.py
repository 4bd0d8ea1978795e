"""The samples' own kurtosis, against which the truncated series is checked."""

from skng.likelihood._family import Family
from skng.likelihood._model import Model
from skng.likelihood._objective import Points, total
from skng.likelihood._rows import share_of_terms


def sample_kurtosis(model: Model, family: Family, points: Points) -> float:
    """The k of the samples that the model takes for bursts in the cores' noise."""
    share = share_of_terms(model, 1, family.sixth, points.first, points.second)
    w = model.second.variance / (model.first.variance + model.second.variance)
    u = w * (points.first - model.first.mean) + (1 - w) * (points.second - model.second.mean)
    count, second, fourth = (total(share * power, points) for power in (1, u * u, (u * u) ** 2))
    if not count > 0:
        return 0.0
    tau_squared = model.burst_cumulants()[0] + model.combined_noise
    return float((fourth / count - 3 * (second / count) ** 2) / tau_squared**2)
