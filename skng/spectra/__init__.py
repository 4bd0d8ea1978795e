"""The standard search for separated detectors: the cross spectrum, and what is fitted to it."""

from skng.spectra._calibration import checked_calibration_errors as checked_calibration_errors
from skng.spectra._cross_spectrum import CrossSpectrum
from skng.spectra._file import is_spectrum_file as is_spectrum_file
from skng.spectra._fit import BackgroundFit as BackgroundFit
from skng.spectra._from_strain import slide_statistics as slide_statistics
from skng.spectra._input import spectrum_of_input as spectrum_of_input
from skng.spectra._input import spectrum_of_stretch as spectrum_of_stretch
from skng.spectra._limits import upper_limit as upper_limit
from skng.spectra._limits import with_calibration_error as with_calibration_error
from skng.spectra._model_fit import ModelFit as ModelFit
from skng.spectra._posterior import posterior_table as posterior_table
from skng.spectra._posterior import sensitivity_table as sensitivity_table
from skng.spectra._pygwb import without_partners as without_partners
from skng.spectra._scatter import FitResiduals as FitResiduals
from skng.spectra._settings import DEFAULT_GATE_THRESHOLD as DEFAULT_GATE_THRESHOLD
from skng.spectra._settings import Settings as Settings

__all__ = ["CrossSpectrum"]
