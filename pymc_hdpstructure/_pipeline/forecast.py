"""The memory that a run will take, and from its warm-up, the time."""

import logging

from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._machine import check_fits, in_gigabytes
from pymc_hdpstructure._mcmc.chains import n_processes
from pymc_hdpstructure._mcmc.schedule import Lengths, Schedule, first_lengths, sweep_budget

_log = logging.getLogger("pymc_hdpstructure")

_BYTES_OF_LIBRARIES = 500e6
_BYTES_OF_WORKER = 150e6


def expected_bytes(layout: Layout, lengths: Lengths, chains: int, cores: int, k: int) -> float:
    workers = n_processes(layout, chains, cores)
    of_state = 1 if layout.phased else 2  # paths, and the order of the calls
    # The genotypes as read and as packed, each chain's state, and the calls as one chain has them.
    per_call = 2 + chains * of_state + (of_state - 1)
    if workers > 1:  # states travel, so each is held on both sides and once more on its way
        per_call += workers * (3 * of_state - 1)
    per_draw = 4 * k * (2 * layout.total_alleles + 4 * layout.n_individuals)
    kept = chains * first_lengths(layout, lengths)[1] * per_draw
    fixed = _BYTES_OF_LIBRARIES + _BYTES_OF_WORKER * workers * (workers > 1)
    return float(fixed + per_call * layout.n_calls + kept)


def check_memory(layout: Layout, lengths: Lengths, chains: int, cores: int, k: int) -> float:
    """Returns the bytes that are expected."""
    remedy = "Ask for fewer chains, cores or draws, model fewer sites or samples, or get more."
    check_fits(n_bytes := expected_bytes(layout, lengths, chains, cores, k), "This run", remedy)
    return n_bytes


def _in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 2):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


def announce(
    layout: Layout, schedule: Schedule, may_grow: bool, seconds_per_sweep: float, n_bytes: float
) -> None:
    first = schedule.wanted * schedule.thin
    most = sweep_budget(layout) - schedule.tune if may_grow else first
    least, longest = (_in_words(n * seconds_per_sweep) for n in (first, max(first, most)))
    slow = f", or up to {longest} if the chains mix slowly" * (least != longest)
    _log.info(f"Sampling needs about {in_gigabytes(n_bytes)} of memory and {least}{slow}.")
