"""What must be the same for a run to go on, under names that a refusal can quote."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from pymc_hdpstructure._storage.schema import Identity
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


def digest_of_sites(data: Genotypes) -> str:
    return digest([data.loci, data.chromosomes, data.positions, data.allele_names])


def of_arguments(**given: Any) -> dict[str, Any]:
    return {Identity.ARGUMENT.format(name): value for name, value in given.items()}


def of_genotypes(data: Genotypes) -> dict[str, Any]:
    """Sample columns are left out, since the model does not see them."""
    return {
        Identity.N_SAMPLES: data.n_individuals,
        Identity.N_SITES: data.n_loci,
        Identity.SAMPLES: digest([data.individuals]),
        Identity.SITES: digest_of_sites(data),
        Identity.DISTANCES: digest([data.distances]),
        Identity.ARGUMENT.format("phased"): data.phased,
        Identity.CALLS: digest(data.alleles),
        Identity.LIKELIHOODS: None if data.phred is None else digest(data.phred),
    }


def differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    found = []
    for name, value in now.items():
        if (old := before.get(name)) == value:
            continue
        if any(str(either).startswith(_DIGEST) for either in (old, value)):
            found.append(f"{name} changed")
        else:
            was, instead = ("not given" if either is None else either for either in (old, value))
            found.append(f"{name} was {was} and is now {instead}")
    return found
