"""Poles, real-frequency Green's functions and baths from noisy Matsubara data.

The names in ``__all__`` are the public interface. The modules that hold them are not.
"""

from .adapters import BlockGfSampler, GfSampler
from .archive.reading import read_archive, read_result
from .archive.writing import write_result
from .bath.compatibility import discretize_bath
from .bath.fit import fit_bath
from .bath.result import Bath, BlockBath
from .containers import BlockPoleModel, LatticePoleModel
from .diagnostics import Diagnostics
from .exceptions import PronyWarning
from .fit import continue_gf, fit_poles
from .model import PoleModel
from .paper.algorithm import mobius_prony
from .paper.curves import CurveSampler
from .plotting import plot
from .samplers import FunctionSampler, MatsubaraSampler
from .version import __version__

__all__ = [
    "Bath",
    "BlockBath",
    "BlockGfSampler",
    "BlockPoleModel",
    "CurveSampler",
    "Diagnostics",
    "FunctionSampler",
    "GfSampler",
    "LatticePoleModel",
    "MatsubaraSampler",
    "PoleModel",
    "PronyWarning",
    "__version__",
    "continue_gf",
    "discretize_bath",
    "fit_bath",
    "fit_poles",
    "mobius_prony",
    "plot",
    "read_archive",
    "read_result",
    "write_result",
]
