"""One kept draw, before its populations have labels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Draw:
    values: dict[str, np.ndarray]  # the model's variables, by name
    stats: dict[str, Any]
    scalars: dict[str, float]  # α and r, whatever the model calls them
    ancestry: np.ndarray  # (individual, population): the share of sites on the paths
    proportions: np.ndarray  # (individual, population): Q
    theta: np.ndarray  # (population, allele)
    traits: dict[str, np.ndarray] = field(default_factory=dict)  # (population, ...), by name
