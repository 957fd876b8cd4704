"""Files: SEG-Y, Seismic Unix and public data sets."""

from . import datasets
from .segy import (
    MapFrame,
    SegyFile,
    read_model,
    read_model_frame,
    read_segy,
    write_model,
    write_segy,
)

__all__ = [
    "read_segy",
    "write_segy",
    "SegyFile",
    "read_model",
    "write_model",
    "MapFrame",
    "read_model_frame",
    "datasets",
]
