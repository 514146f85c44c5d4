"""STRUCTURE's text format, whose layout the file itself does not declare."""

from pymc_hdpstructure.io.structure.mainparams import has_mainparams
from pymc_hdpstructure.io.structure.reader import read_structure

__all__ = ["has_mainparams", "read_structure"]
