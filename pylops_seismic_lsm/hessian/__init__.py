"""Approximations of the Hessian and of its inverse."""

from .illumination import Illumination

__all__ = ["Illumination"]
