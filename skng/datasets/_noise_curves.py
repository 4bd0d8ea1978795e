"""The design curve, under the name that a test of `spectra` imports."""

from skng.backgrounds import design_curve as design_curve
