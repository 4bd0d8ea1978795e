"""The warnings of skng. Each has its own class, so that each can be filtered alone."""

from collections.abc import Iterable
from typing import NamedTuple

__all__ = [
    "BoundaryWarning",
    "CalibrationWarning",
    "ConvergenceWarning",
    "DamagedFileWarning",
    "ExcessScatterWarning",
    "FailedFitWarning",
    "FilteredStrainWarning",
    "GapWarning",
    "HubbleConstantWarning",
    "IdentifiabilityWarning",
    "IncomparableScoreWarning",
    "IncompleteRunWarning",
    "InjectionWarning",
    "LowScatterWarning",
    "NegativeDensityWarning",
    "NoiseCurveWarning",
    "NoiseMismatchWarning",
    "NonGaussianNoiseWarning",
    "NotWhiteWarning",
    "NotchWarning",
    "NullStreamWarning",
    "ResamplingWarning",
    "SeparatedDetectorsWarning",
    "SharedLineWarning",
    "SignalMismatchWarning",
    "SkngWarning",
    "StandardErrorWarning",
    "TruncationBiasWarning",
    "UnusedInputWarning",
    "VersionWarning",
]


class Remedy(NamedTuple):
    """One thing that a user can do about a warning, as a full sentence.

    `command` says the same in the command line's terms, where those differ. It is empty if the
    command cannot do it. `setting` is the option and the value that the sentence advises, such as
    ``("noise", "mixture")``, so that the command can leave out advice that is followed already.
    A value of True stands for any.
    """

    python: str
    command: str | None = None
    setting: tuple[str, object] | None = None


class SkngWarning(UserWarning):
    """Base class of every warning that skng raises.

    The message is its `cause`, which says what was found, followed by its `remedies`.
    """

    def __init__(self, *args: object, remedies: Iterable[Remedy | str] = ()) -> None:
        self.cause = " ".join(map(str, args))
        self.remedies = tuple(Remedy(each) if isinstance(each, str) else each for each in remedies)
        if self.remedies:
            args = (" ".join([self.cause, *(remedy.python for remedy in self.remedies)]),)
        super().__init__(*args)


class NotWhiteWarning(SkngWarning):
    """Neighbouring samples are correlated, so errors and p-values are too small."""


class NonGaussianNoiseWarning(SkngWarning):
    """The null stream is not Gaussian, although the method assumes that it is."""


class NoiseMismatchWarning(SkngWarning):
    """The noise variances or zero means that were given as known disagree with the data."""


class SignalMismatchWarning(SkngWarning):
    """The model of the signal does not suit the data or the detectors."""


class TruncationBiasWarning(SkngWarning):
    """The signal's tails are beyond the truncated series, which biases the fit."""


class IdentifiabilityWarning(SkngWarning):
    """The duty cycle and the burst variance are not separately measured."""


class StandardErrorWarning(SkngWarning):
    """An error or a p-value rests on so few samples that it is unreliable."""


class ExcessScatterWarning(SkngWarning):
    """A cross spectrum scatters about its fit by more than its errors allow."""


class SharedLineWarning(SkngWarning):
    """Both detectors share a narrow line, which reads as a background."""


class FilteredStrainWarning(SkngWarning):
    """The strain was filtered or whitened before, so it is not in physical units throughout."""


class ConvergenceWarning(SkngWarning):
    """The maximisation of the likelihood stopped before it converged."""


class BoundaryWarning(SkngWarning):
    """The fit ended on an edge of the region where its model is valid."""


class NegativeDensityWarning(SkngWarning):
    """The fitted series is not positive at some scored rows, whose density was floored."""


class GapWarning(SkngWarning):
    """Part of the strain is missing or unusable, and was left out."""


class NotchWarning(SkngWarning):
    """Notches were given, but none of them touches the band."""


class IncomparableScoreWarning(SkngWarning):
    """A pipeline's `score` depends on its whitener's band, so it cannot choose between bands."""


class SeparatedDetectorsWarning(SkngWarning):
    """The detectors are far apart, so `c2` and its limit are not those of a background."""


class ResamplingWarning(SkngWarning):
    """One detector's strain was resampled to match the other's."""


class InjectionWarning(SkngWarning):
    """The strain holds flagged hardware injections, which look like signal."""


class DamagedFileWarning(SkngWarning):
    """A search has left out files that it could not read."""


class IncompleteRunWarning(SkngWarning):
    """A saved run lacks some of its parts or jobs."""


class VersionWarning(SkngWarning):
    """Stored results that are used again were made by another version of skng."""


class FailedFitWarning(SkngWarning):
    """Some fits of a benchmark failed. They are recorded in its results."""


class LowScatterWarning(SkngWarning):
    """A cross spectrum scatters far less than its errors say, so they are not one sigma."""


class HubbleConstantWarning(SkngWarning):
    """A spectrum states no Hubble constant, so Ω cannot be converted to the one asked for."""


class NoiseCurveWarning(SkngWarning):
    """A noise curve that was given does not cover the band, and is continued as a constant."""


class NullStreamWarning(SkngWarning):
    """A triangle's null stream holds signal: its detectors are miscalibrated or out of step."""


class UnusedInputWarning(SkngWarning):
    """A file, a null stream or a state vector is among the input, and was not used."""


class CalibrationWarning(SkngWarning):
    """The band reaches below the frequency from which a detector's strain is calibrated."""
