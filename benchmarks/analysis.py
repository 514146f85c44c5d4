"""What a program's whole analysis cost, and what it found."""

from dataclasses import dataclass

import numpy as np
from processes import Cost

SCANNED_K = range(1, 7)


@dataclass(frozen=True)
class Analysis:
    cost: Cost
    proportions: np.ndarray | None = None  # (individual, population)
    painting: np.ndarray | None = None  # (individual, copy, site)
    converged: bool | None = None

    @property
    def n_populations(self) -> int | None:
        return None if self.proportions is None else self.proportions.shape[1]
