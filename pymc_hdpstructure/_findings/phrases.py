"""Lists and counts, as notes and messages put them."""

from collections.abc import Sequence

_SHOWN = 5


def some(names: Sequence[str]) -> str:
    more = len(names) - _SHOWN
    return ", ".join(names[:_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def some_quoted(names: Sequence[str]) -> str:
    """For names in which a space or a leading zero is the point."""
    return some([repr(name) for name in names])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
