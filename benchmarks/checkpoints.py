"""The share of a run's time that goes into checkpoints, timed from inside it.

Two whole runs would differ by more than that from noise alone.
"""

import time
from collections.abc import Callable
from unittest.mock import patch

from cohorts import describe, linkage_cohort
from processes import scratch_folder
from tables import MB, figure, print_table, ratio

import pymc_hdpstructure as hdp
from pymc_hdpstructure._storage.checkpoint import Checkpoint


def _timed_save(seconds: list[float]) -> Callable[..., None]:
    def save(*arguments: object, untimed: Callable[..., None] = Checkpoint.save) -> None:
        started = time.perf_counter()
        untimed(*arguments)
        seconds.append(time.perf_counter() - started)

    return save


def report(quick: bool) -> None:
    rows = []
    for size in [(60, 1_500)] if quick else [(100, 2_000), (500, 10_000)]:
        data = linkage_cohort(*size, phased=True).genotypes
        saves: list[float] = []
        with scratch_folder() as folder, patch.object(Checkpoint, "save", _timed_save(saves)):
            started = time.perf_counter()
            hdp.fit(data, random_seed=1, cores=2, checkpoint=folder, progressbar=False)
            seconds, saving = time.perf_counter() - started, sum(saves)
            on_disk = sum(path.stat().st_size for path in folder.iterdir())
        figures = figure(seconds), len(saves), f"{saving / seconds:.1%}"
        rows.append([describe(data), *figures, ratio(on_disk, MB)])
    columns = ["Cohort", "Seconds", "Checkpoints", "Time in them", "MB on disk"]
    print_table("Checkpoints", "`hdp.fit` with its defaults, on two cores.", columns, rows)
