"""Population structure under a hierarchical Dirichlet process, for PyMC."""
