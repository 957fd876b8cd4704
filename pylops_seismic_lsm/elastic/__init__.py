"""Elastic modelling, Born operators and imaging conditions."""

from .born import ElasticBorn
from .factors import ElasticPropagation, ModeScattering, ReceiverSampling
from .modelling import model_elastic

__all__ = [
    "model_elastic",
    "ElasticBorn",
    "ModeScattering",
    "ElasticPropagation",
    "ReceiverSampling",
]
