"""The share of a run's time that goes into checkpoints, timed from inside it.

Two whole runs would differ by more than that from noise alone.
"""

import time
from pathlib import Path

from cohorts import describe, linkage_cohort
from processes import scratch_folder
from tables import MB, figure, print_table, ratio

import pymc_hdpstructure as hdp
from pymc_hdpstructure._storage.checkpoint import Checkpoint


class _Timed(Checkpoint):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder, resume=False, every=None)
        self.seconds: list[float] = []

    def save(self, state: dict, draws: list) -> None:
        started = time.perf_counter()
        super().save(state, draws)
        self.seconds.append(time.perf_counter() - started)


def report(quick: bool) -> None:
    rows = []
    for size in [(60, 1_500)] if quick else [(100, 2_000), (500, 10_000)]:
        data = linkage_cohort(*size, phased=True).genotypes
        with scratch_folder() as folder:
            timed, started = _Timed(folder), time.perf_counter()
            hdp.fit(data, random_seed=1, cores=2, checkpoint=timed, progressbar=False)
            seconds, saving = time.perf_counter() - started, sum(timed.seconds)
            on_disk = sum(path.stat().st_size for path in folder.iterdir())
        figures = figure(seconds), len(timed.seconds), f"{saving / seconds:.1%}"
        rows.append([describe(data), *figures, ratio(on_disk, MB)])
    columns = ["Cohort", "Seconds", "Checkpoints", "Time in them", "MB on disk"]
    print_table("Checkpoints", "`hdp.fit` with its defaults, on two cores.", columns, rows)
