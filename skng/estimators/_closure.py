"""Whether a triangle's three signals add up to 0, as they do if it is calibrated and in step."""

from itertools import combinations, permutations

import numpy as np

from skng._inference import Floats
from skng.estimators import _joint
from skng.exceptions import NullStreamWarning, Remedy, SkngWarning
from skng.likelihood import Geometry
from skng.sketch import StandardisedSamples

_ALARM = 4.5  # standard deviations: the checks together cry wolf in about 1 fit of 10,000
_FAULTS = "The detectors are miscalibrated or out of step, or some share their noise"
_CHECK = Remedy("Check each detector's gain, sign and timing, and whiten all three by one filter.")


def null_stream_noise(samples: StandardisedSamples) -> Floats:
    """``⟨h_i·(h1 + h2 + h3)⟩``: each detector's noise variance, whatever the signal."""
    return samples.covariance.sum(axis=1)


def check_closure(samples: StandardisedSamples, geometry: Geometry) -> list[SkngWarning]:
    """Only a signal can show a fault, so one too faint to measure shows none."""
    if geometry.n_detectors != 3:
        return []
    of_pairs, of_bursts = _signal_in_null_stream(samples, geometry)
    if finding := of_bursts or _echo_in_null_stream(samples):
        findings = ", and ".join(filter(None, [of_pairs, finding]))
        cause = f"The three signals do not cancel in the null stream: {findings}. {_FAULTS}."
    elif of_pairs:
        # Each long burst has one polarisation, which only many of them average away.
        cause = (
            f"The three signals are not those of a background from all directions: {of_pairs}. "
            f"{_FAULTS}, or a few long bursts hold much of the signal."
        )
    else:
        return []
    return [NullStreamWarning(f"{cause} That biases c2 and c4.", remedies=[_CHECK])]


def _signal_in_null_stream(samples: StandardisedSamples, geometry: Geometry) -> tuple[str, str]:
    """Test sums of cumulants that are 0 for any background in any independent noise.

    This gives what the covariances show, and what the loud samples show. Either may be empty.
    """
    joint = _joint.joint_cumulants_of(3)
    gamma = geometry.correlation
    c2 = _joint.variance_weights(samples, geometry)["c2"]
    pairs = list(combinations(range(3), 2))
    # Every pair must find the same c2.
    of_pairs = {f"pair {a} {b}": joint.weights_of_one(a, b) - gamma[a, b] * c2 for a, b in pairs}
    # The null stream shares no fourth cumulant with two different detectors. Bursts test this best.
    of_bursts = {
        f"bursts {a} {b}": np.sum([joint.weights_of_one(at, a, b, b) for at in range(3)], axis=0)
        for a, b in permutations(range(3), 2)
    }
    formulas = _joint.Formulas(geometry, of_pairs | of_bursts)
    values, stderr = formulas.values(samples.moments), _joint.scatter(samples, formulas).stderr
    scores = {name: abs(values[name]) / stderr[name] for name in values}

    in_pairs = in_bursts = ""
    if (score := max(scores[name] for name in of_pairs)) > _ALARM:
        covariance = samples.covariance * samples.scaling.unit**2
        listed = ", ".join(f"{covariance[a, b]:.3g} ({a + 1} with {b + 1})" for a, b in pairs)
        in_pairs = f"the covariances {listed} disagree on c2 by {score:.1f} standard deviations"
    if (score := max(scores[name] for name in of_bursts)) > _ALARM:
        in_bursts = f"it follows the loud samples, by {score:.1f} standard deviations"
    return in_pairs, in_bursts


def _echo_in_null_stream(samples: StandardisedSamples) -> str:
    """A signal that comes a few samples late in one detector meets itself in the null stream."""
    n_rows, *of_null_stream = samples.lag_sums[-1]
    if not n_rows > 0:
        return ""
    # The detectors' own colour is in the null stream too, each by its share of the variance.
    own_rows, own_sums = samples.lag_sums[:-1, :1], samples.lag_sums[:-1, 1:]
    *variances, null_variance = samples.bulk.scatter**2
    expected = np.dot(variances, own_sums / np.maximum(own_rows, 1)) / null_variance
    error = np.sqrt((1 + np.sum(np.square(variances / null_variance))) / n_rows)

    # A signal that is in step, but not white, changes the null stream's colour by at most this.
    in_step = max(np.trace(samples.covariance) - samples.covariance.sum(), 0.0) / null_variance

    measured = np.divide(of_null_stream, n_rows)
    worst = int(np.argmax(expected - measured))
    is_negative = measured[worst] < -_ALARM / np.sqrt(n_rows)
    if not is_negative or expected[worst] - measured[worst] < in_step + _ALARM * error:
        return ""
    return f"it has an autocorrelation of {measured[worst]:.2g} at lag {worst + 1}"
