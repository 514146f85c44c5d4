"""What must be the same for a run to go on, under names that a refusal can quote."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import Genotypes

_DIGEST = "sha256:"


def digest(parts: Iterable[Any]) -> str:
    """Of arrays of numbers, and of whatever JSON can hold."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind in "biuf":
            total.update(str(part.shape).encode())
            total.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            total.update(json.dumps(part, default=np.ndarray.tolist).encode())
    return _DIGEST + total.hexdigest()


def of_genotypes(data: Genotypes) -> dict[str, Any]:
    """Sample columns are left out, since the model does not see them."""
    return {
        "the number of samples": data.n_individuals,
        "the number of sites": data.n_loci,
        "the samples' names": digest([data.individuals]),
        "the sites": digest([data.loci, data.chromosomes, data.positions, data.allele_names]),
        "the genetic distances": digest([data.distances]),
        "`phased`": data.phased,
        "the calls": digest(data.alleles),
    }


def differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    found = []
    for name, value in now.items():
        if (old := before.get(name)) == value:
            continue
        if any(str(own).startswith(_DIGEST) for own in (old, value)):
            found.append(f"{name} changed")
        else:
            was, instead = ("not given" if own is None else own for own in (old, value))
            found.append(f"{name} was {was} and is now {instead}")
    return found
