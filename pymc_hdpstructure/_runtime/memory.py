"""How much memory a run may use, so that one that cannot fit is refused instead of killed."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from pymc_hdpstructure.errors import InputError

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _group_limits() -> Iterator[int]:
    """Those of Linux's control groups, by which containers and cluster jobs are confined."""
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else ():
        _, controllers, path = line.split(":", 2)
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = Path(path.lstrip("/"))
        for level in group, *group.parents:
            with suppress(OSError, ValueError):  # no such controller, or the word "max"
                yield int((_GROUPS / controllers / level / name).read_text())


def usable_bytes() -> int:
    """What this process holds already, and what it could get."""
    process = psutil.Process()
    limits = [psutil.virtual_memory().available + process.memory_info().rss, *_group_limits()]
    if hasattr(process, "rlimit"):
        limits.append(process.rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def in_gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB"


def check_fits(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > (usable := usable_bytes()):
        raise InputError(
            f"{what} needs about {in_gigabytes(n_bytes)} of memory, but only "
            f"{in_gigabytes(usable)} can be used. {remedy}"
        )
