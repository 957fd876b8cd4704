"""Solving for an image."""

from .scaling import normalize
from .solve import InversionResult, invert
from .wavelets import estimate_wavelet

__all__ = ["InversionResult", "estimate_wavelet", "invert", "normalize"]
