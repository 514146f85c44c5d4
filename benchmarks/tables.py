"""Markdown tables. None is a figure that was not measured, and leaves its cell empty."""

from collections.abc import Iterable, Sequence
from math import floor, log10

MB = 1e6


def figure(value: float | None) -> str:
    """Three significant digits, or all those before the point."""
    if value is None:
        return ""
    decimals = max(0, 2 - floor(log10(abs(value)))) if value else 0
    return f"{value:,.{decimals}f}"


def ratio(numerator: float | None, denominator: float | None) -> str:
    return figure(numerator / denominator) if numerator is not None and denominator else ""


def with_ratio(value: float | None, reference: float | None, unit: float = 1.0) -> str:
    """The value in `unit`s, followed by its multiple of the reference."""
    multiple = ratio(value, reference)
    return ratio(value, unit) + (f" ({multiple}×)" if multiple else "")


def print_table(
    title: str, caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    lines = [f"| {' | '.join(map(str, cells))} |" for cells in (columns, *rows)]
    lines.insert(1, "|---|" + "--:|" * (len(columns) - 1))
    print(f"## {title}", "", caption, "", *lines, "", sep="\n", flush=True)
