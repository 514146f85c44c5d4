"""Nested values as a zip of one JSON tree and its arrays' bytes. Reading one runs no code."""

import json
import math
import zipfile
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from pymc_hdpstructure._storage.schema import FORMAT_VERSION, Stored, check_version, migrated
from pymc_hdpstructure._storage.versions import software_versions
from pymc_hdpstructure._storage.whole_files import whole_file
from pymc_hdpstructure.errors import InputError

_NUMBERS = "biuf"
_BYTES_AT_ONCE = 1 << 24


def _fields(value: Any) -> Sequence[str]:
    """Of a record: a dataclass or a named tuple."""
    return [f.name for f in fields(value)] if is_dataclass(value) else getattr(value, "_fields", ())


def _encoded(value: Any, arrays: list[np.ndarray]) -> Any:
    """Every JSON object that comes out has one key, which says what it stands for."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in _NUMBERS:
        if value.flags.fnc:  # NumPy's sums depend on the order in memory, so keep it
            return {"transposed": _encoded(value.T, arrays)}
        arrays.append(np.ascontiguousarray(value))
        return {"array": [value.dtype.str, value.shape if isinstance(value, np.ndarray) else None]}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if names := _fields(value):
        value = {name: getattr(value, name) for name in names}
    if isinstance(value, list | tuple):
        items = [_encoded(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _encoded(item, arrays) for key, item in value.items()}}
    raise InputError(
        f"A checkpoint cannot hold a step method's {type(value).__name__}. Keep its state and "
        "statistics to numbers, text and arrays, or sample without a checkpoint."
    )


def _decoded(tree: Any, data: IO[bytes]) -> Any:
    if isinstance(tree, list):
        return [_decoded(item, data) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if "transposed" in tree:
        return _decoded(tree["transposed"], data).T
    if "tuple" in tree:
        return tuple(_decoded(tree["tuple"], data))
    if "dict" in tree:
        return {key: _decoded(item, data) for key, item in tree["dict"].items()}
    kind, shape = np.dtype(tree["array"][0]), tree["array"][1]
    if kind.kind not in _NUMBERS:
        raise ValueError(kind)
    size, buffer = kind.itemsize * math.prod(shape or ()), bytearray()
    while len(buffer) < size and (part := data.read(min(size - len(buffer), _BYTES_AT_ONCE))):
        buffer += part
    values = np.frombuffer(buffer, kind).reshape(shape or ())
    return values[()] if shape is None else values


def write_archive(path: Path, content: Any) -> None:
    """Records are stored as dictionaries, so no class is named in the file."""
    arrays: list[np.ndarray] = []
    tree = {"format_version": FORMAT_VERSION, "versions": software_versions()}
    tree["content"] = _encoded(content, arrays)
    with whole_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr("tree.json", json.dumps(tree, separators=(",", ":")))
        with archive.open("arrays.bin", "w", force_zip64=True) as data:
            for array in arrays:
                data.write(array.reshape(-1).view(np.uint8).data)


def read_archive(path: Path, kind: Stored) -> dict[str, Any]:
    """Its "content" in the present format, and the "versions" of the software that wrote it."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("arrays.bin") as data:
            tree = json.loads(archive.read("tree.json"))
            check_version(path, version := tree["format_version"])
            return migrated(kind, version, tree | {"content": _decoded(tree["content"], data)})
    except InputError:
        raise
    except (zipfile.BadZipFile, FileNotFoundError, EOFError, LookupError, TypeError, ValueError):
        raise InputError(
            f"{path} is missing or damaged. Restore it, or delete {path.parent} to start afresh."
        ) from None


def shaped_like(template: Any, stored: Any) -> Any:
    """What was read, with the template's records where they were stored as dictionaries."""
    if names := _fields(template):
        known = {n: shaped_like(getattr(template, n), stored[n]) for n in names if n in stored}
        return (
            template._replace(**known)
            if hasattr(template, "_replace")
            else replace(template, **known)
        )
    if isinstance(template, list) and any(map(_fields, template)):
        return [shaped_like(*pair) for pair in zip(template, stored, strict=True)]
    return stored
