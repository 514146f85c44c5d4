"""The folder of a run's results, which is never overwritten unasked."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pymc_hdpstructure.errors import InputError

_RESULTS = (
    "summary.json",
    "admixture.tsv",
    "admixture.answer*.tsv",
    "samples.tsv",
    "tracts.tsv",
    "frequencies.tsv",
    "posterior.nc",
    "report.html",
)


def _results_in(folder: Path) -> list[Path]:
    return [path for pattern in _RESULTS for path in sorted(folder.glob(pattern))]


def check_folder(folder: Path, overwrite: bool, tables: Sequence[str] = ()) -> None:
    """Fail now, and not after the sampling, if the results could not be written."""
    # Users give their own tables this name too, and not even --overwrite may cost them one.
    if (table := folder / "samples.tsv").exists():
        is_input = any(table.resolve() == Path(own).expanduser().resolve() for own in tables)
        if is_input or not (folder / "summary.json").exists():
            raise InputError(
                f"The results would replace your own {table}. Choose another --out, or move it."
            )
    if not overwrite and (earlier := _results_in(folder)):
        raise InputError(
            f"{folder} already holds results ({earlier[0].name}). "
            "Choose another --out, or add --overwrite to replace them."
        )
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({nearest}: {error.strerror}). Choose another --out."
        ) from None


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all of them are whole.

    If anything fails it is left in place, so that what was already written is not lost.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix="unfinished-", dir=folder))
    yield scratch
    if not overwrite and _results_in(folder):
        raise InputError(
            f"Another run has written to {folder}. This one's results are in {scratch}."
        )
    for earlier in _results_in(folder):
        earlier.unlink()
    for path in scratch.iterdir():
        os.replace(path, folder / path.name)
    scratch.rmdir()


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A scratch path to write, which then takes the place of `path` in one step."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
