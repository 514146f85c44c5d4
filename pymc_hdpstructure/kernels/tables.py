"""Numbers of tables in Chinese restaurants."""

import numpy as np

from pymc_hdpstructure.kernels.compiler import kernel
from pymc_hdpstructure.kernels.simd import LANES, count, load
from pymc_hdpstructure.kernels.uniform import lane_seeds, next_uniform, seeded


@kernel
def _seat(customers: np.ndarray, mass: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    tables = np.zeros(len(customers), np.int32)
    first_seats = load(np.arange(1, LANES + 1).astype(np.float32).reshape(1, LANES), 0)
    state = seeded(seeds)
    for room in range(len(customers)):
        if customers[room] == 0:
            continue
        opened = 1
        for before in range(0, customers[room] - 1, LANES):
            seated = first_seats + before
            u, state = next_uniform(state)
            opened += count((u * (seated + mass[room]) < mass[room]) & (seated < customers[room]))
        tables[room] = opened
    return tables


def draw_tables(rng: np.random.Generator, customers: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Tables opened when customer j + 1 opens one with probability mass / (mass + j)."""
    masses = np.broadcast_to(mass, customers.shape).astype(np.float32).ravel()
    seated = _seat(customers.astype(np.int32).ravel(), masses, lane_seeds(rng))
    return seated.reshape(customers.shape)
