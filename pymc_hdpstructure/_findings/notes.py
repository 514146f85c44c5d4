"""Kinds of notes on reading a file. Users see plain sentences, and code asks for the kind."""

SIMULATED = "These genotypes are simulated, and are not of real individuals."


class DistanceNote(str):
    """Says where genetic distances came from. New samples use their run's, so it is dropped."""


class KeepListNote(str):
    """Counts the samples outside `keep`. A batch is read through `keep`, so it is dropped."""
