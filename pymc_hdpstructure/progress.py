"""A progress bar that names the stage and the time left in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn


@contextmanager
def stage(name: str, total: int | None, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each further amount done. `total` is None if unknown."""
    columns = [TextColumn("{task.description:<34}"), BarColumn(24), TimeElapsedColumn()]
    if total is not None:
        columns += [TimeRemainingColumn(), TextColumn("left")]
    # No refresh thread: a process that has threads cannot fork safely.
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, disable=not shown)
    with bar:
        task = bar.add_task(name, total=total)
        yield lambda done: bar.update(task, advance=done, refresh=True)
        bar.update(task, total=total or 1, completed=total or 1)
