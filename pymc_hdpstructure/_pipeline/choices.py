"""What a user chooses of the model. Checking it does not wait for PyMC."""

import os
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure._findings.departures import OVERRULABLE
from pymc_hdpstructure._kernels.layout import MAX_SLOTS
from pymc_hdpstructure._model.names import FREQUENCIES, MEANS, MODELS, check_choice, parse_prior
from pymc_hdpstructure.errors import InputError

PRIORS = "discount", "alpha", "alpha0", "r", "log_r", "c"


@dataclass(frozen=True)
class Choices:
    """As `hdp.fit` describes them. None is for the default."""

    model: str = "linkage"
    frequencies: Any = None
    k: int | None = None
    free_k: bool = False
    known: Any = None
    locations: Any = None
    discount: Any = None
    alpha: Any = None
    alpha0: Any = None
    r: Any = None
    log_r: Any = None
    mu: str | None = None
    c: Any = None
    inbreeding: bool = False
    overrule: Any = ()
    prune: bool = True

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Choices":
        """Which then lack them."""
        return cls(**{f.name: options.pop(f.name) for f in fields(cls) if f.name in options})

    def __post_init__(self) -> None:
        check_choice("model", self.model, MODELS)
        if self.frequencies is not None and not hasattr(self.frequencies, "build"):
            check_choice("frequencies", self.frequencies, FREQUENCIES)
        check_choice("mu", self.mu or MEANS[0], MEANS)
        for name in self.overruled:
            check_choice("overrule", name, OVERRULABLE)
        for name in PRIORS:
            if isinstance(given := getattr(self, name), str | Real):
                parse_prior(name, given)  # type: ignore[arg-type]
        if self.k is not None and not (isinstance(self.k, Integral) and 1 <= self.k <= MAX_SLOTS):
            raise InputError(f"`k` is {self.k}. It must be from 1 to {MAX_SLOTS}.")
        if self.k and self.free_k:
            raise InputError(
                "`k` fixes the number of populations, and `free_k` frees it. Give one."
            )
        if self.independent and self.frequencies not in (None, "independent"):
            raise InputError(
                "`mu` and `c` belong to independent frequencies. Give one or the other."
            )
        if self.r is not None and self.log_r is not None:
            raise InputError("`r` and `log_r` are priors on the same thing. Give one of them.")

    @property
    def independent(self) -> bool:
        return self.frequencies == "independent" or self.mu is not None or self.c is not None

    @property
    def overruled(self) -> list[str]:
        return sorted({self.overrule} if isinstance(self.overrule, str) else set(self.overrule))

    @property
    def settings(self) -> dict[str, Any]:
        """For the record, what was given: a file by its name, and an object by its kind."""
        given = vars(self) | {"overrule": ", ".join(self.overruled) or None}
        given |= {name: bool(given[name]) or None for name in ("inbreeding", "free_k")}
        for name in "known", "locations":
            if (labels := given[name]) is not None:
                given[name] = (
                    Path(labels).name if isinstance(labels, str | os.PathLike) else "given"
                )
        return {name: _plain(name, value) for name, value in given.items() if value is not None}


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, str | Real | np.generic):
        return np.asarray(value).item()
    return type(value).__name__ if name == "frequencies" else "the user's own"
