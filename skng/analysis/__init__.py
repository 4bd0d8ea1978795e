"""The steps of ``skng fit``: a sketch of strain of any length, a fit's bursts and its Ω."""

from skng.analysis._bursts import likeliest_bursts
from skng.analysis._energy_density import energy_density
from skng.analysis._merge import merge_sketches
from skng.analysis._prepare import prepare_strain, sketch_strain
from skng.analysis._prepared import PreparedStrain

__all__ = [
    "PreparedStrain",
    "energy_density",
    "likeliest_bursts",
    "merge_sketches",
    "prepare_strain",
    "sketch_strain",
]
