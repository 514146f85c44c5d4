"""Keeps paths and other bulky variables out of `pm.sample`'s default trace.

PyMC traces a model's `unobserved_value_vars` and has no per-variable switch, so the model gets a
subclass that filters that list. `pm.sample(var_names=[...])` still reaches every variable.
"""

from functools import cache
from typing import Any


class _LeanTrace:
    named_vars: dict[str, Any]

    @property
    def unobserved_value_vars(self) -> list[Any]:
        hidden = {
            name
            for name, variable in self.named_vars.items()
            if getattr(variable.tag, "hdpstructure_untraced", False)
        }
        everything = super().unobserved_value_vars  # type: ignore[misc]
        return [variable for variable in everything if variable.name not in hidden]


@cache
def _with_lean_trace(model_class: type) -> type:
    return type(model_class)(model_class.__name__, (_LeanTrace, model_class), {})


def leave_out_of_trace(model: Any, variables: list[Any]) -> None:
    for variable in variables:
        variable.tag.hdpstructure_untraced = True
    while model is not None:
        if not isinstance(model, _LeanTrace):
            model.__class__ = _with_lean_trace(model.__class__)
        model = model.parent
