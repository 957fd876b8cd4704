"""Least-squares seismic migration as PyLops operators on Numba kernels.

The names in ``__all__`` are the public API. The subpackages are its implementation.
"""

from . import plot
from .acoustic import (
    AcousticBorn,
    AcousticImaging,
    ExtendedBorn,
    SurfaceOffsetBorn,
    acoustic_rtm,
    model_acoustic,
)
from .elastic import (
    ElasticBorn,
    ElasticImaging,
    ElasticPropagation,
    ModeScattering,
    ModeSeparation,
    ReceiverSampling,
    elastic_rtm,
    explosion_wavelet,
    model_elastic,
)
from .gathers import DSO, AngleTransform, TriangleSmoothing, reflection_coefficients, zoeppritz
from .geometry import Grid, Survey, Wavelet, ormsby, ricker
from .hessian import (
    Curvelet,
    CurveletFilter,
    ExtendedPreconditioner,
    Illumination,
    LaplacianFilter,
    MatchingFilter,
    PSFHessian,
)
from .inversion import InversionResult, distribute, estimate_wavelet, invert, normalize
from .io import (
    MapFrame,
    SegyFile,
    datasets,
    read_model,
    read_model_frame,
    read_segy,
    write_model,
    write_segy,
)
from .kirchhoff import KirchhoffTime, conversion_point_survey
from .wave import DirectionalSeparation, SourceEncoding
from .weights import EnvelopeWeight, Mute, TraceMask, remove_direct_arrival

__version__ = "0.1.0"
__all__ = [
    "Grid",
    "Survey",
    "Wavelet",
    "ormsby",
    "ricker",
    "SourceEncoding",
    "DirectionalSeparation",
    "model_acoustic",
    "AcousticBorn",
    "ExtendedBorn",
    "SurfaceOffsetBorn",
    "acoustic_rtm",
    "AcousticImaging",
    "model_elastic",
    "explosion_wavelet",
    "ElasticBorn",
    "ModeScattering",
    "ElasticPropagation",
    "ReceiverSampling",
    "elastic_rtm",
    "ElasticImaging",
    "ModeSeparation",
    "KirchhoffTime",
    "conversion_point_survey",
    "TriangleSmoothing",
    "DSO",
    "AngleTransform",
    "reflection_coefficients",
    "zoeppritz",
    "Curvelet",
    "CurveletFilter",
    "ExtendedPreconditioner",
    "Illumination",
    "LaplacianFilter",
    "MatchingFilter",
    "PSFHessian",
    "EnvelopeWeight",
    "Mute",
    "TraceMask",
    "remove_direct_arrival",
    "InversionResult",
    "distribute",
    "estimate_wavelet",
    "invert",
    "normalize",
    "read_segy",
    "write_segy",
    "SegyFile",
    "read_model",
    "write_model",
    "MapFrame",
    "read_model_frame",
    "datasets",
    "plot",
]
