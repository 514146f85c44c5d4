"""Files in, `Genotypes` out. Nothing here imports PyMC or Numba."""

from pymc_hdpstructure.io.description import describe
from pymc_hdpstructure.io.formats import read

__all__ = ["describe", "read"]
