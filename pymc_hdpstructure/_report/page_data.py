"""What the report's script needs to draw bars and chromosomes."""

import base64
import zlib
from typing import Any

import numpy as np

from pymc_hdpstructure import stats
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.plots.order import arrange, shown_columns
from pymc_hdpstructure.plots.style import fills

_MAX_PAINTING_BYTES = 4_000_000  # compressed; as text they take a third more
_PERCENT_STEP = 5


def _per_mille(proportions: Any) -> list[list[int]]:
    return np.rint(1000 * np.asarray(proportions)).astype(int).tolist()


def _grouping(run: Run, proportions: Any, heading: str | bool) -> dict[str, Any]:
    """By a sample column, or for False by the main population."""
    arranged = arrange(run, proportions, heading, True)
    groups = [{"name": name, "rows": rows.tolist()} for name, rows in arranged]
    return {"heading": heading or None, "groups": groups}


def _mode(run: Run, number: int) -> dict[str, Any]:
    proportions, interval = run.proportions(number), stats.ancestry(run, answer=number)
    headings: list[str | bool] = [*shown_columns(run), False]
    return {
        "populations": list(proportions),
        "colours": fills(run, proportions.columns),
        "shares": _per_mille(proportions),
        "lower": _per_mille(interval["lower"]),
        "upper": _per_mille(interval["upper"]),
        "groupings": [_grouping(run, proportions, heading) for heading in headings],
    }


def _painting(run: Run) -> dict[str, Any]:
    """Bins are dropped until the rest are small enough for the page."""
    group = painted(run)
    percent = (group["percent"].values + _PERCENT_STEP // 2) // _PERCENT_STEP * _PERCENT_STEP
    runner_up = np.where(percent < 100, group["runner_up"].values, 0)
    planes = np.stack([group["likeliest"].values, runner_up, percent], axis=2).astype(np.uint8)
    row, stride = group["row"].values, 1
    while True:
        kept = np.flatnonzero((np.arange(len(row)) % stride == 0) | (np.diff(row, prepend=-1) != 0))
        packed = zlib.compress(planes[..., kept].tobytes())
        if len(packed) <= _MAX_PAINTING_BYTES or stride > len(row):
            break
        stride = max(stride + 1, int(stride * len(packed) / _MAX_PAINTING_BYTES))
    return {
        "names": group["row_name"].values.tolist(),
        "unit": group.attrs["unit"],
        "ploidy": planes.shape[1],
        "row": row[kept].tolist(),
        "left": group["left"].values[kept].round(5).tolist(),
        "right": group["right"].values[np.append(kept[1:], len(row)) - 1].round(5).tolist(),
        "bytes": base64.b64encode(packed).decode(),
    }


def page_data(run: Run) -> dict[str, Any]:
    modes = [_mode(run, number + 1) for number in range(len(run.modes))]
    return {
        "names": run.data.individuals,
        "answers": modes,
        "painting": _painting(run) if run.sampled else None,
    }
