"""How large each kind of input may be. A file is measured before any of it is kept."""

import os
import zipfile
from contextlib import suppress
from pathlib import Path

from pymc_hdpstructure.io.text.files import ZIP_MAGIC, fault, head, opened

# Megabytes when unpacked, lines, and what to do with more.
LIMITS = {
    "sheet or list": (200, 2_000_000, "Keep only the rows and columns that you need."),
    "map": (1000, 20_000_000, "Give one file for each chromosome, or fewer markers."),
    "table": (4000, 50_000_000, "Convert it to VCF or PLINK, or split it by chromosome."),
}
MAX_EXPANSION = 300
_ANY_EXPANSION = 100_000_000  # bytes up to which a file may compress as well as it likes


def check_size(path: Path, kind: str) -> None:
    """Refuse a file that is past the limits of its `kind`."""
    megabytes, max_lines, remedy = LIMITS[kind]

    def check(size: int, packed: int, n_lines: int = 0) -> None:
        if size > megabytes * 1e6 or n_lines > max_lines:
            limit = f"{megabytes:,} MB and {max_lines:,} lines for a {kind}"
            raise fault(path, f"the file is over the limit of {limit}. {remedy}")
        if size > max(_ANY_EXPANSION, MAX_EXPANSION * packed):
            problem = f"the file expands past the limit of {MAX_EXPANSION} times its size."
            raise fault(path, f"{problem} If it is the right file, give it as plain text.")

    is_workbook, on_disk = head(path).startswith(ZIP_MAGIC), path.stat().st_size
    check(on_disk, on_disk)
    if is_workbook:
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as book:  # its reader says why
            check(sum(part.file_size for part in book.infolist()), on_disk)
        return
    size = n_lines = 0
    with opened(path) as stream:
        while block := stream.read(1 << 20):
            size, n_lines = size + len(block), n_lines + (block.count(b"\n") or block.count(b"\r"))
            check(size, os.lseek(stream.fileno(), 0, os.SEEK_CUR), n_lines)
