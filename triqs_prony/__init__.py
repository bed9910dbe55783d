"""Poles, real-frequency Green's functions and baths from noisy Matsubara data.

The names in ``__all__`` are the public interface. The modules that hold them are not.
"""

from .adapters import BlockGfSampler, GfSampler
from .archive.reading import read_archive, read_result
from .archive.writing import write_result
from .containers import BlockPoleModel, LatticePoleModel
from .diagnostics import Diagnostics
from .exceptions import PronyWarning
from .fit import continue_gf, fit_poles
from .model import PoleModel
from .samplers import FunctionSampler, MatsubaraSampler
from .version import __version__
