"""The warnings of a fit."""

from collections.abc import Mapping

import numpy as np

from skng._bursts._burst_spectrum import check_spectrum
from skng._bursts._maxima import Maxima
from skng._bursts._measurement import DETECTED, HINT, Measurement
from skng._bursts._populations import HIGHEST_POSITION, POPULATIONS
from skng._bursts._shared_lines import check_shared_lines
from skng._bursts._spreading import Share, Spreader, is_long
from skng._bursts._survey import LONG_TAIL_SEGMENTS, TAIL_SEGMENTS
from skng._bursts._table import RatioTable
from skng._conditioning import below_zero_warnings
from skng._inference import Estimate
from skng.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    IdentifiabilityWarning,
    NonGaussianNoiseWarning,
    Remedy,
    SignalMismatchWarning,
    SkngWarning,
)

_VAGUE = 0.5  # a relative error beyond which the likelihood is not near a parabola
_MUCH_OF_THE_TIME = 0.2
_BETTER_FIT = 4.0  # in log likelihood
_SLIGHTLY_BETTER_FIT = 1.0
# Bursts that keep this share of their ln Λ without any coherence are no sign of a wave.
_INCOHERENT_SHARE = 0.7
_MOST_STRETCHES = 48
_FAINT_BURSTS = 2.0  # A, in the model's unit
# Tails are reported from so many errors.
_CLEAR_TAIL = 3.0
_HARMLESS_BIAS = 0.3  # in errors


def fit_warnings(measurement: Measurement, estimates: Mapping[str, Estimate]) -> list[SkngWarning]:
    search = measurement.search
    found = check_shared_lines(measurement.survey.coherence, search.table.segment_duration)
    # A total that is far below 0 must not be quoted, whatever the duty cycle.
    omega = estimates["omega"]
    below_zero = below_zero_warnings(omega.value / omega.stderr)
    found += below_zero or _check_duty_cycle(search, estimates["duty_cycle"])
    found += _check_climbs(measurement)
    if search.gain_of_bursts < DETECTED:
        return found + _check_swelling(measurement)
    if incoherent := _check_coherence(measurement):
        # If the bursts are noise, their shape is of no concern.
        return found + _check_swelling(measurement) + incoherent
    # Long tails look like noise that swells and like a wrong spectrum, so they are named first.
    if long_tails := _check_tails(measurement, omega):
        found += long_tails
    else:
        found += _check_swelling(measurement)
        found += check_spectrum(measurement.survey.spectrum, search.table.model.band)
    found += _check_population(measurement) or _check_sharp_edge(measurement.best, omega)
    return found + _check_steady_part(measurement, estimates)


def _check_duty_cycle(search: Maxima, duty_cycle: Estimate) -> list[SkngWarning]:
    if search.gain_of_bursts < DETECTED:
        doubt = f"ln Λ = {search.gain_of_bursts:.3g} against a steady background shows none clearly"
    elif not duty_cycle.stderr <= _VAGUE * duty_cycle.value:
        doubt = f"the duty cycle is {duty_cycle.value:.3g} ± {duty_cycle.stderr:.2g}"
    else:
        return []
    cause = f"How often the bursts come, and their energy, are not separately measured: {doubt}."
    remedies = ["Quote the total Ω or its upper limit instead.", "To measure them use more data."]
    return [IdentifiabilityWarning(cause, remedies=remedies)]


def _check_climbs(measurement: Measurement) -> list[SkngWarning]:
    found: list[SkngWarning] = []
    if not measurement.converged:
        cause = "The likelihood's maximum was not reached, so ln Λ and the estimates may be off."
        found.append(ConvergenceWarning(cause, remedies=["Fit parts of the data, and compare."]))
    point = measurement.best.estimate
    is_too_steady = abs(point.steady) >= measurement.search.table.largest_steady
    # Sources in the best directions are a few steps of the grid louder than the typical one.
    if point.position >= HIGHEST_POSITION - 3 or is_too_steady:
        cause = "The signal is louder than the model reaches, so Ω may be far too low."
        remedy = "Check for hardware injections, and for the same channel in both columns."
        found.append(BoundaryWarning(cause, remedies=[remedy]))
    return found


def _check_swelling(measurement: Measurement) -> list[SkngWarning]:
    """The model has bursts only in plain noise, but they show in noise that swells a little too."""
    model = measurement.search.table.model
    weights = np.split(measurement.best.estimate.noise_weights, [len(model.noise[0])])
    is_swell = [components.is_glitch & components.can_be_quiet for components in model.noise]
    shares = np.minimum([own @ mask for own, mask in zip(weights, is_swell, strict=True)], 1)
    if shares.sum() < _MUCH_OF_THE_TIME:
        return []
    worst = int(shares.argmax())
    # The component that swells most says where in the band the trouble lies.
    component = np.argmax(weights[worst] * is_swell[worst])
    low, high = model.noise[worst].frequencies_of(int(component), model.band)
    cause = (
        f"The noise of {model.signal.detectors[worst].name} swells above its running level for "
        f"{shares[worst]:.0%} of the time, most often from {low:.0f} to {high:.0f} Hz. The search "
        "loses sensitivity, and the bursts' part of Ω may be off by tens of percent."
    )
    remedy = "Notch those frequencies if they are few, or else give strain from quieter times."
    return [NonGaussianNoiseWarning(cause, remedies=[remedy])]


def _check_coherence(measurement: Measurement) -> list[SkngWarning]:
    """Noise that rises in both detectors at once passes for bursts, and escapes time slides."""
    search = measurement.search
    table = search.table

    def gain_in(chosen: Share) -> float:
        spreader = table.spreader if is_long(chosen) else Spreader()
        with RatioTable.open(table.model, chosen, spreader) as other_table:
            return Maxima(other_table, search.population).gain_of_bursts

    gain = search.gain_of_bursts
    stretches = table.stretches
    if len(stretches) > _MOST_STRETCHES:
        # A second table of long data would double the cost. Those with most bursts will do.
        richest = np.argsort(measurement.survey.bursts_by_stretch)[-_MOST_STRETCHES:]
        stretches = [stretches[at] for at in np.sort(richest)]
        gain = gain_in(stretches)
    incoherent_gain = gain_in([stretch.scramble() for stretch in stretches])
    if incoherent_gain <= _INCOHERENT_SHARE * gain or gain < HINT:
        return []
    cause = (
        "The bursts come together in both detectors, but are hardly coherent: with random phases "
        f"they keep {incoherent_gain / gain:.0%} of their ln Λ. They may be noise that rises in "
        "both at once, which time slides do not reveal."
    )
    remedy = "Look at the bursts' times, and leave out the frequencies or times that are disturbed."
    return [NonGaussianNoiseWarning(cause, remedies=[remedy])]


def _check_population(measurement: Measurement) -> list[SkngWarning]:
    if measurement.other is None or measurement.gain_of_other < _BETTER_FIT:
        return []
    name = measurement.other.population.name
    cause = (
        f'The population "{name}" fits better, by {measurement.gain_of_other:.3g} in ln Λ. The '
        "interval of Ω spans both fits, but the duty cycle and a burst's energy are biased."
    )
    remedy = Remedy(f'Use population="{name}".', f"Use --population {name}.", ("population", name))
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def _check_sharp_edge(best: Maxima, omega: Estimate) -> list[SkngWarning]:
    """Real sources fade out with distance. Even a slight sign of that matters for Ω."""
    if best.population is not POPULATIONS["euclidean"]:
        return []
    fading = best.with_population(POPULATIONS["cosmological"])
    gain = fading.estimate.log_likelihood - best.estimate.log_likelihood
    shift = fading.omega - best.omega
    if gain < _SLIGHTLY_BETTER_FIT or shift < omega.stderr:
        return []
    cause = (
        f'The population "cosmological" fits better, by {gain:.2g} in ln Λ, and gives an Ω that is '
        f"higher by {shift / omega.stderr:.1f} standard errors. Real mergers do this, and the "
        "limit on their Ω is then too low."
    )
    remedy = Remedy(
        'Use population="cosmological", and for mergers spectral_shape=skng.backgrounds.Mergers().',
        "Use --population cosmological, and for mergers --spectral-shape mergers.",
        ("population", "cosmological"),
    )
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def _check_tails(measurement: Measurement, omega: Estimate) -> list[SkngWarning]:
    """Compare the standard estimate near the bursts with that far from them."""
    score, information = measurement.survey.steady, measurement.survey.information
    if not information.all():
        return []
    far, near = score / information
    is_clear = near - far > _CLEAR_TAIL * np.sqrt(np.sum(1 / information))
    bias = (near - far) * information[1] / information.sum()
    if not (is_clear and bias > _HARMLESS_BIAS * omega.stderr):
        return []
    reach = LONG_TAIL_SEGMENTS * measurement.best.table.segment_duration
    cause = (
        f"The bursts last longer than {TAIL_SEGMENTS + 1} segments: the detectors are still "
        f"correlated up to {reach:.2g} s from them. Their tails pass for a steady part, and "
        "bias the total Ω."
    )
    remedy = Remedy("Use a longer segment_duration.", "Use a longer --segment-duration.")
    return [SignalMismatchWarning(cause, remedies=[remedy])]


def _check_steady_part(
    measurement: Measurement, estimates: Mapping[str, Estimate]
) -> list[SkngWarning]:
    """Bursts that barely stand out leave more of their energy to the steady part."""
    best = measurement.best
    is_faint = best.population.mean(best.estimate.position) < _FAINT_BURSTS
    share = estimates["steady_omega"].value / estimates["omega"].value
    if best.gain_of_steady < HINT or not 0 < share < (0.85 if is_faint else 0.35):
        return []
    cause = (
        f"The steady part is {share:.0%} of the total. The faint sources and the faint ends of the "
        "same bursts can give as much, so it does not show a second background."
    )
    return [IdentifiabilityWarning(cause, remedies=["Quote the total Ω."])]
