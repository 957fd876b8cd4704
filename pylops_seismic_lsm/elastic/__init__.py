"""Elastic modelling, Born operators and imaging conditions."""

from .born import ElasticBorn
from .factors import ElasticPropagation, ModeScattering, ReceiverSampling
from .imaging import ElasticImaging, elastic_rtm
from .modelling import model_elastic
from .separation import ModeSeparation

__all__ = [
    "model_elastic",
    "ElasticBorn",
    "ModeScattering",
    "ElasticPropagation",
    "ReceiverSampling",
    "elastic_rtm",
    "ElasticImaging",
    "ModeSeparation",
]
