"""Labels that the model sees: known populations and sampling locations."""

from collections.abc import Sequence

import numpy as np


def numbered(labels: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct labels, and each individual's index among them or -1."""
    names = sorted(set(labels) - {""})
    index = {name: k for k, name in enumerate(names)}
    return names, np.array([index.get(label, -1) for label in labels])


def unused_names(known: Sequence[str], n: int) -> list[str]:
    """For `n` populations that are not `known`: pop1, pop2 and so on."""
    return [name for k in range(n + len(known)) if (name := f"pop{k + 1}") not in known][:n]
