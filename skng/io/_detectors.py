"""What is stated about a detector apart from its strain: its site, and its calibrated band."""

import ast
import math
import operator
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from skng.detectors import Detector
from skng.exceptions import CalibrationWarning, SkngWarning
from skng.io._clock import GPS_ERA
from skng.io._dialect import is_comment, is_empty
from skng.io._piece import reading
from skng.io._text import blocks

# In Hz, from gwosc.org/O3/o3gk_details, which describes the data of KAGRA and GEO 600.
_CALIBRATED = {"K1": (30, 1500), "G1": (40, 6000)}
_REQUIRED = ("name", "latitude", "longitude", "xarm_azimuth", "yarm_azimuth")
_OPTIONAL = ("elevation", "xarm_tilt", "yarm_tilt")
# These say nothing of the site.
_IGNORED = ("power_spectral_density", "minimum_frequency", "maximum_frequency", "length")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


def calibration_warnings(
    names: Iterable[str], band: tuple[float, float], time: float | None
) -> list[SkngWarning]:
    """Warn of each detector that is not calibrated throughout `band`.

    `time` is any time of the strain. Strain without a GPS time is taken to be simulated.
    """
    if time is None or time < GPS_ERA:
        return []
    found: list[SkngWarning] = []
    for name in dict.fromkeys(names):
        low, high = _CALIBRATED.get(name, (0, math.inf))
        if band[0] < low or band[1] > high:
            cause = (
                f"The band is {band[0]:g} to {band[1]:g} Hz, but GWOSC states that the strain of "
                f"{name} is calibrated and valid only from {low} to {high} Hz."
            )
            remedy = f"Keep the band of its baselines within {low} to {high} Hz."
            found.append(CalibrationWarning(cause, remedies=[remedy]))
    return found


def read_detector(path: str | os.PathLike[str]) -> Detector:
    """Read a detector from lines of ``name = value``, as in bilby's ``.interferometer`` files.

    Angles are in degrees, and an arm's azimuth counts from east to north. The optional tilts are
    in radians. A value may hold arithmetic, and nothing in the file is run.
    """
    with reading(os.fspath(path)):
        values = _settings(os.fspath(path))
        if missing := [key for key in _REQUIRED if key not in values]:
            raise ValueError(f"it lacks {', '.join(missing)}. Add lines such as 'latitude = 46.5'.")
        if abs(values["latitude"]) > 90:
            raise ValueError(f"its latitude is {values['latitude']:g}. Give -90 to 90 degrees.")
        if abs(math.sin(math.radians(values["xarm_azimuth"] - values["yarm_azimuth"]))) < 0.1:
            raise ValueError("its arms are nearly parallel. Give their azimuths in degrees.")
        latitude, longitude = np.radians([values["latitude"], values["longitude"] % 360])
        level = Detector.from_site(
            name=values["name"],
            latitude=latitude,
            longitude=longitude,
            x_azimuth=math.radians((90 - values["xarm_azimuth"]) % 360),
            y_azimuth=math.radians((90 - values["yarm_azimuth"]) % 360),
            elevation=values.get("elevation", 0.0),
        )
        up = np.array([np.cos(longitude), np.sin(longitude), np.tan(latitude)]) * np.cos(latitude)

        def tilted(arm: Any, tilt: float) -> Any:
            return tuple(np.cos(tilt) * np.array(arm) + np.sin(tilt) * up)

        return replace(
            level,
            x_arm=tilted(level.x_arm, values.get("xarm_tilt", 0.0)),
            y_arm=tilted(level.y_arm, values.get("yarm_tilt", 0.0)),
        )


def _settings(path: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for number, line in enumerate(chain.from_iterable(blocks(path)), 1):
        key, _, text = (part.strip() for part in line.partition("#")[0].partition("="))
        key, word = key.lower(), text.strip("'\"‘’“”")
        if is_empty(line) or is_comment(line) or key in _IGNORED or (key, word) == ("shape", "L"):
            continue
        where = f"line {number}, {line.strip()[:80]!r},"
        if key not in _REQUIRED + _OPTIONAL or key in values or not word:
            raise ValueError(
                f"{where} is not understood. Describe one detector with two arms, by one line of "
                f"'key = value' for each of {', '.join(_REQUIRED)}."
            )
        try:
            values[key] = word if key == "name" else _number(ast.parse(text, mode="eval").body)
        except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
            raise ValueError(f"{where} gives no number. Write one such as -119.41.") from None
    return values


def _number(node: ast.expr) -> float:
    """Work out an expression such as ``46 + 27 / 60``."""
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        if math.isfinite(node.value):
            return float(node.value)
    elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)](_number(node.operand))
    elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)](_number(node.left), _number(node.right))
    raise ValueError("no number")
