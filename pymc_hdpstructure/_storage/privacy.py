"""What is kept out of the files that people pass on: local paths, and people who were not run."""

import re
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

_FILES = "input", "map", "samples", "known", "locations"
_FILES_OR_NAMES = "keep", "drop", "regions", "drop_regions"
# By their words, since stored notes are plain text, whichever release wrote them.
_STRANGERS = re.compile(
    r"(?<=that the genotypes lack): .*|(?<=Names must agree exactly): it has .*", re.DOTALL
)


def without_strangers(notes: Iterable[str]) -> list[str]:
    """The notes count, but no longer name, those who are in a table and not in the genotypes."""
    return [_STRANGERS.sub(".", note) for note in notes]


def _looks_like_a_file(value: Any) -> bool:
    if not isinstance(value, str):
        return False
    path = PureWindowsPath(value)  # which knows both separators
    return bool(path.root or value.startswith(("~", ".")) or path.suffix[1:].isalpha())


def with_base_names(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings of formats 1 and 2, which have files as they were given."""
    cut = dict(settings)
    for key, value in settings.items():
        if key in _FILES and isinstance(value, list):
            cut[key] = [PureWindowsPath(path).name for path in value]
        elif (key in _FILES and value) or (key in _FILES_OR_NAMES and _looks_like_a_file(value)):
            cut[key] = PureWindowsPath(value).name
    return cut
