"""Finds the files that belong together by their names, such as x.bed, x.bim and x.fam."""

from pathlib import Path

from pymc_hdpstructure.io.text.files import fault
from pymc_hdpstructure.io.text.limits import check_size

_COMPRESSED = (".gz", ".bgz", ".bz2", ".xz", ".zst")


def suffix(path: Path) -> str:
    """The extension in lower case, under that of any compression."""
    return _uncompressed(path).suffix.lower()


def beside(path: Path, *suffixes: str) -> Path | None:
    """The first file that is named like `path`, but for one of `suffixes`."""
    plain = _uncompressed(path)
    return with_prefix(plain.with_name(plain.stem), *suffixes) or with_prefix(plain, *suffixes)


def with_prefix(prefix: Path, *suffixes: str) -> Path | None:
    """The first file whose name is `prefix` and one of `suffixes`, compressed or not."""
    endings = (case + z for s in suffixes for z in ("", *_COMPRESSED) for case in (s, s.upper()))
    return next(filter(Path.is_file, (Path(f"{prefix}{ending}") for ending in endings)), None)


def required(path: Path, *suffixes: str) -> Path:
    """Like `beside`, for a file without which `path` cannot be read."""
    if found := beside(path, *suffixes):
        if suffix(found) in (".fam", ".tfam", ".psam", ".ind", ".sample", ".samples"):
            check_size(found, "sheet or list")
        return found
    name = _uncompressed(path).stem + suffixes[0]
    raise fault(path, f"{name} is missing. Put it in the same folder, under that name.")


def _uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path
