"""Painting every input site, and projecting individuals who were not fitted."""
