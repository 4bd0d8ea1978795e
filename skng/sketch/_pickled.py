"""What a sketch holds, as the plain data that a pickle stores."""

from typing import Any

import numpy as np

from skng._pickles import check_pickle_version
from skng.sketch._layer import Layer
from skng.sketch._scaling import Scaling
from skng.sketch._state import State

_VERSION = 3  # 3 added triangles


def to_plain(state: State) -> dict[str, Any]:
    layers = [
        {
            "origin": layer.scaling.origin,
            "unit": layer.scaling.unit,
            "sums": layer.sums,
            "keys": layer.keys,
            "cells": layer.cells,
            "core_sums": layer.core_sums,
        }
        for layer in state.layers
    ]
    return {
        "version": _VERSION,
        "layers": layers,
        "waiting": state.waiting,
        "lag_sums": state.lag_sums,
    }


def from_plain(stored: Any) -> State:
    if not isinstance(stored, dict):
        stored = _from_version_1(stored)
    check_pickle_version(stored["version"], _VERSION, "Sketch")
    return State(tuple(map(_layer, stored["layers"])), stored["waiting"], stored["lag_sums"])


def _layer(stored: dict[str, Any]) -> Layer:
    scaling = Scaling(stored["origin"], stored["unit"])
    core_sums = stored.get("core_sums", np.zeros(0))
    return Layer(scaling, stored["sums"], stored["keys"], stored["cells"], core_sums)


def _from_version_1(state: Any) -> dict[str, Any]:
    """Version 1 stored objects of private classes, whose fields have the same names."""
    layers = [vars(layer) | vars(layer.frame) for layer in state.layers]
    return vars(state) | {"version": 1, "layers": layers}
