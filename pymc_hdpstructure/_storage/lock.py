"""One writer for each folder."""

import errno
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pymc_hdpstructure._storage.schema import CHECKPOINT, LOCK_FILE, RECORD_FILE
from pymc_hdpstructure.errors import InputError

_log = logging.getLogger("pymc_hdpstructure")

_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP  # as Lustre and NFS can be mounted
_SECONDS_FOR_LOCK = 3  # in which the workers of a run that was just killed notice, and end
_LEFT_BY_A_KILL = ".*.zip.*.part", f"{CHECKPOINT}/.*.zip.*.part", f".{RECORD_FILE}.*.part"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock when its process ends, however that happens."""
    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock outlives a killed job, and another node cannot tell that it is stale.
    lock = FileLock(folder / LOCK_FILE, fallback_to_soft=False)
    try:
        lock.acquire(_SECONDS_FOR_LOCK)
    except Timeout:
        remedy = "Wait for it, or choose another folder."
        raise InputError(f"Another run is writing to {folder}. {remedy}") from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        _log.info(f"{folder} cannot be locked, so take care that no other run writes there.")
    try:
        for pattern in _LEFT_BY_A_KILL:
            for leftover in folder.glob(pattern):
                leftover.unlink()
        yield
    finally:
        lock.release()
