"""The objects that the release pickled, and what each must do once it is loaded."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from release import results
from release.results import CC, Edgeworth, Moments, Popcorn, exact, within
from sklearn.pipeline import make_pipeline

import skng
from skng.benchmark import Scenario, detection_power, summarize
from skng.distributions import NormalInverseGaussian
from skng.io import Strain
from skng.significance import time_slide_test

N_FITTED = 1500  # rows; partial_fit goes on with as many again


def rows(name):
    """The data of the stored estimator `name`."""
    kind = "bursts" if "popcorn" in name else "steady"
    X = results.samples("glitchy-bursts" if "mixture" in name else kind, 2 * N_FITTED)
    if "table" in name:
        return pd.DataFrame({"time": np.arange(len(X)), "L1": X[:, 1], "H1": X[:, 0]})
    return X


def make():
    estimators = {
        "cc": CC(false_alarm_probability=0.01),
        "moments": Moments(method="cross", noise_variance=(1, 2)),
        "edgeworth": Edgeworth(),
        "popcorn": Popcorn(),
        "popcorn fixed": Popcorn(duty_cycle=0.05, symmetric=True, assume_centered=True),
        "popcorn mixture": Popcorn(expansion="gaussian", noise="mixture"),
        "moments on a table": Moments(channels=("H1", "L1")),
        "edgeworth changed": Edgeworth(expansion="gram-charlier"),
    }
    objects = {name: each.fit(rows(name)[:N_FITTED]) for name, each in estimators.items()}
    objects["edgeworth changed"].set_params(expansion="gaussian", assume_centered=True)
    objects["popcorn unsolved"] = Popcorn(expansion="gaussian").partial_fit(
        rows("popcorn")[:N_FITTED]
    )
    objects["unfitted"] = Popcorn(expansion="gaussian", duty_cycle=0.05)
    sketch = skng.Sketch(settings={"band": (20, 100)})
    objects["sketch"] = sketch.update(rows("sketch")[:N_FITTED], span=(100, 130))
    strain = results.raw_strain()
    settings = {"sample_rate": 256, "response": (1, -1), **results.WHITENERS["notches"]}
    objects["whitener"] = skng.Whitener(**settings, delay=0.004).fit(strain)
    objects["pipeline"] = make_pipeline(skng.Whitener(**settings), Edgeworth()).fit(strain)
    objects["strain"] = Strain(strain[:16], 256.0, 1126259446.0, ("H1", "L1"), (_injection(),))
    objects["significance"] = time_slide_test(CC(), results.samples("noise"), 9, random_state=0)
    objects["scenario"] = Scenario(signal=NormalInverseGaussian(), duty_cycle=0.5)
    objects["estimates"] = results.estimation_benchmark()
    objects["statistics"] = results.detection_benchmark()
    objects["summary"] = objects["cc"].summary()
    objects["warnings"] = Moments().fit(results.samples("bursts")).warnings_
    return objects


def _injection():
    from skng.io._strain import Injection  # only read_strain makes these, and only for GWOSC files

    return Injection("H1", "CW", 1126259446.0, 1126259447.0)


def use(name, loaded):
    """The results of working with the object `name`."""
    if name in _USES:
        return _USES[name](loaded)
    X, limits = rows(name), "popcorn" not in name
    found = results.of_estimator(loaded, X[:N_FITTED], limits)
    later = results.of_estimator(loaded.partial_fit(X[N_FITTED:]), X, limits)
    return found | {f"after partial_fit, {key}": value for key, value in later.items()}


def _use_sketch(sketch):
    assert sketch.settings == {"band": [20, 100]}
    X = rows("sketch")
    sketch.update(X[N_FITTED:], span=(130, 160))
    return results.of_estimator(Edgeworth().fit(sketch), X, True) | {"spans": exact(sketch.spans)}


def _use_pipeline(pipeline):
    strain = results.raw_strain()
    white = pipeline[0].transform(strain)
    found = {"decision_function": within(pipeline.decision_function(strain)[:8], 2e-3)}
    found["score"] = within(pipeline.score(strain), 1e-4)
    pipeline[-1].partial_fit(white)
    error = pipeline[-1].stderr_["c2"]
    return found | {
        "c2": within(pipeline[-1].c2_, results.OF_AN_ERROR * error),
        "n_samples_seen_": exact(pipeline[-1].n_samples_seen_),
    }


def _use_strain(strain):
    assert strain.detectors == ("H1", "L1")
    assert [(each.detector, each.kind) for each in strain.injections] == [("H1", "CW")]
    assert "1126259446" in repr(strain)
    return {"data": exact(strain.data), "clock": within([strain.sample_rate, strain.start_time], 0)}


def _use_significance(result):
    fields = asdict(result)
    found = {key: exact(fields[key]) for key in ("statistic", "null_distribution", "shifts")}
    return found | {"pvalue": exact(result.pvalue)}


def _use_summary(summary):
    assert "CrossCorrelationDetector" in summary.as_text()
    return {"lines": exact(len(summary.as_text().splitlines()))}


def _use_warnings(raised):
    assert all(isinstance(each, skng.exceptions.SkngWarning) for each in raised)
    return {"lengths": exact([len(str(each)) for each in raised])}


_USES = {
    "unfitted": lambda each: results.of_estimator(
        each.fit(rows("popcorn")), rows("popcorn"), False
    ),
    "sketch": _use_sketch,
    "whitener": lambda each: results.of_whitener(each, results.raw_strain()),
    "pipeline": _use_pipeline,
    "strain": _use_strain,
    "significance": _use_significance,
    "scenario": lambda each: {"rows": exact(each.simulate(random_state=0)[:4])},
    "estimates": lambda table: {"bias": exact(summarize(table)["bias"])},
    "statistics": lambda table: {"power": exact(detection_power(table)["power"])},
    "summary": _use_summary,
    "warnings": _use_warnings,
}
