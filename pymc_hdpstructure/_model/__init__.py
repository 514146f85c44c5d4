"""The model as PyMC variables: their forward draws and their joint log density."""
