"""The samples that a user names to keep or to drop."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.table import note_strangers, read_sample_table

Names = str | os.PathLike[str] | Iterable[str]


@dataclass(frozen=True)
class SampleList:
    """A file of names, names separated by commas, or a collection of names."""

    given: Names
    option: str

    def among(self, individuals: Sequence[str], notes: list[str]) -> np.ndarray:
        """Whether each individual is listed."""
        known, given = set(individuals), self.given
        if isinstance(given, os.PathLike) or (
            isinstance(given, str) and os.path.isfile(os.path.expanduser(given))
        ):
            table = read_sample_table(Path(os.path.expanduser(given)), individuals)
            note_strangers(table, individuals, notes)
            names = table.names
        else:
            if isinstance(given, str):
                given = [given] if given in known else [name.strip() for name in given.split(",")]
            names = [str(name) for name in given]
            if strangers := [name for name in names if name not in known]:
                raise InputError(
                    f"{self.option}: there is no file or sample named {some_quoted(strangers)}. "
                    f"The samples are {some_quoted(individuals)}."
                )
        listed = set(names)
        return np.array([name in listed for name in individuals])


def sample_list(given: Names | None, option: str) -> SampleList | None:
    return None if given is None else SampleList(given, option)
