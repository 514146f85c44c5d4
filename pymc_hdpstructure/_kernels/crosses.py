"""How well each kind of cross explains a diploid's calls.

At each place it has 0, 1 or 2 copies from the second population. `emissions` are the likelihoods of
those, as (individual, place, 3), and `fractions` are their shares of the genome, as (3, kind).
"""

import numpy as np

from pymc_hdpstructure._kernels.compiler import kernel

_PLACES_IN_PRODUCT = 64  # of terms over 1e-4, so that it cannot underflow


@kernel
def unlinked_fits(emissions: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """(individual, kind) log likelihoods."""
    logs = np.zeros((len(emissions), fractions.shape[1]))
    for row in range(len(emissions)):
        for start in range(0, emissions.shape[1], _PLACES_IN_PRODUCT):
            product = np.ones(fractions.shape[1])
            for place in range(start, min(start + _PLACES_IN_PRODUCT, emissions.shape[1])):
                none, one, two = emissions[row, place]
                for kind in range(len(product)):
                    term = none * fractions[0, kind] + one * fractions[1, kind]
                    product[kind] *= term + two * fractions[2, kind]
            for kind in range(len(product)):
                logs[row, kind] += np.log(product[kind])
    return logs


@kernel
def linked_fits(emissions: np.ndarray, fractions: np.ndarray, stays: np.ndarray) -> np.ndarray:
    """(2, individual, kind): log likelihoods, and the expected share of places with one copy.

    The state is drawn anew before each place, but for the chances in `stays` (place, kind).
    """
    n_places, n_kinds = stays.shape
    result, product = np.zeros((2, len(emissions), n_kinds)), np.ones(n_kinds)
    for row in range(len(emissions)):
        # Beside each state's chance, that chance times the number of places so far with one copy.
        chances, counts = fractions.copy(), np.zeros((3, n_kinds))
        for place in range(n_places):
            for kind in range(n_kinds):
                stay, total = stays[place, kind], 0.0
                so_far = counts[0, kind] + counts[1, kind] + counts[2, kind]
                for state in range(3):
                    fresh, seen = (1 - stay) * fractions[state, kind], emissions[row, place, state]
                    chances[state, kind] = (stay * chances[state, kind] + fresh) * seen
                    counts[state, kind] = (stay * counts[state, kind] + fresh * so_far) * seen
                    total += chances[state, kind]
                counts[1, kind] += chances[1, kind]
                product[kind] *= total
                for state in range(3):
                    chances[state, kind] *= 1 / total
                    counts[state, kind] *= 1 / total
            if place % _PLACES_IN_PRODUCT == 0 or place == n_places - 1:
                for kind in range(n_kinds):
                    result[0, row, kind] += np.log(product[kind])
                    result[1, row, kind] = counts[0, kind] + counts[1, kind] + counts[2, kind]
                    product[kind] = 1
    result[1] /= n_places
    return result
