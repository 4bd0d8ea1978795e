"""The likelihood of co-located detectors' samples, and its maximum. Use the estimators.

A `Model` joins a `SignalModel` and a `NoiseModel`, each of which is one file here. Together they
give a table of terms. The `Geometry`, which travels with the `Parameters`, gives their density: in
``_terms`` for the paper's aligned pair, and in ``_planar_terms`` for any other detectors.
`maximise` finds the best parameters, and `estimate` their errors. All work on weighted points in
standardised units. The formulas are in docs/mathematics.md and docs/triangle.md.
"""

from skng._pickles import keep_old_names
from skng.likelihood._burst_signal import BurstSignal as BurstSignal
from skng.likelihood._covariance import noise_weights as noise_weights
from skng.likelihood._covariance import signal_weights as signal_weights
from skng.likelihood._errors import estimate as estimate
from skng.likelihood._gaussian_noise import GaussianNoise as GaussianNoise
from skng.likelihood._gaussian_noise import check_gaussian_noise as check_gaussian_noise
from skng.likelihood._gaussian_noise import gaussian_score as gaussian_score
from skng.likelihood._geometry import Geometry as Geometry
from skng.likelihood._geometry import geometry_of as geometry_of
from skng.likelihood._mixture_noise import MixtureNoise as MixtureNoise
from skng.likelihood._model import DENSITY_FLOOR as DENSITY_FLOOR
from skng.likelihood._model import Model as Model
from skng.likelihood._negativity import FREE_NEGATIVITY as FREE_NEGATIVITY
from skng.likelihood._negativity import negative_mass as negative_mass
from skng.likelihood._noise_model import MIN_VARIANCE as MIN_VARIANCE
from skng.likelihood._noise_model import NoiseModel as NoiseModel
from skng.likelihood._null_stream import ALARM as ALARM
from skng.likelihood._parameters import Parameters as Parameters
from skng.likelihood._poisson import MAX_RATE as MAX_RATE
from skng.likelihood._poisson import PoissonSignal as PoissonSignal
from skng.likelihood._popcorn import PopcornSignal as PopcornSignal
from skng.likelihood._popcorn import SteadyPopcornSignal as SteadyPopcornSignal
from skng.likelihood._samples import gaussian_from_moments as gaussian_from_moments
from skng.likelihood._samples import noise_from_moments as noise_from_moments
from skng.likelihood._search import Fit as Fit
from skng.likelihood._search import gain_of_wider_model as gain_of_wider_model
from skng.likelihood._search import maximise as maximise
from skng.likelihood._series import EXPANSIONS as EXPANSIONS
from skng.likelihood._series import MAX_KURTOSIS as MAX_KURTOSIS
from skng.likelihood._series import Series as Series
from skng.likelihood._signal_model import NoSignal as NoSignal
from skng.likelihood._signal_model import SignalModel as SignalModel
from skng.likelihood._steady import SteadySignal as SteadySignal
from skng.likelihood._surface import log_likelihood_ratio_surface as log_likelihood_ratio_surface
from skng.likelihood._truncation import expected_kurtosis as expected_kurtosis
from skng.likelihood._truncation import sample_kurtosis as sample_kurtosis
from skng.likelihood._truncation import stream_strengths as stream_strengths

# The values that an estimator's `noise` can take.
NOISE_MODELS: dict[str, type[NoiseModel]] = {"gaussian": GaussianNoise, "mixture": MixtureNoise}

keep_old_names(__name__)
