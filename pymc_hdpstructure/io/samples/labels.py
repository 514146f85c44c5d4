"""Labels that the model sees: known populations and sampling locations."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.phrases import counted, some_quoted
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.samples.table import read_labels

_log = logging.getLogger("pymc_hdpstructure")

Labels = str | os.PathLike[str] | Mapping[str, object] | Iterable[object]

_NO_LABEL = (  # in lower case, but for NA: "Na" may be a place
    *("", "-", ".", "?", "NA", "n/a", "#n/a", "nan", "<na>", "none", "null", "missing"),
    *("unknown", "unk", "unassigned", "unlabelled", "unlabeled", "undetermined"),
)
_COLUMNS_OF_TABLES = ("sample", "locus", "chrom", "position", "allele")
_HEADINGS = {
    "known": ("population", "pop", "known", "origin", "group"),
    "locations": ("location", "locality", "site", "locdata", "population", "pop", "group"),
}


def _labels(given: Labels, names: Sequence[str], option: str) -> list[str]:
    """Each individual's label or "", from a file, a mapping by name, or one for each individual."""
    notes: list[str] = []
    if isinstance(given, str | os.PathLike):
        path = Path(os.path.expanduser(given))
        given = read_labels(path, names, _HEADINGS[option], notes)
    if hasattr(given, "items"):
        by_name = {str(name): label for name, label in given.items()}
        if strangers := sorted(by_name.keys() - set(names)):
            problem = f"`{option}` names {some_quoted(strangers)}, which the genotypes lack."
            raise InputError(f"{problem} They have {some_quoted(names)}.")
        given = [by_name.get(name, "") for name in names]
    texts = [str(label).strip() for label in given]
    if len(texts) != len(names):
        raise InputError(
            f"`{option}` has {len(texts)} labels. Give one for each of the {len(names)} "
            "individuals, with None where there is none, or a mapping from their names."
        )
    blank = {text for text in texts if text in _NO_LABEL or text.lower() in _NO_LABEL}
    for word in sorted(text for text in blank - {"nan", "None", "<NA>"} if text.isalpha()):
        who = counted(texts.count(word), "sample")
        notes.append(f"In `{option}`, {word} is read as no label, for {who}.")
    labels = ["" if text in blank else text for text in texts]
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            raise InputError(
                f"`{option}` has both {other!r} and {label!r}, which differ only in letter case. "
                "Spell them alike if they are one, or rename one of them."
            )
    if not any(labels):
        raise InputError(f"`{option}` gives no individual a label. Give some, or leave it out.")
    if option == "known" and (taken := set(labels).intersection(_COLUMNS_OF_TABLES)):
        raise InputError(f"The tables have a column {taken.pop()!r}. Rename that population.")
    for note in notes:
        _log.info(note)
    return labels


def labels_for(data: Genotypes, **given: Labels | None) -> dict[str, list[str]]:
    """Those of `known` and `locations` that were given."""
    stated = {kind: source for kind, source in given.items() if source is not None}
    return {kind: _labels(source, data.individuals, kind) for kind, source in stated.items()}


def labels_within(
    subset: Genotypes, everyone: Sequence[str], **given: Labels | None
) -> dict[str, Labels]:
    """Labels that were given for `everyone`, for a `subset` of them."""
    rows = np.flatnonzero(np.isin(everyone, subset.individuals))
    return {
        kind: np.take(_labels(source, everyone, kind), rows)
        for kind, source in given.items()
        if source is not None
    }
