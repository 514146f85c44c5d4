"""Keeps paths and other bulky variables out of `pm.sample`'s default trace.

PyMC traces a model's `unobserved_value_vars` and has no per-variable switch, so the model gets a
subclass that filters that list. `pm.sample(var_names=[...])` still reaches every variable.
"""

from functools import cache
from typing import Any

from pymc_hdpstructure._model.operators import observed_structures


def untraced_names(model: Any) -> set[str]:
    specifications = (rv.owner.op.specification for rv in observed_structures(model))
    return {name for specification in specifications for name in specification.untraced_names}


class _LeanTrace:
    @property
    def unobserved_value_vars(self) -> list[Any]:
        hidden = untraced_names(self)
        everything = super().unobserved_value_vars  # type: ignore[misc]
        return [variable for variable in everything if variable.name not in hidden]


@cache
def _with_lean_trace(model_class: type) -> type:
    return type(model_class)(model_class.__name__, (_LeanTrace, model_class), {})


def keep_trace_lean(model: Any) -> None:
    while model is not None:
        if not isinstance(model, _LeanTrace):
            model.__class__ = _with_lean_trace(model.__class__)
        model = model.parent
