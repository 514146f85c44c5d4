"""The record of the files that were written to a folder. All others there are someone else's."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pymc_hdpstructure._storage.schema import (
    FORMAT_VERSION,
    GENOTYPES_FILE,
    LEVELS,
    POSTERIOR_FILE,
    RECORD_FILE,
    REPORT_FILE,
    SCRATCH,
    SUMMARY_FILE,
    TABLE_COLUMNS,
    TREE_FILE,
    check_version,
)
from pymc_hdpstructure._storage.tables import write_json
from pymc_hdpstructure._storage.whole_files import whole_file
from pymc_hdpstructure.errors import InputError

RESTORE = "Restore it, or move it away and repeat the command that wrote it with --resume."


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass
class Record:
    folder: Path
    # By name. A file has two while it is being replaced, and none if it is of format 1 or 2.
    checksums: dict[str, list[str]]
    whole: bool = True  # not while one run's files give way to another's

    @classmethod
    def of(cls, folder: Path) -> "Record":
        if not (path := folder / RECORD_FILE).exists():
            return cls(folder, {name: [] for name in _named_by_summary(folder)})
        try:
            stored = json.loads(path.read_bytes())
            check_version(path, stored["format_version"])
            record = cls(folder, dict(stored["sha256"]), stored["whole"])
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            record = None
        if record is None or not all(map(_stays_inside, record.checksums)):
            problem = "this is damaged, or is no record of the files that hdpstructure wrote."
            raise InputError(f"{path}: {problem} Restore it, or move it away.")
        return record

    def save(self) -> None:
        content = {"format_version": FORMAT_VERSION, "whole": self.whole, "sha256": self.checksums}
        with whole_file(self.folder / RECORD_FILE) as scratch:
            write_json(scratch, content)

    def is_intact(self, name: str) -> bool:
        """Whether the file is there as it was written, so far as that can be told."""
        path = self.folder / name
        if name not in self.checksums or not path.is_file():
            return False
        if self.checksums[name]:
            return checksum(path) in self.checksums[name]
        with path.open("rb") as file:
            header = "\t".join(TABLE_COLUMNS.get(name, ())).encode()
            return file.read(len(header)) == header


def verified(folder: Path, name: str) -> Path:
    """The path of a file of results, such as "tracts.tsv", if it is still what was written."""
    record, path = Record.of(folder), folder / name
    if not record.whole:
        raise InputError(
            f"{folder}: its files are being replaced, or a run was stopped while it did so. Wait "
            "for that run, or repeat its command with --resume."
        )
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the whole folder of a finished run.")
    if name not in record.checksums and SUMMARY_FILE in record.checksums:
        raise InputError(f"{path}: the run in this folder did not write it. Move it away.")
    if record.checksums.get(name) and not record.is_intact(name):
        raise InputError(f"{path}: it was changed or damaged since it was written. {RESTORE}")
    return path


def _stays_inside(name: str) -> bool:
    """Folders are passed on, and the files that a record names may be deleted."""
    return not Path(name).anchor and ".." not in Path(name).parts


def _named_by_summary(folder: Path) -> list[str]:
    """Formats 1 and 2 have no record. If stopped at the very end, their summary is in SCRATCH."""
    for path in folder / SUMMARY_FILE, folder / SCRATCH / SUMMARY_FILE:
        try:
            summary = json.loads(path.read_bytes())
            if path.parent == folder or summary["format_version"] < 3:
                return list(_files_of(summary))
        except (OSError, ValueError, LookupError, TypeError):
            continue  # there is none, or it is another program's
    return []


def _files_of(summary: dict[str, Any]) -> Iterator[str]:
    version, k = summary["format_version"], summary["n_populations"]
    yield from (SUMMARY_FILE, "admixture.tsv", "tracts.tsv")
    if version > 1:  # no summary tells of this one, but its name and its header are ours
        yield "rephased_tracts.tsv"
    if "painted" in summary:
        yield from ("intervals.tsv", "quality.tsv")
    if "answers" not in summary:
        return
    yield from (POSTERIOR_FILE, REPORT_FILE, "frequencies.tsv")
    yield from (f"admixture.answer{n}.tsv" for n in range(2, len(summary["answers"]) + 1))
    yield from (f"{LEVELS}/K{len(level)}.tsv" for level in summary.get("levels", ()))
    findings, settings = summary.get("findings", {}), summary["settings"]
    may_be_inbred = "inbreeding" in findings | settings or "model" not in settings
    optional = {
        GENOTYPES_FILE: version > 2,
        TREE_FILE: version > 1 and k > 1,
        "samples.tsv": summary["input"]["sample_columns"],
        "inbreeding.tsv": version > 1 and may_be_inbred,
        "relatives.tsv": "relatives" in findings,
        "regions.tsv": "regions" in findings,
    }
    yield from (name for name, written in optional.items() if written)
