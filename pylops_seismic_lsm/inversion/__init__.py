"""Solving for an image."""

from .distributed import distribute
from .scaling import normalize
from .solve import InversionResult, invert
from .wavelets import estimate_wavelet

__all__ = ["InversionResult", "distribute", "estimate_wavelet", "invert", "normalize"]
