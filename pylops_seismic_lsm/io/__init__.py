"""Files: SEG-Y, Seismic Unix and public data sets."""

from . import datasets

__all__ = ["datasets"]
