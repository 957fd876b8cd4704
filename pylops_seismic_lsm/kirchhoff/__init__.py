"""Kirchhoff time migration: traveltimes and weights, kernels, and the operator."""

from .operator import KirchhoffTime
from .traces import conversion_point_survey

__all__ = ["KirchhoffTime", "conversion_point_survey"]
