"""Acoustic modelling and Born operators."""

from .born import AcousticBorn
from .extended import ExtendedBorn
from .modelling import model_acoustic
from .surface_offsets import SurfaceOffsetBorn

__all__ = ["model_acoustic", "AcousticBorn", "ExtendedBorn", "SurfaceOffsetBorn"]
