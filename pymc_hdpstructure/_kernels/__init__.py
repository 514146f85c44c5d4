"""Compiled numerical code: arrays in, arrays out, with no knowledge of PyMC or of files."""
