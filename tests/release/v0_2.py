"""What is recorded of release 0.2, which is commit 58d4603, beyond the results of 0.1."""

from functools import cache, partial

import numpy as np
from release import interface, results, separated, stored, v0_1
from release.results import exact, within
from release.separated import BAND, FROM_STRAIN, FROM_SUMMARY, RATE, strain

import skng
from skng import CrossSpectrum, IntermittentEstimator, IsotropicEstimator, Segments, benchmark
from skng.analysis import sketch_strain
from skng.datasets import Bursts, make_strain
from skng.detectors import Detector, overlap_reduction
from skng.search import run_search

MODULES = v0_1.MODULES + " analysis detectors report search spectra"


@cache
def poisson():
    return skng.PoissonMLEstimator().fit(results.samples("bursts"))


def of_sketched_strain():
    sketch = sketch_strain(results.raw_strain(), sample_rate=256, band=(20, 100), response=(1, -1))
    return results.of_estimator(results.CC().fit(sketch), results.samples("noise"), True)


def strain_benchmark(n_trials=3, **options):
    scenario = benchmark.StrainScenario(duration=32, sample_rate=RATE, omega=1e-5)
    estimators = {"steady": IsotropicEstimator(band=BAND)}
    return benchmark.compare_estimators(
        estimators, scenario, n_trials=n_trials, random_state=0, **options
    )


CASES = {name: partial(separated.of_fit, name) for name in separated.FITS} | {
    "geometry": separated.of_geometry,
    "make_strain": separated.of_make_strain,
    "poisson": lambda: results.of_estimator(poisson(), results.samples("bursts"), False),
    "sketch_strain": of_sketched_strain,
}
FITS = {name: partial(separated.fit, name) for name in separated.FITS} | {"poisson": poisson}
EXAMPLES = {name: FITS[name] for name in ("steady", "intermittent", "poisson")}
BENCHMARKS = [strain_benchmark]
WITH_JOBLIB = ["spectrum", "intermittent"]
STORED_AGAIN = ["steady", "intermittent", "segments", "search", "sketch"]


def tables():
    steady, bursty = separated.fit("steady"), separated.fit("intermittent")
    result = run_search(strain(0, 40), band=BAND)
    return {
        "stretches_": steady.stretches_,
        "scatter_": steady.scatter_,
        "stretches": steady.spectrum_.stretches,
        "noise_spectra": steady.spectrum_.noise_spectra,
        "time_lost": steady.spectrum_.time_lost,
        "coherent_lines": steady.spectrum_.coherent_lines(),
        "bursts_": bursty.bursts_,
        "power_laws": result.power_laws,
        "baselines": result.baselines,
        "bursts": result.bursts,
        "settings": result.settings,
        "truth": _truth().bursts,
    }


def command_reports(folder):
    """The JSON of `skng search` for three detectors, a pair with options, and a spectrum."""
    files = separated.write_files(folder)
    separated.spectrum().save_text(folder / "spectrum.dat")
    options = "--channels L1 H1 --band 24 88 --notches 59:61 --spectral-index 0 --slides 2"
    return {
        "three detectors": interface.run("search", *files),
        "options": interface.run("search", *files, *options.split()),
        "spectrum": interface.run("search", folder / "spectrum.dat"),
    }


of_command = separated.of_search


def write_files(folder):
    """Write each kind of file. Return what they give once their strain is gone."""
    separated.spectrum().save(folder / "spectrum.npz")
    separated.spectrum().save_text(folder / "spectrum.dat")
    separated.segments().save(folder / "segments.h5")
    files = separated.write_files(folder)
    for job in (1, 2):
        run_search(files, band=(24, 56), save=folder / f"job{job}", job=(job, 2), n_slides=job - 1)
    for path in files:
        path.unlink()
    return {name: read(folder) for name, read in FILES.items()}


FILES = {
    "spectrum file": lambda folder: _use_spectrum(CrossSpectrum.load(folder / "spectrum.npz")),
    "spectrum text": lambda folder: separated.of_spectrum(
        CrossSpectrum.load(folder / "spectrum.dat")
    ),
    "segments file": lambda folder: _use_segments(Segments.load(folder / "segments.h5")),
    "one job": lambda folder: of_command(
        interface.run("search", folder / "job2", "--slides", 1), FROM_SUMMARY
    ),
    "merged jobs": lambda folder: of_command(
        interface.run("search", folder / "job1", folder / "job2"), FROM_SUMMARY
    ),
}

# The kinds of object that 0.1 had too, whose pickles have another format in 0.2.
_EARLIER = (
    "cc,moments on a table,edgeworth changed,popcorn mixture,popcorn unsolved,sketch,pipeline"
)
_EARLIER += ",strain,significance,scenario,summary,warnings"


def _truth():
    bursts = Bursts(omega=1e-6, count=3)
    return make_strain(16, sample_rate=RATE, bursts=bursts, return_truth=True, random_state=0)[1]


def make():
    earlier = stored.make()
    spectrum, segments = separated.spectrum(), separated.segments()
    site = {"latitude": 0.8, "longitude": 0.1, "x_azimuth": 0.3, "y_azimuth": 1.9}
    return {name: earlier[name] for name in _EARLIER.split(",")} | {
        "poisson": skng.PoissonMLEstimator().fit(stored.rows("popcorn")[: stored.N_FITTED]),
        "spectrum": spectrum,
        "segments": segments,
        "some segments": segments[20:-20],
        "steady": IsotropicEstimator(band=(24, 56)).fit(spectrum),
        "steady, unsolved": IsotropicEstimator(band=(24, 56), spectral_shape=np.sqrt).partial_fit(
            spectrum
        ),
        "steady, unfitted": IsotropicEstimator(band=BAND, spectral_index=0),
        "intermittent": IntermittentEstimator(band=BAND).fit(segments),
        "intermittent, unsolved": IntermittentEstimator(band=BAND).partial_fit(segments),
        "intermittent, unfitted": IntermittentEstimator(band=BAND, population="euclidean"),
        "search": run_search(strain(0, 40), band=(24, 56), n_slides=1),
        "detector": Detector.from_site(name="X1", **site),
        "bursts": Bursts(omega=1e-6, count=5, waveform="gaussian"),
        "truth": _truth(),
        "strain scenario": benchmark.StrainScenario(
            duration=16, sample_rate=RATE, omega=1e-6, bursts=Bursts(omega=2e-6, rate=0.5)
        ),
    }


def use(name, loaded):
    """The results of working with the object `name`."""
    if name == "poisson":
        return stored.use("popcorn", loaded)
    if name.startswith(("steady", "intermittent")):
        return _use_estimator(name, loaded)
    return _USES[name](loaded) if name in _USES else stored.use(name, loaded)


def _use_estimator(name, fit):
    of_fit = separated.of_steady if name.startswith("steady") else separated.of_intermittent
    if "unfitted" in name:
        return of_fit(fit.fit(strain()), FROM_STRAIN)
    found = of_fit(fit, FROM_SUMMARY)
    assert type(fit).__name__ in fit.summary().as_text()
    later = of_fit(fit.partial_fit(strain(40, 80)), FROM_STRAIN)
    return found | {f"after partial_fit, {key}": value for key, value in later.items()}


def _use_spectrum(spectrum):
    assert spectrum.baselines == ("H1-L1",)
    both = IsotropicEstimator().fit(spectrum + separated.spectrum(40, 80))
    return separated.of_spectrum(spectrum) | separated.of_steady(both, FROM_STRAIN)


def _use_segments(segments):
    assert segments.detectors == ("H1", "L1")
    sizes = [len(segments.slide(0.5)), len(segments + separated.segments(40, 80))]
    return separated.of_segments(segments) | {"slid and added": exact(sizes)}


def _use_truth(truth):
    return {"omega": exact(truth.omega), "bursts": exact(truth.bursts[["time", "delay", "snr"]])}


def _use_scenario(scenario):
    shape = scenario.simulate(random_state=0).shape
    return {"omega": exact(scenario.truth["omega"]), "shape": exact(shape)}


def _use_bursts(bursts):
    _, truth = make_strain(16, sample_rate=RATE, bursts=bursts, return_truth=True, random_state=0)
    return {"omega": exact(truth.omega), "count": exact(len(truth.bursts))}


_USES = {
    "spectrum": _use_spectrum,
    "segments": _use_segments,
    "some segments": separated.of_segments,
    "search": lambda result: of_command(result.to_dict(), FROM_SUMMARY),
    "detector": lambda site: {"overlap": within(overlap_reduction([0, 50], site, "V1"), 1e-6)},
    "bursts": _use_bursts,
    "truth": _use_truth,
    "strain scenario": _use_scenario,
}
