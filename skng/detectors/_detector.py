"""One detector: its place on the Earth, and its response to a plane wave."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skng.detectors._sites import SITES, SPELLINGS, Vector

Array = NDArray[np.float64]

SPEED_OF_LIGHT = 299_792_458.0
# The WGS-84 ellipsoid's semi-axes, in metres.
_EQUATORIAL_RADIUS = 6_378_137.0
_POLAR_RADIUS = 6_356_752.314


@dataclass(frozen=True, kw_only=True)
class Detector:
    """An interferometer whose arms are short beside the wavelength.

    Wherever skng takes a detector's name, it takes one of these too. Vectors are in the Earth-fixed
    frame: x points to latitude and longitude 0, and z to the north pole.

    Parameters
    ----------
    name : str
        A label, such as "C1".
    vertex : three floats
        Where the arms meet, in metres from the centre of the Earth.
    x_arm, y_arm : three floats
        The directions of the arms. They are scaled to unit length.

    See Also
    --------
    get_detector : The built-in detectors, by name.

    Examples
    --------
    >>> from skng.detectors import Detector
    >>> pole = Detector(name="P1", vertex=(0, 0, 6.357e6), x_arm=(1, 0, 0), y_arm=(0, 1, 0))
    >>> pole.tensor.diagonal()
    array([ 0.5, -0.5,  0. ])
    """

    name: str
    vertex: Vector = field(repr=False)
    x_arm: Vector = field(repr=False)
    y_arm: Vector = field(repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"name must be a label such as 'C1'; got {self.name!r}.")
        # Tuples of floats let detectors be compared, hashed and stored as plain data.
        object.__setattr__(self, "vertex", tuple(_vector(self.vertex, "vertex").tolist()))
        for arm in ("x_arm", "y_arm"):
            object.__setattr__(self, arm, tuple(_direction(getattr(self, arm), arm).tolist()))
        if np.linalg.norm(np.cross(self.x_arm, self.y_arm)) < 1e-6:
            raise ValueError(
                f"The arms of {self.name} are parallel, so it would see no wave. "
                "Give two different directions."
            )

    @classmethod
    def from_site(
        cls,
        *,
        name: str,
        latitude: float,
        longitude: float,
        x_azimuth: float,
        y_azimuth: float,
        elevation: float = 0.0,
    ) -> "Detector":
        """Place a detector with level arms on the Earth.

        Parameters
        ----------
        name : str
            A label.
        latitude, longitude : float
            In radians, north and east.
        x_azimuth, y_azimuth : float
            The arms' bearings in radians, clockwise from north.
        elevation : float, default=0.0
            In metres above the WGS-84 ellipsoid.

        Returns
        -------
        Detector
        """
        angles = np.abs([2 * latitude, longitude / 2, x_azimuth / 2, y_azimuth / 2])
        if not (angles <= np.pi).all():
            raise ValueError(
                f"Angles are in radians; got latitude={latitude}, longitude={longitude} and "
                f"azimuths {x_azimuth} and {y_azimuth}. Convert degrees with numpy.radians."
            )
        up, east, north = _local_axes(longitude, latitude)
        semi_axes = np.array([_EQUATORIAL_RADIUS, _EQUATORIAL_RADIUS, _POLAR_RADIUS])
        # The point of the ellipsoid whose normal is `up`.
        surface = semi_axes**2 * up / np.linalg.norm(semi_axes * up)
        return cls(
            name=name,
            vertex=tuple(surface + elevation * up),
            x_arm=tuple(np.cos(x_azimuth) * north + np.sin(x_azimuth) * east),
            y_arm=tuple(np.cos(y_azimuth) * north + np.sin(y_azimuth) * east),
        )

    @property
    def tensor(self) -> Array:
        """The tensor ``D = (XX − YY)/2`` of the arms. A wave ``h`` gives the strain ``D:h``."""
        return (np.outer(self.x_arm, self.x_arm) - np.outer(self.y_arm, self.y_arm)) / 2

    def antenna_pattern(
        self, longitude: ArrayLike, latitude: ArrayLike, polarization: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """The responses F+ and F× to sources. The arguments broadcast.

        Parameters
        ----------
        longitude, latitude : array-like
            The point of the Earth that has the source overhead, in radians. They are the right
            ascension less the Greenwich sidereal time, and the declination.
        polarization : array-like, default=0.0
            The angle ψ of the wave's axes, in radians, from west towards north.

        Returns
        -------
        plus, cross : ndarray
            The strain is ``plus·h+ + cross·h×``.
        """
        _, east, north = _local_axes(longitude, latitude)
        angle = np.asarray(polarization, dtype=np.float64)[..., None]
        x_axis = -np.cos(angle) * east + np.sin(angle) * north
        y_axis = np.sin(angle) * east + np.cos(angle) * north
        x_image = x_axis @ self.tensor
        y_image = y_axis @ self.tensor
        plus = np.sum(x_image * x_axis - y_image * y_axis, axis=-1)
        cross = 2 * np.sum(x_image * y_axis, axis=-1)
        return plus, cross

    def arrival_time(self, longitude: ArrayLike, latitude: ArrayLike) -> Array:
        """The seconds by which a wave reaches the vertex after the centre of the Earth.

        Parameters
        ----------
        longitude, latitude : array-like
            As for :meth:`antenna_pattern`.

        Returns
        -------
        ndarray
        """
        towards_source, _, _ = _local_axes(longitude, latitude)
        return -(towards_source @ np.array(self.vertex)) / SPEED_OF_LIGHT


def get_detector(detector: str | Detector) -> Detector:
    """Look up a built-in detector.

    Parameters
    ----------
    detector : str or Detector
        "H1", "H2", "L1", "V1", "K1", "G1", "I1", "E1", "E2", "E3" or "CE"; another usual spelling,
        such as "Virgo" or "ET1"; or a channel's name, such as "H1:GDS-CALIB_STRAIN". A `Detector`
        is returned as it is. "CE" is Cosmic Explorer, at Hanford's site as in bilby.

    Returns
    -------
    Detector

    Examples
    --------
    >>> from skng.detectors import get_detector
    >>> get_detector("V1")
    Detector(name='V1')
    """
    if isinstance(detector, Detector):
        return detector
    name = str(detector).partition(":")[0].strip().upper()
    name = SPELLINGS.get(re.sub(r"[ _-]", "", name), name)
    if name not in SITES:
        raise ValueError(
            f"Unknown detector {detector!r}. Give one of {', '.join(SITES)}, or describe your own "
            "with skng.detectors.Detector."
        )
    vertex, x_arm, y_arm = SITES[name]
    return Detector(name=name, vertex=vertex, x_arm=x_arm, y_arm=y_arm)


def time_delay(
    longitude: ArrayLike, latitude: ArrayLike, first: str | Detector, second: str | Detector
) -> Array:
    """The seconds by which a wave reaches the `first` detector after the `second`.

    This is the sign of the `delay` of :class:`~skng.Whitener`.

    Parameters
    ----------
    longitude, latitude : array-like
        As for :meth:`Detector.antenna_pattern`.
    first, second : str or Detector
        The two detectors.

    Returns
    -------
    ndarray

    Examples
    --------
    A source above Livingston reaches Hanford later:

    >>> from skng.detectors import time_delay
    >>> print(f"{time_delay(-1.58, 0.53, 'H1', 'L1'):.4f}")
    0.0024
    """
    at_first = get_detector(first).arrival_time(longitude, latitude)
    at_second = get_detector(second).arrival_time(longitude, latitude)
    return at_first - at_second


def light_travel_time(first: str | Detector, second: str | Detector) -> float:
    """The longest delay between two detectors, in seconds."""
    separation = np.subtract(get_detector(first).vertex, get_detector(second).vertex)
    return float(np.linalg.norm(separation) / SPEED_OF_LIGHT)


def _local_axes(longitude: ArrayLike, latitude: ArrayLike) -> tuple[Array, Array, Array]:
    """The unit vectors up, east and north at points of the globe, each of shape (..., 3)."""
    lon, lat = np.broadcast_arrays(np.asarray(longitude, float), np.asarray(latitude, float))
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    return up, east, np.cross(up, east)


def _vector(value: Any, name: str) -> Array:
    message = f"{name} must be three finite numbers, in the Earth-fixed frame; got {value!r}."
    try:
        vector = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise ValueError(message)
    return vector


def _direction(value: Any, name: str) -> Array:
    vector = _vector(value, name)
    length = np.linalg.norm(vector)
    if length == 0:
        raise ValueError(f"{name} is zero. Give a vector along the arm.")
    # A unit vector stays as it is, so that a detector that was stored equals the original.
    if abs(length - 1) < 1e-14:
        return vector
    return vector / length


@lru_cache(maxsize=1024)
def built_in_name(label: str) -> str | None:
    """Return "G1" for any spelling of that detector, and None for one that is not built in."""
    try:
        return get_detector(label).name
    except ValueError:
        return None
