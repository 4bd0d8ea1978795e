"""What the sky may hold. The simulator, the forecasts and the fits take the same objects."""

from skng.backgrounds._base import Background, Custom
from skng.backgrounds._base import Sum as Sum
from skng.backgrounds._base import as_background as as_background
from skng.backgrounds._circular import CircularlyPolarised
from skng.backgrounds._magnetic import MagneticNoise
from skng.backgrounds._magnetic import baseline_name as baseline_name
from skng.backgrounds._mergers import Mergers
from skng.backgrounds._noise_curves import NoiseCurve as NoiseCurve
from skng.backgrounds._noise_curves import design_curve as design_curve
from skng.backgrounds._noise_curves import get_noise_curves as get_noise_curves
from skng.backgrounds._shapes import BrokenPowerLaw, PowerLaw, SoundWaves
from skng.backgrounds._sought import STEEPEST_INDEX as STEEPEST_INDEX
from skng.backgrounds._sought import SoughtSpectrum as SoughtSpectrum
from skng.backgrounds._waveform import SOLAR_MASS_SECONDS as SOLAR_MASS_SECONDS
from skng.backgrounds._waveform import chirp_duration as chirp_duration
from skng.backgrounds._waveform import chirp_mass as chirp_mass
from skng.backgrounds._waveform import merger_extent as merger_extent
from skng.backgrounds._waveform import merger_waveform as merger_waveform

__all__ = [
    "Background",
    "BrokenPowerLaw",
    "CircularlyPolarised",
    "Custom",
    "MagneticNoise",
    "Mergers",
    "PowerLaw",
    "SoundWaves",
]
