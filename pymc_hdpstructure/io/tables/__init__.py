"""Tables of genotypes or dosages: delimited text, workbooks and DataFrames."""

from pymc_hdpstructure.io.tables.frame import panel_from_frame

__all__ = ["panel_from_frame"]
