"""Data weights."""

from .envelope import EnvelopeWeight
from .mute import Mute, TraceMask

__all__ = ["EnvelopeWeight", "Mute", "TraceMask"]
