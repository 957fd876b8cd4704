"""Elastic modelling, Born operators and imaging conditions."""

from .born import ElasticBorn
from .explosion import explosion_wavelet
from .factors import ElasticPropagation, ModeScattering, ReceiverSampling
from .imaging import ElasticImaging, elastic_rtm
from .modelling import model_elastic
from .separation import ModeSeparation

__all__ = [
    "model_elastic",
    "explosion_wavelet",
    "ElasticBorn",
    "ModeScattering",
    "ElasticPropagation",
    "ReceiverSampling",
    "elastic_rtm",
    "ElasticImaging",
    "ModeSeparation",
]
