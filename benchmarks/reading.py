"""Reading alone: a VCF of few samples beside a plain cyvcf2 loop, and large .bed files."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from genotype_files import write_bed, write_vcf
from processes import scratch_folder
from tables import MB, figure, print_table, with_ratio

import pymc_hdpstructure as hdp

_PARTS, _REPEATS = 20, 5
# In a process of its own, whose peak memory is then that of reading.
_READ_BED = """
import re, sys, time
from pathlib import Path
from pymc_hdpstructure.io import describe, read
started = time.process_time()
describe(read(sys.argv[1]))
peak = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
print(time.process_time() - started, 1024 * int(peak))
"""


def report(smoke: bool) -> None:
    shrink = 20 if smoke else 1
    with scratch_folder() as folder:
        _report_vcf(folder / "cohort.vcf.gz", 20, 200_000 // shrink)
        rows = []
        for n, n_loci in (2_000 // shrink, 100_000 // shrink), (20_000 // shrink, 10_000 // shrink):
            bed = write_bed(folder / "cohort.bed", _parts(n, n_loci))
            printed = subprocess.check_output([sys.executable, "-c", _READ_BED, bed])
            seconds, peak = map(float, printed.split())
            rows.append([f"{n:,} × {n_loci:,}", figure(seconds), figure(peak / MB)])
    columns = ["Samples × SNPs", "CPU seconds", "Peak MB"]
    print_table("Reading a .bed", "`hdp.read`, and then `hdp.io.describe`.", columns, rows)


def _report_vcf(path: Path, n: int, n_loci: int) -> None:
    from cyvcf2 import VCF

    def loop() -> None:
        for variant in VCF(str(path)):
            variant.genotype.array()

    write_vcf(path, _parts(n, n_loci))
    plain = _least_seconds(loop)
    ours = _least_seconds(lambda: hdp.read(path))
    print_table(
        "Reading a VCF",
        f"{n} phased samples × {n_loci:,} SNPs, bgzipped. The best of {_REPEATS} runs.",
        ["Reader", "CPU seconds"],
        [["A cyvcf2 loop over the calls", figure(plain)], ["`hdp.read`", with_ratio(ours, plain)]],
    )


def _least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(_REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def _parts(n: int, n_loci: int) -> Iterator[hdp.Genotypes]:
    """Random calls, a chromosome at a time."""
    rng, width = np.random.default_rng(0), n_loci // _PARTS
    for chromosome in range(1, _PARTS + 1):
        yield hdp.Genotypes(
            rng.integers(0, 2, (n, 2, width), np.int8),
            chromosomes=[chromosome] * width,
            positions=1000 * np.arange(1, width + 1),
        )
