"""Painting individuals who took no part in a run, from that run's populations."""
