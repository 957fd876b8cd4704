"""Least-squares seismic migration as PyLops operators on Numba kernels.

The names in this module are the public API. The subpackages are its implementation.
"""

from .acoustic import *  # noqa: F403
from .elastic import *  # noqa: F403
from .gathers import *  # noqa: F403
from .geometry import *  # noqa: F403
from .hessian import *  # noqa: F403
from .inversion import *  # noqa: F403
from .io import *  # noqa: F403
from .kirchhoff import *  # noqa: F403
from .wave import *  # noqa: F403
from .weights import *  # noqa: F403
from . import plot  # noqa: F401  # isort: skip

__version__ = "0.1.0"
