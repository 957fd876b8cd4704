"""Data weights."""

from .direct import remove_direct_arrival
from .envelope import EnvelopeWeight
from .mute import Mute, TraceMask

__all__ = ["EnvelopeWeight", "Mute", "TraceMask", "remove_direct_arrival"]
