"""The folder of a run's results, in which only what a run wrote is replaced, and never unasked."""

import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pymc_hdpstructure._storage.lock import locked
from pymc_hdpstructure._storage.record import Record, checksum
from pymc_hdpstructure._storage.schema import (
    BEGUN_FILE,
    CHECKPOINT,
    GROWING_TABLES,
    LEVELS,
    LOCK_FILE,
    PAINTING_FILE,
    PROVISIONAL,
    RESTARTED,
    SCRATCH,
    STATE_FILE,
    SUMMARY_FILE,
    TABLE_COLUMNS,
)
from pymc_hdpstructure._storage.whole_files import flush_to_disk
from pymc_hdpstructure.errors import InputError, Resumable


@dataclass(frozen=True)
class Claim:
    """A folder that this process holds, and the files that its command reads."""

    folder: Path
    inputs: Collection[Path] = ()

    def is_input(self, name: str) -> bool:
        path = self.folder / name
        return path.exists() and any(path.samefile(given) for given in self.inputs)

    def check_free(self, record: Record, names: Iterable[str]) -> None:
        """Refuse the `names` if writing them would cost anyone a file."""
        for name in names:
            if not os.path.lexists(path := self.folder / name):
                continue
            if self.is_input(name):
                why = "which this command reads"
            elif name not in record.checksums:
                why = "which no run is known to have written"
            elif not record.is_intact(name):
                why = "which was changed since a run wrote it"
            else:
                continue
            raise InputError(
                f"The results would replace your own {path}, {why}. Move or rename it, or write "
                "to another folder."
            )


def files_among(values: Iterable[Any]) -> list[Path]:
    """The files that these arguments name, alone or in lists."""
    items = (item for v in values for item in (v if isinstance(v, list | tuple) else [v]))
    paths = (os.path.expanduser(item) for item in items if isinstance(item, str | os.PathLike))
    return [Path(path) for path in paths if os.path.isfile(path)]


def _checkpoints(folder: Path) -> list[Path]:
    names = STATE_FILE, f"{RESTARTED}/{STATE_FILE}", PAINTING_FILE
    paths = (folder / CHECKPOINT / name for name in names)
    return [path for path in paths if path.exists()]


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({nearest}: {error.strerror}). Choose another --out."
        ) from None


def _names_in_the_way(folder: Path, names: Collection[str]) -> Iterator[str]:
    """Those that are there of the `names`, in which # is any number, and of the folders needed."""
    yield from (name for name in (LEVELS, CHECKPOINT, PROVISIONAL) if (folder / name).is_file())
    for path in folder.glob(f"{CHECKPOINT}/{GROWING_TABLES}/*"):
        if path.name not in TABLE_COLUMNS:
            yield path.relative_to(folder).as_posix()
    for path in sorted(
        [*folder.iterdir(), *folder.glob(f"{LEVELS}/*"), *folder.glob(f"{PROVISIONAL}/*")]
    ):
        name = path.relative_to(folder).as_posix()
        # On macOS and Windows, Regions.tsv is regions.tsv.
        for pattern in names:
            if re.fullmatch(re.escape(pattern).replace(r"\#", r"\d+"), name, re.IGNORECASE):
                yield name if "#" in pattern else pattern


def _check_may_replace(record: Record, resume: bool) -> None:
    """Without --overwrite."""
    folder = record.folder
    begun, saved = (folder / BEGUN_FILE).exists(), bool(_checkpoints(folder))
    if resume and (saved or begun):
        return
    finished = (name for name in record.checksums if not name.startswith(PROVISIONAL))
    earlier = [name for name in finished if (folder / name).exists()]
    if (saved and SUMMARY_FILE not in earlier) or (begun and earlier):
        raise InputError(
            f"{folder} holds an unfinished run. Add --resume to the command that began it, or "
            "--overwrite to start afresh."
        )
    if earlier:
        lacking = ", and no checkpoint to resume" * resume
        raise InputError(
            f"{folder} already holds results ({earlier[0]}){lacking}. "
            "Choose another --out, or add --overwrite to replace them."
        )


@contextmanager
def _marked_as_begun(folder: Path, resume: bool) -> Iterator[None]:
    """The mark lets --resume take a run that was killed before its first checkpoint.

    It lists the checkpoints that were there before, which are another run's. They are not deleted
    at once, since this run may yet be refused.
    """
    mark = folder / BEGUN_FILE
    before = mark.read_text(encoding="utf-8") if mark.exists() else None
    if resume:
        for path in _checkpoints(folder):
            if before and checksum(path) in before:
                path.unlink()
    stale = [] if resume else _checkpoints(folder)
    mark.write_text("\n".join(map(checksum, stale)), encoding="utf-8")
    flush_to_disk(mark)
    try:
        yield
    except InputError:
        if before is None:
            mark.unlink()
        else:
            mark.write_text(before, encoding="utf-8")
        raise
    mark.unlink()


@contextmanager
def claimed(
    folder: Path,
    overwrite: bool,
    resume: bool = False,
    *,
    names: Collection[str] = (),
    inputs: Collection[Path] = (),
) -> Iterator[Claim]:
    """Hold the folder for this process alone. Fail now if any of `names` could not be written."""
    _check_writable(folder)
    made = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    try:
        with locked(folder):
            claim, record = Claim(folder, inputs), Record.of(folder)
            if not overwrite:
                _check_may_replace(record, resume)
            claim.check_free(record, _names_in_the_way(folder, names))
            try:
                with _marked_as_begun(folder, resume):
                    yield claim
            except BaseException as error:
                if _checkpoints(folder) and not isinstance(error, InputError):
                    error.add_note(Resumable(f"`resume` goes on from the checkpoint in {folder}."))
                raise
    except InputError:
        if made and set(os.listdir(folder)) <= {LOCK_FILE}:  # bad input leaves nothing behind
            (folder / LOCK_FILE).unlink(missing_ok=True)
            with suppress(OSError):
                for path in made:
                    path.rmdir()
        raise


@contextmanager
def staged(claim: Claim, amend: bool = False) -> Iterator[Path]:
    """A scratch folder whose files, once all are whole, are recorded and replace the results.

    With `amend`, they are of the same run as the results, whose other files stay.
    """
    scratch = claim.folder / SCRATCH
    record = Record.of(claim.folder)
    if record.checksums and (scratch / SUMMARY_FILE).exists():
        record.save()  # which may rest on that summary
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    try:
        yield scratch
        new = {}
        for path in sorted(path for path in scratch.rglob("*") if path.is_file()):
            flush_to_disk(path)
            new[path.relative_to(scratch).as_posix()] = [checksum(path)]
        claim.check_free(record, new)
        _put_in_place(claim, record, new, amend)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _put_in_place(claim: Claim, record: Record, new: dict[str, list[str]], amend: bool) -> None:
    """At every moment, the record on disk covers both the old files and the new.

    summary.json goes first and comes last, so a folder that has it has all of one run's files.
    """
    folder, old = claim.folder, record.checksums
    others = [name for name in old if name not in new]
    kept = {name: old[name] for name in others if amend}
    stale = [n for n in others if not (amend or claim.is_input(n)) and record.is_intact(n)]
    during = kept | {name: old[name] for name in stale} | new
    for name in new:
        if (folder / name).exists():
            during[name] = [*new[name], *(old.get(name) or [checksum(folder / name)])]
    Record(folder, during, whole=amend).save()
    if not amend and SUMMARY_FILE in during:
        (folder / SUMMARY_FILE).unlink(missing_ok=True)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    for name in sorted(new, key=lambda name: name == SUMMARY_FILE):
        (folder / name).parent.mkdir(exist_ok=True)
        os.replace(folder / SCRATCH / name, folder / name)
    Record(folder, kept | new).save()
    with suppress(OSError):  # unless it is empty
        (folder / PROVISIONAL).rmdir()
