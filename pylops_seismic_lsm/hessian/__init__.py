"""Approximations of the Hessian and of its inverse."""

from .backscatter import LaplacianFilter
from .curvelet import Curvelet
from .curvelet_filter import CurveletFilter
from .extended import ExtendedPreconditioner
from .illumination import Illumination
from .matching import MatchingFilter
from .psf import PSFHessian

__all__ = [
    "Curvelet",
    "CurveletFilter",
    "ExtendedPreconditioner",
    "Illumination",
    "LaplacianFilter",
    "MatchingFilter",
    "PSFHessian",
]
