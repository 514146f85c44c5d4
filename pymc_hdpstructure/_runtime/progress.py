"""Progress through a stage: a bar on a terminal, and elsewhere a plain line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

_SECONDS_BETWEEN_LINES = 60


class _Lines:
    def __init__(self, name: str, total: int | None) -> None:
        self._name, self._total, self._done = name, total, 0
        self._started = time.monotonic()
        self._say("")

    def _say(self, text: str) -> None:
        self._last = time.monotonic()
        print(f"{time.strftime('%H:%M:%S')} {self._name}{text}", file=sys.stderr, flush=True)

    def __call__(self, done: int) -> None:
        self._done += done
        if time.monotonic() - self._last < _SECONDS_BETWEEN_LINES:
            return
        seconds = time.monotonic() - self._started
        if self._total and self._done:
            left = timedelta(seconds=round(seconds * (self._total / self._done - 1)))
            self._say(f": {self._done / self._total:.0%}, {left} left")
        else:
            self._say(f": {timedelta(seconds=round(seconds))} so far")


@contextmanager
def stage(name: str, total: int | None, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each further amount done. `total` is None if unknown."""
    console = Console(stderr=True)
    if not shown or total == 0:
        yield lambda _: None
        return
    if not (console.is_interactive or console.is_jupyter):
        yield _Lines(name, total)
        return
    columns = [TextColumn("{task.description:<34}"), BarColumn(24), TimeElapsedColumn()]
    if total is not None:
        columns += [TimeRemainingColumn(), TextColumn("left")]
    # No refresh thread: a process that has threads cannot fork safely.
    with Progress(*columns, console=console, auto_refresh=False) as bar:
        task = bar.add_task(name, total=total)
        yield lambda done: bar.update(task, advance=done, refresh=True)
        bar.update(task, total=total or 1, completed=total or 1)
