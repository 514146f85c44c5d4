"""A file for HDF5 to write to, which crashes the process if a write fails under it."""

import io
from pathlib import Path
from typing import Any


class PatientFile(io.RawIOBase):
    """After a write has failed it goes on in memory, and keeps the `error` for the caller."""

    def __init__(self, path: Path) -> None:
        self._file: Any = path.open("r+b" if path.exists() else "w+b", buffering=0)
        self.error: OSError | None = None

    def _spill(self, error: OSError, place: int) -> None:
        self.error = error
        with self._file as on_disk:
            on_disk.seek(0)
            self._file = io.BytesIO(on_disk.readall())
        self._file.seek(place)

    def write(self, data: Any) -> int:
        whole, n_written = memoryview(data).cast("B"), 0
        while n_written < len(whole):
            try:
                n_written += self._file.write(whole[n_written:])
            except OSError as error:
                self._spill(error, self.tell())
        return n_written

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._file.truncate(size)
        except OSError as error:
            self._spill(error, self.tell())
            return self._file.truncate(size)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def close(self) -> None:
        self._file.close()
        super().close()
