"""When the next checkpoint is due."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from pymc_hdpstructure.errors import InputError

_LEAST_SECONDS = 30.0
_WORK_PER_SAVE = 100  # times what a save costs


class Pace:
    def __init__(self, every: float | None) -> None:
        if every is not None and not every >= 0:
            raise InputError(f"`checkpoint_every` is {every}. Give seconds, 0 or more.")
        self._every, self._last = every, time.monotonic()
        self.interval = _LEAST_SECONDS if every is None else every

    @property
    def due(self) -> bool:
        return time.monotonic() - self._last >= self.interval

    @contextmanager
    def saving(self) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._last = time.monotonic()
        if self._every is None:
            self.interval = max(_LEAST_SECONDS, _WORK_PER_SAVE * (self._last - started))
