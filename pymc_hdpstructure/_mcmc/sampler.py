"""A model's PyMC steps, run for a number of sweeps on one chain's state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymc.initial_point import make_initial_point_fns_per_chain
from pymc.sampling import mcmc
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import CompoundStep, flatten_steps

from pymc_hdpstructure._mcmc.base import StructureStep
from pymc_hdpstructure._mcmc.recorder import Recorder
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._storage.draws import Draw

_COUNTED_STATS = ("slots_exhausted", "splits_and_merges")


@dataclass(frozen=True)
class ChainState:
    """All that is needed to go on exactly, in any process."""

    point: Point
    steps: dict[str, Any]  # their states, by their names


class Sampler:
    def __init__(
        self,
        model: Any,
        rngs: Sequence[np.random.Generator],
        step: Any,
        initvals: Any,
        var_names: Sequence[str] | None,
        step_options: dict[str, dict],
    ) -> None:
        self.structure = Structure.of(model=model)
        functions = make_initial_point_fns_per_chain(
            model=model, overrides=initvals, jitter_rvs=set(), chains=len(rngs)
        )
        points = [start(rng.integers(2**30)) for start, rng in zip(functions, rngs, strict=True)]
        del functions
        given, assigned = mcmc.assign_step_methods(model, step, methods=STEP_METHODS)
        steps = mcmc.instantiate_steppers(
            model, list(given), assigned, step_kwargs=step_options, initial_point=points[0]
        )
        steps = flatten_steps(CompoundStep(steps if isinstance(steps, list) else [steps]))
        self.step = CompoundStep(self.arranged(steps, step_options))
        self.steps: dict[str, Any] = {}
        for method in self.step.methods:
            name = getattr(method, "name", "")
            if not isinstance(method, StructureStep):
                name = " ".join([name, *(value.name for value in method.vars)])
            self.steps[name + " again" * sum(key.startswith(name) for key in self.steps)] = method
        self.recorder = Recorder(self.structure, var_names)
        self.starts = [self._start(point, rng) for point, rng in zip(points, rngs, strict=True)]

    def arranged(self, steps: list[Any], step_options: dict[str, dict]) -> list[Any]:
        """A subclass's chance to add to the steps."""
        return steps

    def _start(self, point: Point, rng: np.random.Generator) -> ChainState:
        if hasattr(self.step, "setup_chain"):
            self.step.setup_chain(rng, 0, 0)
        else:  # PyMC 5
            self.step.set_rng(rng)
        return self._state(point)

    def _state(self, point: Point) -> ChainState:
        return ChainState(point, {name: step.sampling_state for name, step in self.steps.items()})

    def advance(self, state: ChainState, n: int, thin: int | None) -> tuple[ChainState, list[Draw]]:
        """Make `n` kept draws, `thin` sweeps apart, or without `thin` tune for `n` sweeps."""
        for name, step in self.steps.items():
            step.sampling_state = state.steps[name]
        if thin is not None:
            self.step.stop_tuning()
        point, draws = state.point, []
        for _ in range(n):
            counted = dict.fromkeys(_COUNTED_STATS, 0)
            for _ in range(thin or 1):
                point, stats = self.step.step(point)
                for name in counted:
                    counted[name] += sum(of_step.get(name, 0) for of_step in stats)
            if thin is not None:
                draws.append(self.recorder.record(point, _merged(stats) | counted))
        return self._state(point), draws


def _merged(stats: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A statistic that several steps report becomes a vector, as in PyMC."""
    merged: dict[str, list[Any]] = {}
    for of_step in stats:
        for name, value in of_step.items():
            if name != "warning":
                merged.setdefault(name, []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in merged.items()}
