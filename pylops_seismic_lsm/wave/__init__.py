"""What every wave equation shares: stencils, layers, the time loop, storage and the Born driver."""

from .encoding import SourceEncoding
from .imaging.separation import DirectionalSeparation

__all__ = ["SourceEncoding", "DirectionalSeparation"]
