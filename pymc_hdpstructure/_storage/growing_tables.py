"""Tables that grow block by block, with a record of how far they are whole."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from pymc_hdpstructure._storage.archive import read_archive, write_archive
from pymc_hdpstructure._storage.schema import GROWING_TABLES, PAINTING_FILE, Stored
from pymc_hdpstructure._storage.whole_files import flush_to_disk


class GrowingTables:
    def __init__(self, folder: Path, identity: str, resume: bool) -> None:
        """What was painted under another `identity`, as from a shorter run, is of no use."""
        self._record, self._tables, self._identity = (
            folder / PAINTING_FILE,
            folder / GROWING_TABLES,
            identity,
        )
        self.progress: dict[str, Any] | None = None
        stored = None
        if resume and self._record.exists():
            stored = read_archive(self._record, Stored.PAINTING)["content"]
        if stored and stored["identity"] == identity and self._cut_back(stored["sizes"]):
            self.progress = stored["progress"]
        else:
            self._discard()
            self._tables.mkdir(parents=True)

    def _cut_back(self, sizes: dict[str, int]) -> bool:
        found = {path.name: path.stat().st_size for path in self._tables.glob("*")}
        if found.keys() != sizes.keys() or any(found[name] < sizes[name] for name in sizes):
            return False
        for name, size in sizes.items():
            os.truncate(self._tables / name, size)
        return True

    def append(self, rows: dict[str, bytes]) -> None:
        for name, text in rows.items():
            with (self._tables / name).open("ab") as file:
                file.write(text)

    def save(self, progress: dict[str, Any]) -> None:
        sizes = {path.name: path.stat().st_size for path in self._tables.iterdir()}
        for name in sizes:
            flush_to_disk(self._tables / name)
        content = {"identity": self._identity, "sizes": sizes, "progress": progress}
        write_archive(self._record, content)

    def move_into(self, folder: Path) -> None:
        for path in self._tables.iterdir():
            os.replace(path, folder / path.name)

    def _discard(self) -> None:
        self._record.unlink(missing_ok=True)
        shutil.rmtree(self._tables, ignore_errors=True)

    def remove(self) -> None:
        self._discard()
        with suppress(OSError):  # the sampling's checkpoint is there too
            self._record.parent.rmdir()
