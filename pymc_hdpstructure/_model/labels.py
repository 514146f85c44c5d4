"""Labels that the model sees: known populations and sampling locations."""

import numpy as np


def numbered(labels: list[str]) -> tuple[list[str], np.ndarray]:
    """The distinct labels, and each individual's index among them or -1."""
    names = sorted(set(labels) - {""})
    index = {name: k for k, name in enumerate(names)}
    return names, np.array([index.get(label, -1) for label in labels])
