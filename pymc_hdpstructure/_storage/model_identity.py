"""A user's own PyMC model, as far as a change in it can be seen without running it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._storage.identity import digest, of_arguments
from pymc_hdpstructure._storage.schema import Identity


def _ingredients(variable: Any, others: set[Any]) -> Iterator[Any]:
    """Its distribution, arithmetic and numbers, back to the other random variables."""
    for node in ancestors([variable], others):
        if node in others:
            yield node.name
        elif node.owner is not None:
            op = getattr(node.owner.op, "scalar_op", node.owner.op)
            yield type(op).__name__
        else:
            shared = hasattr(node, "get_value")
            value = node.get_value(borrow=True) if shared else getattr(node, "data", None)
            if isinstance(value, np.ndarray | np.generic):
                yield np.asarray(value)


def of_model(model: Any) -> dict[str, Any]:
    random = set(model.basic_RVs)
    parts = model.basic_RVs + model.potentials + model.deterministics
    found = {
        Identity.VARIABLE.format(part.name): digest(_ingredients(part, random - {part}))
        for part in parts
    }
    return {Identity.MODEL_VARIABLES: digest([sorted(found)])} | found


def _plain(value: Any) -> Any:
    """Options as numbers and text: a class, a variable or a step goes by its name."""
    if isinstance(value, dict):
        return [[_plain(key), _plain(item)] for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or isinstance(value, str | int | float | np.ndarray | np.generic):
        return np.asarray(value).tolist()
    name = getattr(value, "__name__", None) or getattr(value, "name", None)
    return [name, _plain(getattr(value, "vars", None)), _plain(getattr(value, "methods", None))]


def of_steps(step: Any, initvals: Any, var_names: Any, options: dict[str, dict]) -> dict[str, Any]:
    names = None if var_names is None else sorted(var_names)
    given = of_arguments(step=step, initvals=initvals, var_names=names)
    given[Identity.STEP_OPTIONS] = options or None
    return {name: None if part is None else digest([_plain(part)]) for name, part in given.items()}
