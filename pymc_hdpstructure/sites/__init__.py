"""Choosing the loci to model, since the model takes LD within populations for ancestry."""
