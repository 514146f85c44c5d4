"""Graphs of a model's value variables, compiled to be called with a point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.pytensorf import compile as compile_graph
from pytensor.graph.traversal import ancestors

Point = dict[str, Any]


class PointFunction:
    """`extra` are further inputs, which the point holds under their names too."""

    def __init__(
        self, model: Any, outputs: Sequence[Any], extra: Sequence[Any] = (), seed: int | None = None
    ) -> None:
        needed = set(ancestors(outputs))
        inputs = [variable for variable in (*model.value_vars, *extra) if variable in needed]
        self.dtypes = {variable.name: variable.dtype for variable in inputs}
        self.function = compile_graph(
            inputs, list(outputs), random_seed=seed, on_unused_input="ignore"
        )
        self.function.trust_input = True
        self._last: tuple[list[bytes] | None, list[np.ndarray]] = None, []

    def __call__(self, point: Point) -> list[np.ndarray]:
        return self.function(*[np.asarray(point[name], kind) for name, kind in self.dtypes.items()])

    def remembered(self, point: Point) -> list[np.ndarray]:
        """The last call's results, if the inputs still have the same contents."""
        key = [np.asarray(point[name]).tobytes() for name in self.dtypes]
        if key != self._last[0]:
            self._last = key, [np.array(value) for value in self(point)]
        return self._last[1]

    def forget(self) -> None:
        """For when the graph's data may have changed."""
        self._last = None, []
