"""report.html."""

from pathlib import Path
from typing import Any

import pandas as pd


def write_report(path: Path, summary: dict[str, Any], tables: list[pd.DataFrame]) -> None:
    """`tables` has the (sample, population) shares under each of the summary's answers."""
    path.write_text("<!doctype html>\n", encoding="utf-8")
