"""Genetic maps, and the places of sites on them."""
