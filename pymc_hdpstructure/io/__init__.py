"""Files in, `Genotypes` out. Nothing here imports PyMC or Numba."""

from pymc_hdpstructure.io.description import describe
from pymc_hdpstructure.io.reading import read

__all__ = ["describe", "read"]
