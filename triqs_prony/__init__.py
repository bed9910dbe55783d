"""Poles, real-frequency Green's functions and baths from noisy Matsubara data.

The names in ``__all__`` are the public interface. The modules that hold them are not.
"""

from .diagnostics import Diagnostics
from .exceptions import PronyWarning
from .model import PoleModel
from .samplers import MatsubaraSampler, Sampler
from .version import __version__

__all__ = [
    "Diagnostics",
    "MatsubaraSampler",
    "PoleModel",
    "PronyWarning",
    "Sampler",
    "__version__",
]
