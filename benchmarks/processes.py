"""Runs a command on a given number of cores, and measures its wall time and peak memory."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

_CORES = sorted(os.sched_getaffinity(0))
_POLL_SECONDS = 0.05
_POLLS_PER_SUM = 5  # a sum walks the page tables, which takes time from the program


class ProgramFailed(RuntimeError):
    pass


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int


@dataclass(frozen=True)
class Finished:
    cost: Cost
    lines: list[tuple[float, str]]  # the output, with the time at which each line came


def in_sequence(costs: Sequence[Cost]) -> Cost:
    return Cost(sum(cost.seconds for cost in costs), max(cost.peak_bytes for cost in costs))


@cache
def on_path(command: str, how_to_install: str) -> bool:
    """Says once how to get a command that is missing."""
    found = shutil.which(command) is not None
    if not found:
        print(
            f"`{command}` is not on the PATH, so its rows are left out. Install: {how_to_install}",
            file=sys.stderr,
        )
    return found


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with TemporaryDirectory(prefix="hdpstructure-benchmark-") as name:
        yield Path(name)


def confine(n_cores: int) -> None:
    """Keep every thread of this process, and whatever it starts, on the same `n_cores`."""
    for thread in os.listdir("/proc/self/task"):
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), _CORES[-n_cores:])


def measure(
    command: Iterable[object], n_cores: int, folder: Path | None = None, *, last_words: str = ""
) -> Finished:
    """A command that has printed its `last_words` has succeeded, whatever its exit code."""
    words = [str(word) for word in command]
    confine(n_cores)
    started = time.perf_counter()
    try:
        process = subprocess.Popen(
            words,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
    finally:
        confine(len(_CORES))
    with process, _MemoryWatch(process.pid) as watch:
        lines = [(time.perf_counter(), line) for line in process.stdout]
        process.wait()
        seconds = time.perf_counter() - started
    ending = "".join(line for _, line in lines[-20:])
    if process.returncode and not (last_words and last_words in ending):
        raise ProgramFailed(f"`{' '.join(words)}` exited with {process.returncode}:\n{ending}")
    return Finished(Cost(seconds, watch.peak_bytes), lines)


class _MemoryWatch(threading.Thread):
    """The peak of a process tree: of any one process, or of their sum with shared pages once.

    getrusage would not do: it never adds processes up, and a child inherits its parent's peak.
    """

    def __init__(self, root: int) -> None:
        super().__init__(daemon=True)
        self.root, self.peak_bytes, self.ended = root, 0, threading.Event()

    def __enter__(self) -> "_MemoryWatch":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.ended.set()
        self.join()

    def run(self) -> None:
        for poll in count():
            tree = _with_descendants(self.root)
            sizes = [_bytes_in(f"/proc/{pid}/status", "VmHWM") for pid in tree]
            if len(tree) > 1 and poll % _POLLS_PER_SUM == 0:
                sizes.append(sum(_bytes_in(f"/proc/{pid}/smaps_rollup", "Pss") for pid in tree))
            self.peak_bytes = max(self.peak_bytes, *sizes)
            if self.ended.wait(_POLL_SECONDS):
                return


def _with_descendants(pid: int) -> list[int]:
    tree = [pid]
    with suppress(OSError):  # it has just ended
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in listing.read_text().split():
                tree += _with_descendants(int(child))
    return tree


def _bytes_in(path: str, field: str) -> int:
    with suppress(OSError):
        if found := re.search(rf"^{field}:\s+(\d+) kB", Path(path).read_text(), re.MULTILINE):
            return 1024 * int(found[1])
    return 0
