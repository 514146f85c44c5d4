"""The plan: which loci and individuals are modelled, and where the chains start."""
